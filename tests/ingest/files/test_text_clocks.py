"""A time column gives the true rate and gaps, or a refusal."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.files.reading import read_text
from vasomon.errors import UserError
from vasomon_ingest.files.text import rows, spool

BEFORE_MIDNIGHT = datetime(2024, 1, 31, 23, 59, 55, tzinfo=UTC)


def stamp(pattern):
    return lambda t: (BEFORE_MIDNIGHT + timedelta(seconds=t)).strftime(pattern)


CLOCKS = {
    "time": lambda t: f"{t:.6f}",
    "time_ms": lambda t: f"{t * 1e3:.0f}",
    "timer": lambda t: f"{t * 1e6 + 5e6:.0f}",
    "sensor timestamp [ns]": lambda t: f"{t * 1e9 + 7e17:.0f}",
    "unix": lambda t: f"{t + 1.7e9:.4f}",
    "timestamp": lambda t: f"{t * 1e3 + 1.7e12:.0f}",
    "iso": stamp("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "us_date": stamp("%m/%d/%Y %I:%M:%S.%f %p"),
    "of_day": stamp("%H:%M:%S.%f"),
}
RATES_HZ = st.sampled_from([100, 128, 130.2, 250, 360, 512, 750, 900])


def read_timed(folder, times_s, clock="time", values=None, **options):
    """Each sample's value is its true number, which shows where it ends up."""
    values = range(len(times_s)) if values is None else values
    lines = [f"{CLOCKS[clock](t)},{value}" for t, value in zip(times_s, values, strict=True)]
    file, (samples,) = read_text(folder, [f"{clock},ecg", *lines], **options)
    return file, file.channels[0].sample_rate_hz, samples


@settings(max_examples=50)
@given(
    clock=st.sampled_from(list(CLOCKS)),
    rate_hz=RATES_HZ,
    jitter=st.sampled_from([0, 0.1, 0.4, 0.8]),
    gap=st.sampled_from([0, 40, 3000]),
    seed=st.integers(0, 100),
)
def test_rate_and_gap_survive_any_clock_and_jitter(tmp_path_factory, clock, rate_hz, jitter, gap, seed):
    numbers = np.r_[0:900, 900 + gap : 2000 + gap]
    times_s = (numbers + 1 + np.random.default_rng(seed).uniform(-jitter, jitter, len(numbers))) / rate_hz
    _, found_hz, samples = read_timed(tmp_path_factory.mktemp("clock"), times_s, clock, numbers)
    assert found_hz == pytest.approx(rate_hz, rel=1e-3)
    (places,) = np.nonzero(np.isfinite(samples))
    np.testing.assert_array_equal(samples[places], numbers)
    assert np.abs(places - numbers).max() <= 2 + gap / 1000


@settings(max_examples=20)
@given(rate_hz=RATES_HZ, packet=st.sampled_from([2, 5, 18, 73]), spread=st.sampled_from([0, 0.05]))
def test_rows_stamped_in_packets_are_evenly_spaced(tmp_path_factory, rate_hz, packet, spread):
    numbers = np.arange(4000)
    late = np.random.default_rng(1).uniform(0, 0.2 * packet, len(numbers))[numbers // packet]
    within = np.cumsum(np.random.default_rng(2).uniform(0, spread, len(numbers)))
    times_s = (numbers // packet * packet + late + within - within[numbers // packet * packet]) / rate_hz
    _, found_hz, samples = read_timed(tmp_path_factory.mktemp("packets"), times_s)
    assert found_hz == pytest.approx(rate_hz, rel=2e-3)
    np.testing.assert_array_equal(samples, numbers)


@pytest.mark.parametrize("rate_hz", [100, 125, 360])
@pytest.mark.parametrize("lost", [[500], range(500, 503), range(7, 2900, 131), range(300, 2500)])
def test_an_exact_clock_shows_every_lost_sample(tmp_path, rate_hz, lost):
    numbers = np.delete(np.arange(3000), lost)
    _, found_hz, samples = read_timed(tmp_path, numbers / rate_hz, values=numbers)
    assert found_hz == rate_hz
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(samples)), numbers)


