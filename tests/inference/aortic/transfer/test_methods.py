import json

import numpy as np
import pytest

from benchmarks.aortic import averaged_beats, read_device, read_lines, read_simulated
from vasomon.domain.signals import Site
from vasomon.errors import UserError
from vasomon_inference.aortic.transfer import DEFAULT_METHOD, METHODS, classic, estimate_aortic, load_transfer
from vasomon_inference.aortic.transfer.indices import augmentation_index_percent
from vasomon_inference.aortic.transfer.model import SHIPPED_PATH, read_parameters
from vasomon_inference.aortic.transfer.parameters import method_of
from vasomon_inference.aortic.transfer.scoring import score
from vasomon_inference.aortic.transfer.training import fit_shipped, held_out

RADIAL_WAVES = ((0.12, 0.045, 40), (0.23, 0.055, 22), (0.42, 0.11, 13))


def toy_beat(fs=250, bpm=70, waves=RADIAL_WAVES):
    count = round(60 * fs / bpm)
    times_s = np.arange(count) / count * 60 / 70
    return 75 + sum(height * np.exp(-0.5 * ((times_s - at) / width) ** 2) for at, width, height in waves)


def test_eif_has_the_exact_gains_of_the_thesis():
    gain = classic.eif_gain(np.array([0, 0.02, 0.1, 0.4, 0.8]), classic.THESIS_EIF)
    assert 1 / gain == pytest.approx([0.949, 0.949, 0.971, 1.057, 1.185], abs=1e-3)


def test_npma_is_a_circular_average_of_a_quarter_second():
    beat = toy_beat(100)
    expected = np.mean([np.roll(beat, shift) for shift in range(-12, 13)], axis=0)
    assert estimate_aortic(beat, 100, "radial", "npma") == pytest.approx(expected)


