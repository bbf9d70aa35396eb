"""A sensor that is set to the lowest or highest sample rate runs a little off it."""

import numpy as np
import pytest

from tests.ingest.files.reading import read_text
from tests.stack import ago
from vasomon.domain.signals import NOMINAL_RATE_RANGE_HZ, Channel, ChannelKind
from vasomon.errors import UserError
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

HEART_KINDS = [kind for kind in ChannelKind if not kind.is_acceleration]


def at_limits(slow, fast):
    return [
        (kind, NOMINAL_RATE_RANGE_HZ[kind][end] * factor)
        for kind in HEART_KINDS
        for end, factor in enumerate((slow, fast))
    ]


def timed_rows(kind, rate_hz):
    return [f"time,{kind}", *(f"{1000 * n / rate_hz:.4f},{n % 7}" for n in range(400))]


@pytest.mark.parametrize(("kind", "rate_hz"), at_limits(0.998, 1.002) + at_limits(0.971, 1.029))
def test_a_file_is_read_at_its_true_rate(tmp_path, kind, rate_hz):
    file, _ = read_text(tmp_path, timed_rows(kind, rate_hz))
    assert file.channels[0].sample_rate_hz == pytest.approx(rate_hz, rel=1e-4)


@pytest.mark.parametrize(("kind", "rate_hz"), at_limits(0.96, 1.04))
def test_a_rate_that_is_further_off_is_refused(tmp_path, kind, rate_hz):
    with pytest.raises(UserError, match="give or take 3%"):
        read_text(tmp_path, [kind, *map(str, range(50))], fs=rate_hz)


@pytest.mark.parametrize(
    ("kind", "rate_hz", "code"),
    [
        ("ppg_ir", 24.95, "heart_rate"),
        *(
            pytest.param(*case, marks=pytest.mark.full)
            for case in [
                ("ppg_ir", 24.25, "heart_rate"),
                ("ppg_ir", 2060, "heart_rate"),
                ("ecg", 97, "heart_rate"),
                ("ecg", 2060, "heart_rate"),
                ("pressure", 48.5, "cvd_indicator"),
                ("pressure", 2060, "cvd_indicator"),
            ]
        ),
    ],
)
def test_the_service_analyses_it(patient, kind, rate_hz, code):
    """The CVD indicator needs both the aortic model and the model of the circulation."""
    recording = SimulatedPatient(1, 2000).record(Physiology())
    source = next(channel for channel in recording.channels if channel.kind == kind)
    samples = np.interp(np.arange(0, 30, 1 / rate_hz), np.arange(60_000) / 2000, source.samples)
    channel = Channel(source.kind, rate_hz, samples, source.site, source.unit)
    patient.wait_done(patient.send(ago(40), [channel]))
    values = {m["code"]: m["value"] for m in patient.own("measurements")}
    assert values["heart_rate"] == pytest.approx(recording.truth.heart_rate_bpm, abs=1)
    assert code in values
