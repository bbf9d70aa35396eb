"""Acceleration in a device's recordings and in uploads, through the real API."""

from datetime import timedelta

import numpy as np
import pytest

from tests.ingest.recordings.test_recordings import accepted, refusal
from tests.ingest.uploads.test_uploads import analysed, upload
from tests.stack import ago, eventually
from vasomon.db.store.samples import load_channels, pack_channels
from vasomon.domain.signals import Channel, ChannelKind, Site
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_gateway.recordings.waveforms.schemas import RecordingWaveform
from vasomon_ingest.acceleration_units import in_g

PPG = {"kind": "ppg", "sample_rate_hz": 25, "samples": [1, 2, 3]}


def axis(**fields):
    return {"kind": "accel_z", "sample_rate_hz": 9.98, "samples": [1.0, None, -0.25]} | fields


def axes_at_sites(count):
    return [axis(site=site) for site in list(Site)[:count]]


def post(patient, channels, started_at=None):
    return patient.post_recording(
        json={"started_at": (started_at or ago(40)).isoformat(), "channels": channels}
    )


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"unit": "G"},
        {"unit": "mg", "samples": [1000, None, -250]},
        {"unit": "m/s²", "samples": [9.8067, None, -2.4517]},
        {"gain": 256, "baseline": 512, "samples": [768, None, 448]},
    ],
)
def test_it_is_stored_in_g(stack, patient, fields):
    started_at = ago(40)
    recording_id = accepted(post(patient, [axis(**fields), PPG], started_at))
    with stack.db() as db:
        stored, _ = load_channels(db, recording_id, started_at)
    assert stored.unit == "g"
    np.testing.assert_array_equal(stored.samples, [1, np.nan, -0.25])


def test_converted_values_take_less_than_two_bytes_each():
    samples = in_g(np.random.default_rng(0).normal(9.8, 1, 1500), 9.80665)
    assert len(pack_channels([Channel(ChannelKind.ACCEL_X, 50, samples)])) < 2 * 1500


def test_refusals_name_the_field_and_the_cure(patient):
    for channels, field, cure in [
        ([axis()], "channels", "with the ECG, PPG or pressure"),
        ([PPG, axis(unit="counts")], "channels[1].unit", "as the gain"),
        ([PPG, axis(samples=[9.7, 9.8, 9.9])], "channels[1].unit", "too large to be in g"),
        ([PPG, axis(), axis()], "channels[2].site", "its own site"),
        ([PPG, axis(sample_rate_hz=5)], "channels[1].sample_rate_hz", "10 to 2000 Hz"),
        ([PPG, *axes_at_sites(13)], "channels", "up to 12 of acceleration"),
    ]:
        response = post(patient, channels)
        assert refusal(response) == (422, field)
        assert cure in response.json()["detail"]


def test_it_does_not_count_against_the_other_channels(patient):
    accepted(post(patient, [PPG] * 24 + axes_at_sites(12)))


def test_an_accelerometer_that_is_stuck_at_its_limit_does_not_cost_the_recording(patient):
    accepted(post(patient, [PPG, axis(unit="g", samples=[16, 16, 16])]))


def test_in_any_position_and_of_any_length_it_leaves_the_other_channels_their_results(patient):
    recording = SimulatedPatient(3).record(Physiology(), 40)
    ecg, _, infrared = (channel.between(0, 30) for channel in recording.channels[:3])
    x, y, z = recording.acceleration
    recording_id = patient.send(ago(50), [x, infrared, y, ecg, z])
    patient.wait_done(recording_id)
    path = f"/v1/patients/{patient.id}/waveforms/{recording_id}"
    whole = RecordingWaveform.model_validate_json(patient.get(path).text)
    assert [c.kind for c in whole.channels] == ["ppg_ir", "ecg", "accel_x", "accel_y", "accel_z"]
    assert [len(c.beats) > 30 for c in whole.channels] == [True, True, False, False, False]
    assert whole.channels[2].samples == x.samples.tolist()
    (window,) = whole.windows
    assert [(quality.kind, quality.fault) for quality in window.quality] == [("ppg_ir", None), ("ecg", None)]
    assert (whole.ended_at - whole.started_at).total_seconds() == 30
    assert [c["index"] for c in patient.get(path, kind="accel_y", max_points=50).json()["channels"]] == [3]


@pytest.mark.full
def test_a_stuck_sensor_is_noticed_although_the_accelerometer_works(patient):
    body, first_start = SimulatedPatient(1), ago(0)
    ecg = body.record(Physiology()).channels[0]
    for number in range(11, 0, -1):
        started_at = first_start - timedelta(seconds=30 * number)
        patient.wait_done(patient.send(started_at, [ecg, *body.record(Physiology()).acceleration]))
    eventually(lambda: "samples_repeated" in [alert["rule"] for alert in patient.own("alerts")])


@pytest.mark.full
def test_an_upload_skips_a_stretch_that_has_only_acceleration(patient):
    recording = SimulatedPatient(1, 100).record(Physiology(), 90)
    ppg = recording.channels[2].samples[::2].copy()
    ppg[1500:3000] = np.nan
    rows = zip(*(1000 * c.samples for c in recording.acceleration), ppg, strict=True)
    text = "\n".join(["X [mg],Y [mg],Z [mg],ppg", *(",".join(map(str, row)) for row in rows)])
    done = analysed(patient, upload(patient, patient, {"a.csv": text}, fs=50))
    assert [channel["kind"] for channel in done["channels"]] == ["ppg", "accel_x", "accel_y", "accel_z"]
    rates = patient.own("measurements", code="heart_rate")
    assert done["recordings"] == len(rates) == 2
    *_, z = patient.get(f"/v1/patients/{patient.id}/waveforms/{rates[0]['recording_id']}").json()["channels"]
    assert (z["unit"], np.median(z["samples"])) == ("g", pytest.approx(0.8, abs=0.01))
    without = upload(patient, patient, {"a.csv": text}, fs=50, channel="ppg=ppg")
    assert without.json()["id"] == done["id"]
