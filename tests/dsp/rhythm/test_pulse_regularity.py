"""Uneven rhythms in a pulse channel alone."""

import numpy as np
import pytest

from benchmarks.wearables.records import analyse_set, irregular_windows, of_rhythm
from tests.dsp.scenes import analysed, events_of
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.rhythm.variability import is_irregular

FS = 100.0


def drawn_pulses(intervals_s, filling=1.0):
    """A pulse's height is the interval before it, to the power of `filling`."""
    after_s = np.maximum(np.arange(int(30 * FS))[:, None] / FS - np.cumsum(intervals_s) + 0.5, 0)
    waves = (1 - np.exp(-((after_s / 0.08) ** 2))) * np.exp(-after_s / 0.35)
    return Channel(ChannelKind.PPG, FS, waves @ np.asarray(intervals_s) ** filling)


def steady_with(insertions):
    """40 intervals of 0.8 s, overwritten from each given index on."""
    intervals_s = np.full(40, 0.8)
    for index, inserted_s in insertions.items():
        intervals_s[index : index + len(inserted_s)] = inserted_s
    return intervals_s


BURSTS = steady_with(
    {6: [0.5, 0.65, 0.45, 0.6, 0.48, 0.66, 1.05], 24: [0.62, 0.45, 0.66, 0.5, 0.64, 0.47, 1.1]}
)


def test_bursts_of_uneven_pulses_are_irregular_although_most_intervals_are_even():
    assert not is_irregular(BURSTS)
    assert set(events_of(analysed(drawn_pulses(BURSTS)))) == {"irregular_rhythm"}


@pytest.mark.parametrize(
    "around_s", [[0.55, 1.05], [0.5, 0.9], [1.6]], ids=["full pause", "short pause", "no pulse"]
)
def test_single_ectopic_beats_are_not_irregular(around_s):
    intervals_s = steady_with(dict.fromkeys((2, 6, 13, 18, 27, 30, 36), around_s))
    assert "irregular_rhythm" not in events_of(analysed(drawn_pulses(intervals_s)))


@pytest.mark.parametrize("seed", range(5))
def test_fast_and_very_uneven_pulses_are_not_taken_for_movement(seed):
    intervals_s = np.random.default_rng(seed).choice([0.35, 0.38, 0.42, 0.7, 0.8, 0.9, 1.0], 80)
    (window,) = analysed(drawn_pulses(intervals_s, filling=0.3))
    assert window.channels[0].quality > 0.9
    assert "irregular_rhythm" in events_of([window])


def test_uneven_timing_beside_movement_counts_only_if_the_pulses_fill_as_a_hearts_do():
    rng = np.random.default_rng(1)
    intervals_s = rng.uniform(0.65, 1.05, 45)
    movement = np.convolve(rng.normal(size=800), np.hanning(20), "same") / 6
    windows = []
    for filling in (1.0, -0.5):
        channel = drawn_pulses(intervals_s, filling)
        channel.samples[-len(movement) :] += movement
        windows += analysed(channel)
    assert [(set(events_of([w])), w.regularity_unknown) for w in windows] == [
        ({"irregular_rhythm"}, False),
        (set(), True),
    ]


@pytest.mark.full
def test_real_fingers_are_irregular_in_fibrillation_and_not_in_sinus_rhythm(data_dir):
    records = list(analyse_set(data_dir / "finger_rhythm"))

    def irregular_share(*labels):
        chosen = of_rhythm(records, *labels)
        return sum(map(irregular_windows, chosen)) / sum(len(record.windows) for record in chosen)

    assert irregular_share("af") >= 0.9
    assert irregular_share("sinus") <= 0.02
    assert irregular_share("pac", "pvc") <= 0.55
