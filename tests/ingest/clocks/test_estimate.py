"""The estimate of a clock's offset, with simulated time. Every time here is in seconds."""

import random
from dataclasses import dataclass, field

import pytest

from vasomon_ingest.clocks.estimate import Clock, after_arrival, after_time_of_sending, presumed_live
from vasomon_ingest.clocks.pace import Arrival

NOW_S = 1_800_000_000.0
HOUR_S, DAY_S = 3600, 86400
SEEDS = range(20)


@dataclass
class Device:
    """Sends no time of sending."""

    offset_s: float = 0.0
    seed: int = 0
    jitter_s: float = 0.3
    now_s: float = NOW_S
    clock: Clock = field(default_factory=Clock)

    def __post_init__(self):
        self._chance = random.Random(self.seed)

    def send(self, true_end_s, duration_s=30):
        """Returns by how much the stored time is wrong."""
        own_end_s = true_end_s + self.offset_s
        received_s = self.now_s + self._chance.uniform(0, self.jitter_s)
        self.clock = after_arrival(self.clock, Arrival(own_end_s - duration_s, own_end_s, received_s))
        return self.offset_s - (self.clock.offset_s or 0)

    def stream(self, count, interval_s=30):
        errors_s = []
        for _ in range(count):
            self.now_s += interval_s
            errors_s.append(self.send(self.now_s, min(interval_s, 30)))
        return errors_s

    def back_fill(self, ends_s, pause_s, duration_s=30):
        errors_s = []
        for end_s in ends_s:
            self.now_s += pause_s
            errors_s.append(self.send(end_s, duration_s))
        return errors_s


def is_right(errors_s, within_s=2):
    """One error for all of them means that consecutive recordings meet exactly."""
    return len(set(errors_s)) == 1 and abs(errors_s[0]) <= within_s


@pytest.mark.parametrize("offset_s", [-180, -600, -2 * DAY_S, -NOW_S])
@pytest.mark.parametrize(("interval_s", "needed"), [(5, 5), (30, 3), (900, 2), (2 * HOUR_S, 2)])
def test_a_steady_stream_is_corrected_after_a_few_recordings(offset_s, interval_s, needed):
    for seed in SEEDS:
        errors_s = Device(offset_s, seed).stream(60, interval_s)
        assert errors_s[: needed - 1] == [offset_s] * (needed - 1)
        assert is_right(errors_s[needed - 1 :])


@pytest.mark.parametrize(
    ("interval_s", "jitter_s", "needed"), [(5, 3, 32), (30, 3, 7), (900, 15, 2), (2 * HOUR_S, 10, 2)]
)
def test_a_varying_delay_only_postpones_the_estimate(interval_s, jitter_s, needed):
    for seed in SEEDS:
        errors_s = Device(-HOUR_S, seed, jitter_s).stream(100, interval_s)[needed - 1 :]
        assert max(map(abs, errors_s)) <= jitter_s
        assert len(set(errors_s)) <= 2


@pytest.mark.parametrize("delay_s", [0.1, 5, 55])
def test_a_good_clock_is_never_moved(delay_s):
    for seed in SEEDS:
        assert set(Device(0, seed, delay_s).stream(200)) == {0}


@pytest.mark.parametrize("speed", [1.05, 1.5, 2, 100, 0.5])
@pytest.mark.parametrize("interval_s", [5, 30, 900])
@pytest.mark.parametrize("order", [list, reversed])
def test_a_back_fill_at_another_pace_is_never_moved(speed, interval_s, order):
    ends_s = [NOW_S - n * interval_s for n in range(300, 0, -1)]
    for seed in SEEDS:
        device = Device(0, seed, jitter_s=0.2)
        assert set(device.back_fill(order(ends_s), interval_s / speed, min(interval_s, 30))) == {0}


def test_a_back_fill_in_bursts_is_not_moved_though_it_passes_the_same_lag_again():
    device, ends_s = Device(), [NOW_S - 30 * n for n in range(1000, 0, -1)]
    for first in range(0, 1000, 40):
        assert set(device.back_fill(ends_s[first : first + 40], 0.1)) == {0}
        device.now_s += 900


