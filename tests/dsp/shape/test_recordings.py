"""Accuracy floors on real recordings."""

import numpy as np
import pytest

from benchmarks import pulse_shape


@pytest.fixture(scope="module")
def ppg(data_dir):
    return pulse_shape.read_windows(data_dir / "arterial", "PLETH", every=3)


def test_windows_of_a_record_agree_on_a_delayed_ppg(ppg):
    found, settled, agreeing, _ = pulse_shape.transit_percentages(ppg)
    assert found >= 90
    assert settled >= 55
    assert agreeing >= 98


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "channel", "least_given"),
    [("arterial", "PLETH", 425), ("arterial", "ABP", 480), ("bidmc", "PLETH", 330), ("bidmc", "ABP", 100)],
)
def test_no_series_of_transit_times_jumps_by_a_beat(data_dir, name, channel, least_given):
    found = pulse_shape.continuity(pulse_shape.read_ptt_series(data_dir / name, channel))
    assert found.jumps == 0
    assert found.given >= least_given


@pytest.mark.full
def test_transit_to_the_upstroke_scatters_least(data_dir, ppg):
    wrists = [record[0] for record in pulse_shape.read_windows(data_dir / "running_ecg", "wrist_ppg")]
    for windows in (wrists, [window for record in ppg for window in record]):
        to_peak, to_onset, to_upstroke = np.median(pulse_shape.transit_scatter_ms(windows), axis=0)
        assert to_upstroke < min(to_peak, 1.1 * to_onset)


def test_noisy_copies_of_a_ppg_rise_alike(ppg):
    differences_ms = pulse_shape.side_differences_ms(pulse_shape.steady_windows(ppg), 100.0, 0.02, 0.25)
    assert np.percentile(differences_ms, 90) < 7


def test_catheter_pressures_survive_filtering_and_averaging(data_dir):
    records = pulse_shape.read_windows(data_dir / "arterial", "ABP", every=4)
    errors = pulse_shape.pressure_errors_mmhg([window for record in records for window in record])
    assert np.percentile(np.abs(errors), 90, axis=0).max() < 1.5


def test_the_ratio_follows_an_oximeter(data_dir):
    errors = pulse_shape.spo2_errors(data_dir)
    assert errors["110 - 25 R plus offset"] < 1
    assert errors["windows with R"] >= 18