def test_a_clock_in_whole_seconds(tmp_path):
    _, found_hz, samples = read_timed(tmp_path, np.floor(np.arange(7500) / 250 + 0.3))
    assert (found_hz, len(samples)) == (pytest.approx(250, rel=5e-3), 7500)


def test_a_stall_that_is_caught_up_is_no_gap(tmp_path):
    times_s = np.arange(3000) / 250
    times_s[1000:1100] = times_s[1100]
    _, found_hz, samples = read_timed(tmp_path, times_s)
    assert (found_hz, len(samples)) == (pytest.approx(250, rel=5e-3), 3000)


@pytest.mark.parametrize("every", [1, 10, 700])
def test_rows_written_twice_count_once(tmp_path, every):
    numbers = np.sort(np.r_[0:2000, 0:2000:every])
    _, found_hz, samples = read_timed(tmp_path, numbers / 250, values=numbers)
    assert found_hz == 250
    np.testing.assert_array_equal(samples, np.arange(2000))


def test_blocks_and_windows_join_without_a_seam(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_BLOCK_BYTES", 24 * 1000)
    monkeypatch.setattr(rows, "_BLOCK_CHARS", 5000)
    numbers = np.r_[0:2000, 2500:29000, 31000:33200]
    file, _, samples = read_timed(tmp_path, numbers / 100, values=numbers)
    np.testing.assert_array_equal(np.flatnonzero(samples == np.arange(33200)), numbers)
    assert [(w.start_s, w.end_s) for w in file.windows()][-2:] == [(270, 300), (300, 332)]


@pytest.mark.parametrize("period", [256, 10**6])
def test_sample_numbers_show_gaps(tmp_path, period):
    numbers = np.r_[0:250, 260:1000]
    _, (samples,) = read_text(tmp_path, ["sample,ecg", *(f"{n % period},{n}" for n in numbers)], fs=250)
    np.testing.assert_array_equal(np.flatnonzero(samples == np.arange(1000)), numbers)


@pytest.mark.parametrize(
    "top",
    [["'Elapsed time','MLII'", "'hh:mm:ss.mmm','mV'"], ["'sample interval','MLII'", "'0.004 sec','mV'"]],
)
def test_physionet_exports(tmp_path, top):
    times = [f"'0:{n / 250:06.3f}'" if "Elapsed" in top[0] else n for n in range(500)]
    file, _ = read_text(tmp_path, top + [f"{time},-0.145" for time in times])
    assert [(c.name, c.sample_rate_hz, c.unit) for c in file.channels] == [("MLII", 250, "mV")]


@pytest.mark.parametrize(
    ("times_s", "cause"),
    [
        (np.arange(3000), "counts in ones"),
        (np.zeros(3000), "does not increase"),
        (np.arange(3000)[::-1] / 250, "does not increase"),
        (np.r_[0:1500, 0:1500] / 250, "goes back at line 1502"),
        (np.cumsum(np.r_[[1 / 250] * 1500, [1 / 200] * 1500]), "rate that changes"),
        (np.cumsum(np.r_[[1 / 250] * 2000, [1 / 125] * 1000]), "rate that changes|jumps so often"),
    ],
)
def test_a_doubtful_clock_is_refused_until_fs_settles_it(tmp_path, times_s, cause):
    with pytest.raises(UserError, match=f"({cause}).*--fs"):
        read_timed(tmp_path, times_s)
    _, found_hz, samples = read_timed(tmp_path, times_s, fs=250)
    assert (found_hz, len(samples)) == (250, len(times_s))


def test_an_inferred_unit_and_an_overridden_clock_are_noted(tmp_path):
    times_s = np.arange(1000) / 250
    assert "microseconds" in read_timed(tmp_path, times_s, "timer")[0].notes[0]
    assert "250 Hz, not 500 Hz" in read_timed(tmp_path, times_s, fs=500)[0].notes[0]


def test_rows_stamped_late_on_a_rounded_clock_make_no_gaps(tmp_path):
    numbers = np.arange(10_000)
    late = np.random.default_rng(3).exponential(0.5, len(numbers))
    _, found_hz, samples = read_timed(tmp_path, np.maximum.accumulate(numbers + late) / 512, "time_ms")
    assert found_hz == 512
    np.testing.assert_array_equal(samples, numbers)
