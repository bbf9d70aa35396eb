"""Real records that show one kind of error each. Most were trained on, so they measure no accuracy."""

import json

import pytest
import wfdb

from benchmarks.arrhythmia import ARREST_OR_VT, analysed, kinds_in
from tests.dsp import scenes
from tests.stack import run_vasomon
from vasomon.domain.signals import Channel, ChannelKind

VF, VT = "ventricular_flutter_fibrillation", "ventricular_tachycardia"


def between(data_dir, record, start_s, end_s):
    return [window for window in analysed(data_dir / record) if start_s <= window.start_s < end_s]


@pytest.mark.parametrize(
    ("record", "start_s", "end_s"),
    [
        pytest.param("vfdb/602", 1470, 1620, id="with pacing spikes"),
        pytest.param("vfdb/430", 1410, 1590, id="fine"),
        pytest.param("vfdb/422", 2010, 2070, id="in noise"),
        pytest.param("cudb/cu07", 420, 480, id="uneven"),
        pytest.param("cudb/cu15", 420, 480, id="slow swings"),
        pytest.param("cudb/cu30", 360, 480, id="with lost samples"),
    ],
)
def test_fibrillation_is_in_every_window_and_gives_no_rate(data_dir, record, start_s, end_s):
    windows = between(data_dir, record, start_s, end_s)
    assert [(VF in kinds_in(w), w.rate_channel) for w in windows] == [(True, None)] * (
        (end_s - start_s) // 30
    )


def test_slow_wide_tachycardia_is_in_every_window_with_its_rate(data_dir):
    windows = analysed(data_dir / "vfdb/611")
    assert [w.start_s for w in windows if kinds_in(w) & ARREST_OR_VT] == list(range(1170, 2100, 30))
    rates_bpm = [event.rate_bpm for window in windows for event in window.events if event.kind == VT]
    assert rates_bpm == pytest.approx([137] * 31, abs=10)


def test_the_alert_for_fibrillation_stays_open_while_pacing_spikes_march_through_it(data_dir):
    alerts = json.loads(run_vasomon("analyze", data_dir / "vfdb/602", "--json").stdout)["alerts"]
    assert any(a["rule"] == VF and a["start_s"] < 1470 and a["end_s"] > 1620 for a in alerts)


@pytest.mark.parametrize(
    "record",
    [
        pytest.param("handheld/A04250", id="tall T waves"),
        pytest.param("handheld/A04962", id="more tall T waves"),
        pytest.param("handheld/A08010", id="tremor"),
        pytest.param("handheld/A01329", id="more tremor"),
        pytest.param("chapman/JS00403", id="atrial flutter"),
        pytest.param("handheld/A04735", id="lost contact"),
        pytest.param("handheld/A00657", id="more lost contact"),
        pytest.param("exports/edf/example.edf", id="off the body"),
    ],
)
def test_what_resembles_an_arrest_raises_none(data_dir, record):
    assert not any(kinds_in(window) & ARREST_OR_VT for window in analysed(data_dir / record))


def test_a_plain_bradycardia_with_ripple_has_its_rate(data_dir):
    rates_bpm = [window.channels[0].rate_bpm for window in analysed(data_dir / "qtdb/sele0116")]
    assert rates_bpm == pytest.approx([37] * 30, abs=6)


def test_atrial_fibrillation_gives_no_variability(data_dir):
    (window,) = analysed(data_dir / "handheld/A00071")
    assert (window.atrial_fibrillation, window.rmssd_ms) == (True, None)


def test_sinus_arrhythmia_is_not_irregular(data_dir):
    windows = analysed(data_dir / "nsrdb/16539")
    assert sum("irregular_rhythm" in kinds_in(window) for window in windows) <= 0.02 * len(windows)


@pytest.mark.parametrize(("record", "start_s"), [("208", 500), ("203", 60)])
def test_asystole_is_seen_after_beats_of_many_shapes(data_dir, record, start_s):
    ecg = wfdb.rdrecord(str(data_dir / "mitdb" / record), start_s * 360, (start_s + 105) * 360).p_signal[:, 0]
    stopped = scenes.overwritten(Channel(ChannelKind.ECG, 360.0, ecg.copy()), 45, 105, scenes.silent)
    assert scenes.events_of(scenes.analysed(stopped))["asystole"] == pytest.approx((45, 105), abs=2)


def test_a_steady_wide_rhythm_under_130_with_a_pulse_for_each_beat_is_no_tachycardia(data_dir):
    assert not any(VT in kinds_in(window) for window in analysed(data_dir / "exports/wfdb/03700181"))
