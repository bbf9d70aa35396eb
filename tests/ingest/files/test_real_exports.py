"""Files as devices saved them."""

import edfio
import numpy as np
import pytest
import wfdb

from tests.ingest.files.reading import read
from vasomon.errors import UserError


@pytest.mark.parametrize(
    ("name", "flags", "fs", "kinds", "rate_hz", "count"),
    [
        ("apple_watch/ecg_2021-12-17.csv", [], None, ["ecg"], 513.625, 15409),
        ("arduino_ecg/ecg_data_1.csv", [], None, ["ecg"], 256.3, 2719),
        ("opensignals/SampleECG.txt", [], None, ["ecg"], 1000, 22350),
        ("empatica/BVP.csv", [], None, ["ppg"], 64, 9998),
        ("polar/Polar_Sense_PPG.txt", [], None, ["ppg"] * 3, 54.75, 28143),
        ("smartcare/ppg_smartcare.csv", [], None, ["ppg", "ppg_red", "ppg_ir"], 100, 61446),
        ("heartpy/data.csv", ["1=ppg"], 100, ["ppg"], 100, 2483),
        ("heartpy/data2.csv", ["hr=ppg"], None, ["ppg"], 116.99, 15000),
    ],
)
def test_text_exports(data_dir, name, flags, fs, kinds, rate_hz, count):
    file, samples = read(data_dir / "exports" / name, *flags, fs=fs)
    assert [channel.kind for channel in file.channels] == kinds
    assert file.channels[0].sample_rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert len(samples[0]) == count


@pytest.mark.parametrize("name", ["mitdb/100", "exports/wfdb/mixedsignals", "exports/wfdb/03700181"])
def test_windows_hold_what_wfdb_reads_at_once(data_dir, name):
    file, samples = read(data_dir / name)
    whole = wfdb.rdrecord(str(data_dir / name), smooth_frames=False)
    for channel, found in zip(file.channels, samples, strict=True):
        index = whole.sig_name.index(channel.name)
        assert channel.sample_rate_hz == whole.fs * whole.samps_per_frame[index]
        np.testing.assert_array_equal(found, whole.e_p_signal[index])


def test_windows_hold_what_edfio_reads_at_once(data_dir):
    file, samples = read(data_dir / "exports/edf/example.edf")
    assert [(c.kind, c.sample_rate_hz, c.unit) for c in file.channels] == [("ecg", 256, "uV")] * 2
    np.testing.assert_array_equal(samples, [signal.data for signal in edfio.read_edf(file.path).signals])


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("polar/Polar_Sense_HR.txt", [], "heart rates"),
        ("polar/Polar_Sense_HR.txt", ["hr=ppg"], "not a waveform"),
        ("shimmer/read_test_data.csv", [], "--channel"),
    ],
)
def test_exports_that_are_refused(data_dir, name, flags, cause):
    with pytest.raises(UserError, match=cause):
        read(data_dir / "exports" / name, *flags)