def test_atf_undoes_a_tube():
    times_s = np.arange(500) / 500
    aortic = 120 * np.exp(-(times_s - 0.2) / 1.8)
    aortic[:100] = aortic[-1] + (120 - aortic[-1]) * np.sin(times_s[:100] / 0.2 * np.pi / 2)
    tube = 1.6 / (1 + 0.6 * np.exp(-2j * np.pi * np.arange(251) * 0.12))
    peripheral = np.fft.irfft(np.fft.rfft(aortic) * tube)
    assert np.abs(peripheral - aortic).max() > 10
    assert estimate_aortic(peripheral, 500, "radial", "atf") == pytest.approx(aortic, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bpm", [30, 70, 200])
@pytest.mark.parametrize("fs", [50, 128.5, 2000])
def test_every_rate_gives_a_beat_of_the_same_length(method, bpm, fs):
    beat = toy_beat(fs, bpm)
    central = load_transfer(method).central(beat, fs, Site.LEFT_RADIAL)
    assert central.beat.shape == beat.shape
    assert central.beat == pytest.approx(estimate_aortic(list(beat), fs, "radial", method.upper()))
    for value, low, high in (
        central.systolic,
        central.diastolic,
        central.pulse_pressure,
        central.amplification,
    ):
        assert 0 <= low < value < high
    if method != "eif":
        assert central.beat.mean() == pytest.approx(beat.mean(), abs=0.1)
        assert central.systolic.value <= beat.max() + 1e-9


@pytest.mark.parametrize("fs", [50, 125, 2000])
def test_the_default_ignores_sample_rate_level_scale_and_the_place_of_the_foot(fs):
    expected = estimate_aortic(toy_beat(500, 60), 500, "brachial").max()
    moved = np.roll(toy_beat(fs, 60), fs // 25) * 0.5 + 10
    assert (estimate_aortic(moved, fs, "brachial").max() - 10) * 2 == pytest.approx(expected, abs=0.3)


def test_far_from_its_training_the_default_becomes_the_gtf():
    beat = toy_beat(250, 200)
    assert estimate_aortic(beat, 250, "brachial") == pytest.approx(
        estimate_aortic(beat, 250, "brachial", "gtf"), abs=1.0
    )


def test_a_step_between_the_ends_does_not_ring():
    beat = toy_beat() + np.linspace(0, 8, len(toy_beat()))
    assert np.abs(np.diff(estimate_aortic(beat, 250, "radial")[-25:])).max() < 0.2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"site": "left_ankle"}, "radial or brachial"),
        ({"site": None}, "radial or brachial"),
        ({"method": "best"}, "one of eif"),
        ({"fs": 25}, "sample rate"),
        ({"fs": float("nan")}, "sample rate"),
        ({"fs": None}, "sample rate"),
        ({"beat": []}, "not one beat"),
        ({"beat": np.tile(toy_beat(), 5)}, "not one beat"),
        ({"beat": [toy_beat()]}, "one dimension"),
        ({"beat": ["high"] * 200}, "numbers"),
        ({"beat": np.append(toy_beat(), np.nan)}, "NaN"),
        ({"beat": np.full(200, 90.0)}, "flat"),
        ({"beat": toy_beat() * 100}, "mmHg"),
        ({"beat": np.roll(toy_beat(), -30)}, "foot to foot"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_aortic(**{"beat": toy_beat(), "fs": 250, "site": "radial"} | change)


@pytest.mark.parametrize(("early", "late", "expected"), [(30, 40, 25), (40, 30, -25)])
def test_augmentation_is_the_late_less_the_early_wave(early, late, expected):
    beat = toy_beat(waves=((0.11, 0.04, early), (0.25, 0.04, late)))
    assert augmentation_index_percent(beat, 250) == pytest.approx(expected, abs=2)


def test_no_inflection_gives_no_augmentation():
    assert augmentation_index_percent(toy_beat(waves=((0.2, 0.07, 40), (0.5, 0.08, 10))), 250) is None


def test_intervals_allow_for_people_for_a_cuff_and_for_a_large_pulse():
    def margin(beat, method=None, **options):
        value, _, high = load_transfer(method).central(beat, 250, "radial", **options).systolic
        return high - value

    usual = margin(toy_beat())
    assert usual > 1.645 * 4.1
    assert margin(toy_beat(), cuff_scaled=True) > 2 * usual
    assert margin(toy_beat() * 3 - 150) > 1.5 * usual
    assert margin(toy_beat(), "eif") > usual


@pytest.mark.parametrize(
    "change",
    [
        {"eif": [1, 1, 1, 1]},
        {"gtf": [[1, 0]]},
        {"gtf": [[9, 0]] * 11},
        {"errors": {}},
        {"default": "x"},
        {"a": 1},
    ],
)
def test_a_spoilt_file_is_refused(tmp_path, change):
    path = tmp_path / "site.json"
    path.write_text(json.dumps(json.loads(SHIPPED_PATH.read_text()) | change))
    with pytest.raises(UserError, match=r"site\.json"):
        load_transfer(path=path)


def test_a_missing_file_and_an_unknown_name_are_refused(tmp_path):
    with pytest.raises(UserError, match="no such file"):
        load_transfer(path=tmp_path / "none.json")
    with pytest.raises(UserError, match="one of eif"):
        load_transfer("best")


def test_accuracy_on_simulated_adults_of_an_unseen_age(data_dir):
    pairs = read_simulated(data_dir)
    scores = held_out(pairs[::11], fit_shipped, METHODS, "brachial")
    assert min(scores, key=lambda name: scores[name].rmse_mmhg) == DEFAULT_METHOD
    assert scores[DEFAULT_METHOD].rmse_mmhg < 1.3
    assert scores[DEFAULT_METHOD].systolic_mae_mmhg < 1.3
    shipped, fresh = (
        method_of(p, DEFAULT_METHOD) for p in (read_parameters(SHIPPED_PATH), fit_shipped(pairs))
    )
    assert shipped(toy_beat(), 250, "brachial") == pytest.approx(fresh(toy_beat(), 250, "brachial"), abs=0.01)


def test_agreement_with_a_device_on_real_radial_beats(data_dir):
    pairs = read_device(data_dir)
    assert score(pairs, [estimate_aortic(p.peripheral, p.fs, "radial") for p in pairs]).rmse_mmhg < 1.5


@pytest.mark.parametrize("record", ["arterial/b332s", "arterial/t406s", "arterial/b561l", "bidmc/bidmc_22"])
@pytest.mark.parametrize("site", ["radial", "brachial"])
def test_real_catheter_beats_stay_physical(data_dir, record, site):
    beats = list(averaged_beats(list(read_lines(data_dir, record))))
    assert len(beats) >= 5
    for beat, fs in beats:
        aortic = estimate_aortic(beat, fs, site)
        assert aortic.mean() == pytest.approx(beat.mean())
        assert beat.min() - 1e-9 <= aortic.min() < aortic.max() <= beat.max() + 1e-9
        # Ringing would lengthen the path that a beat of this height travels.
        assert np.abs(np.diff(aortic)).sum() / np.ptp(aortic) < 1.1 * np.abs(np.diff(beat)).sum() / np.ptp(
            beat
        )
