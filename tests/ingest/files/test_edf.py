"""EDF, EDF+ and BDF, whole and damaged."""

import re
from contextlib import suppress
from datetime import date

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.files.reading import read
from vasomon.errors import UserError

SIGNALS = [("ECG II", 250, "mV"), ("Resp chest", 10, ""), ("Pleth L finger", 64, ""), ("ABP", 125, "kPa")]
SECONDS = 400
HEADER_BYTES = 256 * (len(SIGNALS) + 2)


def recording(file_type=edfio.Edf, signal_type=edfio.EdfSignal):
    rng = np.random.default_rng(0)
    signals = [
        signal_type(rng.normal(12, 1, SECONDS * fs), fs, label=label, physical_dimension=unit)
        for label, fs, unit in SIGNALS
    ]
    patient = edfio.Patient(name="Erika_Muster", birthdate=date(1961, 2, 3))
    return file_type(signals, patient=patient, annotations=[edfio.EdfAnnotation(1, None, "Muster awake")])


EDF = recording()
CONTENT = EDF.to_bytes()


def read_bytes(folder, content, *flags, fs=None):
    (folder / "night.rec").write_bytes(content)
    return read(folder / "night.rec", *flags, fs=fs)


def patched(at, field, content=CONTENT):
    return content[:at] + field + content[at + len(field) :]


def interrupted(shift_s):
    """The records from 290 s on are moved, so that a gap spans two reads."""
    content = patched(192, b"EDF+D")
    for second in reversed(range(290, SECONDS)):
        at = content.index(b"+%d\x14\x14\0" % second)
        content = patched(at, b"+%g\x14\x14\0" % (second + shift_s), content)
    return content


@pytest.mark.parametrize("source", [EDF, recording(edfio.Bdf, edfio.BdfSignal)], ids=["edf", "bdf"])
def test_mixed_rates_scaling_and_labels(tmp_path, source):
    file, (ecg, ppg, pressure) = read_bytes(tmp_path, source.to_bytes())
    assert [(c.kind, c.site, c.sample_rate_hz, c.unit) for c in file.channels] == [
        ("ecg", None, 250, "mV"),
        ("ppg", "left_finger", 64, None),
        ("pressure", None, 125, "mmHg"),
    ]
    np.testing.assert_array_equal(ecg, source.signals[0].data)
    np.testing.assert_array_equal(ppg, source.signals[2].data)
    np.testing.assert_allclose(pressure, source.signals[3].data * 7.50062)
    assert file.started_at is None
    assert not re.search("Muster|1961", repr(file))


@pytest.mark.parametrize("gap_s", [0.5, 20, 700.5])
def test_an_interruption_is_lost_samples(tmp_path, gap_s):
    file, (ecg, ppg, _) = read_bytes(tmp_path, interrupted(gap_s))
    assert file.duration_s == SECONDS + gap_s
    for found, index, fs in ((ecg, 0, 250), (ppg, 2, 64)):
        lost = [np.nan] * round(gap_s * fs)
        np.testing.assert_array_equal(found, np.insert(EDF.signals[index].data, 290 * fs, lost))


def test_a_recording_that_was_never_closed_gives_its_whole_records(tmp_path):
    file, (ecg, *_) = read_bytes(tmp_path, patched(236, b"-1      ")[:-100])
    np.testing.assert_array_equal(ecg, EDF.signals[0].data[:-250])
    assert "399 whole records" in file.notes[0]


def test_fs_overrides_the_header_for_channels_of_one_rate(tmp_path):
    file, (ecg,) = read_bytes(tmp_path, CONTENT, "ecg ii=ecg", fs=500)
    assert (file.duration_s, len(ecg)) == (SECONDS / 2, SECONDS * 250)


def test_a_pressure_with_no_scale_is_not_taken_for_mmhg(tmp_path):
    physical_min_of_abp = 256 + 104 * (len(SIGNALS) + 1) + 3 * 8
    file, _ = read_bytes(tmp_path, patched(physical_min_of_abp, b"unknown "))
    assert [channel.kind for channel in file.channels] == ["ecg", "ppg"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CONTENT[:-100], "truncated: it holds 399 of the 400"),
        (CONTENT[:100], "header is truncated"),
        (CONTENT[:600], "header is truncated"),
        (patched(236, b"Muster  "), "number of records is not valid"),
        (patched(244, b"0       "), "record duration"),
        (patched(256 + 216 * (len(SIGNALS) + 1), b"99999999"), "over 16 MB"),
        (interrupted(-5), "record 291 starts before"),
        (interrupted(9e5).replace(b"+900399\x14\x14\0", b"+9003999\x14\x14"), "the limit is 31"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause_and_no_person(tmp_path, content, cause):
    with pytest.raises(UserError, match=cause) as refusal:
        read_bytes(tmp_path, content)
    assert "Muster" not in str(refusal.value)


@settings(max_examples=150)
@given(
    at=st.integers(23, HEADER_BYTES // 8 - 1),
    field=st.sampled_from([b"", b"0", b"-1", b"nan", b"inf", b"1e308", b"1,5", b"3", b"\xff\0", b"EDF+D"]),
)
def test_a_damaged_header_is_read_or_refused_and_never_crashes(tmp_path_factory, at, field):
    with suppress(UserError):
        _, samples = read_bytes(tmp_path_factory.mktemp("edf"), patched(8 * at, field.ljust(8)))
        assert not any(np.isinf(channel).any() for channel in samples)