@pytest.mark.parametrize("offset_s", [0, -HOUR_S])
def test_one_old_recording_beside_each_live_one_keeps_its_true_time(offset_s):
    device = Device(offset_s)
    device.stream(3)
    errors_s = [
        error_s for _ in range(50) for error_s in (*device.stream(1), device.send(device.now_s - DAY_S))
    ]
    assert is_right(errors_s)


def test_a_slow_clock_is_found_in_the_middle_of_a_back_fill():
    device = Device(-HOUR_S)
    for n in range(3):
        live_s = device.stream(1)
        device.back_fill([NOW_S - 30 * (10 * n + k) for k in range(10)], 0)
    assert is_right(live_s)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_slow_clock_that_goes_offline_keeps_its_correction(order):
    device = Device(-2 * DAY_S)
    before_s = device.stream(5)[2:]
    missed_s = [device.now_s + 30 * n for n in range(1, 241)]
    device.now_s = missed_s[-1]
    assert is_right(before_s + device.back_fill(order(missed_s), 0.05) + device.stream(10))


@pytest.mark.parametrize(("then_s", "needed"), [(0, 1), (-600, 3), (-DAY_S, 3), (-NOW_S, 3)])
def test_a_clock_that_is_set_is_followed_and_nothing_is_dated_in_the_future(then_s, needed):
    device = Device(-HOUR_S)
    device.stream(5)
    device.offset_s = then_s
    errors_s = device.stream(10)
    assert max(errors_s) < 1
    assert is_right(errors_s[needed - 1 :])


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_a_drifting_clock_is_followed_in_rare_steps(drift):
    device, offsets_s = Device(-HOUR_S), set()
    device.stream(3)
    for _ in range(7 * DAY_S // 30):
        device.offset_s += 30 * drift
        assert abs(device.stream(1)[0]) < 30
        offsets_s.add(device.clock.offset_s)
    assert len(offsets_s) <= 7


def test_a_clock_that_is_ahead_is_not_corrected_from_its_pace():
    assert set(Device(180, clock=Clock(180.0)).stream(20)) == {180}


@pytest.mark.parametrize("offset_s", [90, 180])
def test_a_clock_that_jumps_ahead_no_longer_counts_as_right(offset_s):
    device = Device(offset_s, clock=Clock(0.0))
    device.stream(1)
    assert device.clock.offset_s is None


def test_a_presumed_offset_holds_for_a_stream_and_ends_with_a_back_fill():
    own_end_s = NOW_S - DAY_S
    clock = presumed_live(Arrival(own_end_s - 30, own_end_s, NOW_S))
    assert is_right(Device(-DAY_S, clock=clock).stream(10))
    for step_s in (30, -30):
        assert set(Device(clock=clock).back_fill([own_end_s + n * step_s for n in range(1, 9)], 0.1)) == {0}


def told(offsets_s, seed=0, delay_s=4):
    """The estimates from the times of sending of a clock that has these offsets in turn."""
    clock, chance = Clock(), random.Random(seed)
    return [
        (clock := after_time_of_sending(clock, s - chance.uniform(0, delay_s))).offset_s for s in offsets_s
    ]


@pytest.mark.parametrize("offset_s", [-NOW_S, -600, -40, -28, 33, 180, 400 * DAY_S])
def test_a_time_of_sending_gives_one_lasting_estimate(offset_s):
    for seed in SEEDS:
        estimates_s = told([offset_s] * 100, seed)
        assert max(abs(estimate_s - offset_s) for estimate_s in estimates_s) <= 33
        assert len(set(estimates_s)) <= (1 if abs(offset_s) > 35 else 2)


def test_network_delay_does_not_move_a_good_clock_that_tells_its_time():
    assert set(told([0] * 200, delay_s=30)) == {0}


def test_a_time_of_sending_follows_every_jump_at_once():
    offsets_s = [0, -600, 600, 0, -NOW_S, 0, 40, 0]
    assert told(offsets_s, delay_s=0) == offsets_s
