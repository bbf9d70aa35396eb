"""Floors on labelled public recordings, by the protocol of the benchmark.

Each holds for the whole of a set, and for the part that the network was not trained on.
"""

import pytest

from benchmarks.arrhythmia import alarm_score, beat_percentages, count, f1_score
from vasomon_dsp.arrhythmia.training.parts import HELD_OUT_PARTS, TRAINING_PARTS


def held_out_and_whole(data_dir, name):
    held_out = count(data_dir, name, HELD_OUT_PARTS)
    return held_out, held_out + count(data_dir, name, TRAINING_PARTS)


def test_windows_of_fibrillation_and_tachycardia_have_their_event(data_dir):
    vfdb, cudb = (held_out_and_whole(data_dir, name) for name in ("vfdb", "cudb"))
    held_out, whole = vfdb[0] + cudb[0], vfdb[1] + cudb[1]
    assert (whole["VF"], whole["VT"]) == (108, 112)
    for counts in (held_out, whole):
        assert counts["VF found"] >= 0.98 * counts["VF"]
        assert counts["VT found"] >= 0.95 * counts["VT"]


def test_ventricular_alarms(data_dir):
    held_out, whole = held_out_and_whole(data_dir, "alarms_vt")
    assert alarm_score(whole) >= 79
    # One more missed alarm would cost the small held-out part five points.
    assert alarm_score(held_out) >= 67


def test_handheld_recordings(data_dir):
    held_out, whole = held_out_and_whole(data_dir, "handheld")
    assert min(f1_score(held_out), f1_score(whole)) >= 0.85
    assert whole["arrest"] <= 2
    assert whole["VT"] <= 12
    assert whole["AF with RMSSD"] <= 0.03 * whole["AF"]


def test_atrial_fibrillation_in_ten_seconds(data_dir):
    assert min(map(f1_score, held_out_and_whole(data_dir, "chapman"))) >= 0.85


def test_healthy_people_raise_nothing(data_dir):
    _, whole = held_out_and_whole(data_dir, "nsrdb")
    assert whole["windows"] > 2000
    assert whole["arrest"] == whole["ventricular_tachycardia"] == whole["atrial_fibrillation"] == 0
    assert whole["irregular_rhythm"] <= 10


@pytest.mark.parametrize("name", ["mitdb", "qtdb"])
def test_ventricular_beats(data_dir, name):
    for counts in held_out_and_whole(data_dir, name):
        assert min(beat_percentages(counts)) >= 90
