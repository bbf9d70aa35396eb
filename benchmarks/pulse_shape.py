"""Measures the accuracy of the pulse shape, the transit time and the optical ratio.

    python -m benchmarks.pulse_shape

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import resample_poly

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence, Measurement
from vasomon.domain.signals import Channel, ChannelKind, split_windows
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp import shape
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.extract import extract_features
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.numerics.medians import median, spread
from vasomon_dsp.pulse.detector import Pulses, find_pulses
from vasomon_inference.assessment.sensors import sensors_of
from vasomon_inference.vitals.pulse_wave import pulse_wave

_WINDOW_S = 30
_AGREEMENT_S = 0.1
# A step of this size between two values of a series is a jump. No recorded beat is shorter.
_JUMP_MS = 200.0
_PAIRING_S = 0.12
_LANDMARKS = ("systolic_peak_s", "onset_s", "upstroke_s")
# White noise (standard deviation at 250 Hz) and wander (amplitude), as shares of the pulse's height.
_DISTURBANCES = [(0.0, 0.0), (0.02, 0.25), (0.05, 0.5), (0.1, 1.0)]


class Window(NamedTuple):
    samples: Samples
    fs: float
    pulses: Pulses
    table: shape.PulseTable
    r_times_s: Samples


def read_windows(folder: Path, channel: str, every: int = 1) -> list[list[Window]]:
    """The windows of each record that has the channel, in name order."""
    records = (wfdb.rdrecord(str(path.with_suffix(""))) for path in sorted(folder.glob("*.hea"))[::every])
    return [list(_windows(record, channel)) for record in records if channel in record.sig_name]


def _columns(record: wfdb.Record, channel: str) -> list[int]:
    """The ECG is the first channel unless one is named so."""
    return [record.sig_name.index("ECG") if "ECG" in record.sig_name else 0, record.sig_name.index(channel)]


def _windows(record: wfdb.Record, channel: str) -> Iterator[Window]:
    fs, length = float(record.fs), int(_WINDOW_S * record.fs)
    for start in range(0, record.sig_len - length + 1, length):
        ecg, samples = record.p_signal[start : start + length, _columns(record, channel)].T.copy()
        pulses = find_pulses(samples, fs, upright=True if channel == "ABP" else None)
        r_times_s = shape.refine_r_times(ecg, detect_r_peaks(ecg, fs), fs)
        yield Window(samples, fs, pulses, shape.measure_pulses(pulses, fs), r_times_s)


def _every(table: shape.PulseTable) -> np.ndarray:
    return np.ones(len(table.onset_s), bool)


def _transit(window: Window) -> shape.Transit | None:
    table = window.table
    pulse_times_s = table.systolic_peak_s, table.diastolic_peak_s, table.onset_s, table.upstroke_s
    return shape.transit_times(window.r_times_s, *pulse_times_s)


def transit_percentages(records: list[list[Window]]) -> tuple[float, ...]:
    """Returns four percentages that say how often a transit time is found, and how often it is right.

    They are: windows with a transit time, windows with an unambiguous one, unambiguous times that agree with
    the reference, and ambiguous times that do. The reference is the median unambiguous time of the record's
    other windows. An ambiguous time may be lengthened by whole beats to agree.
    """
    found, settled = [], []
    agree: dict[bool, list[bool]] = {False: [], True: []}
    for record in records:
        transits = [_transit(window) for window in record]
        found += [transit is not None for transit in transits]
        settled += [transit is not None and not transit.ambiguous for transit in transits]
        for transit in filter(None, transits):
            if others := sorted(t.ptt_s for t in transits if t and t is not transit and not t.ambiguous):
                beats = np.arange(9 if transit.ambiguous else 1)
                misses_s = transit.ptt_s + beats * transit.beat_interval_s - others[len(others) // 2]
                agree[transit.ambiguous].append(np.abs(misses_s).min() < _AGREEMENT_S)
    return tuple(100 * float(np.mean(part)) for part in (found, settled, agree[False], agree[True]))


def transit_scatter_ms(windows: list[Window]) -> Samples:
    """Returns a row for each window that has a transit time, with its standard deviation between beats.

    The three columns are for the time to the peak, to the onset and to the upstroke, on the same pulses.
    """
    rows = []
    for window in windows:
        if (transit := _transit(window)) and transit.upstroke_s is not None:
            due_s = window.table.upstroke_s - transit.upstroke_s
            beats_s = window.r_times_s[np.abs(due_s[:, None] - window.r_times_s).argmin(axis=1)]
            paired = np.abs(due_s - beats_s) <= _PAIRING_S
            lags_s = [(getattr(window.table, name) - beats_s)[paired] for name in _LANDMARKS]
            rows.append([1000 * spread(lag_s, median(lag_s)) for lag_s in lags_s])
    return np.array([row for row in rows if np.isfinite(row).all()])


def two_humped_ppg(
    beats_s: Samples, times_s: Samples, second_heights: Samples, lag_s: float = 0.2, rise_s: float = 0.14
) -> Samples:
    """Simulates a pulse `lag_s` after each beat. Its second hump is the top from a height of about 0.3."""
    after_s = times_s[:, None] - beats_s - lag_s
    first = np.sin(np.pi / 2 * np.clip(after_s / rise_s, 0, 1)) ** 2 * np.exp(-((after_s / 0.5) ** 2))
    second = second_heights * np.exp(-(((after_s - rise_s - 0.15) / 0.09) ** 2))
    samples: Samples = (first + second).sum(axis=1)
    return samples


def two_humped_window(seed: int, fs: float = 125.0) -> Window:
    """Simulates a window in which either hump may be a pulse's top."""
    random, times_s = np.random.default_rng(seed), np.arange(int(_WINDOW_S * fs)) / fs
    beats_s = np.cumsum(random.uniform(0.85, 1.0, 40)) - 2
    samples = two_humped_ppg(beats_s, times_s, random.uniform(0.2, 0.45, len(beats_s)))
    samples += 0.02 * random.standard_normal(len(times_s))
    pulses = find_pulses(samples, fs, upright=True)
    seen_s = beats_s[(beats_s > 0) & (beats_s < _WINDOW_S)]
    return Window(samples, fs, pulses, shape.measure_pulses(pulses, fs), seen_s)


class Continuity(NamedTuple):
    """Counts of windows, of those with a `ptt`, of those where it is measured, and of jumps in a series."""

    windows: int
    given: int
    measured: int
    jumps: int


def read_ptt_series(folder: Path, channel: str, every: int = 1) -> list[list[Measurement | None]]:
    """The `ptt` that the service reports in each window of each record that has the channel."""
    records = (wfdb.rdrecord(str(path.with_suffix(""))) for path in sorted(folder.glob("*.hea"))[::every])
    return [list(_reported_ptt(record, channel)) for record in records if channel in record.sig_name]


def _reported_ptt(record: wfdb.Record, channel: str) -> Iterator[Measurement | None]:
    ecg, samples = record.p_signal[:, _columns(record, channel)].T.copy()
    kind, unit = (ChannelKind.PRESSURE, "mmHg") if channel == "ABP" else (ChannelKind.PPG, None)
    fs = float(record.fs)
    channels = [Channel(ChannelKind.ECG, fs, ecg), Channel(kind, fs, samples, unit=unit)]
    for window in extract_features(split_windows(channels)):
        outcomes = (o for sensor in sensors_of(window) for o in pulse_wave(sensor, has_ecg=True))
        yield next((o for o in outcomes if isinstance(o, Measurement) and o.code == Code.PTT), None)


def continuity(records: list[list[Measurement | None]]) -> Continuity:
    series = [[ptt for ptt in record if ptt] for record in records]
    return Continuity(
        windows=sum(map(len, records)),
        given=sum(map(len, series)),
        measured=sum(ptt.evidence == Evidence.MEASURED for one in series for ptt in one),
        jumps=sum(int(np.sum(np.abs(np.diff([ptt.value for ptt in one])) > _JUMP_MS)) for one in series),
    )


def pressure_errors_mmhg(windows: list[Window]) -> Samples:
    """Returns a row for each window, with five pressures minus the same pressures from the raw samples.

    The five are the pulse table's mean peak, foot and mean, and the averaged beat's peak and foot. A window
    counts only if its averaged beat uses nine beats in ten, so that both cover the same beats.
    """
    rows = []
    for samples, fs, pulses, table, _ in windows:
        whole = np.isfinite(table.mean_level) & (table.onset_s > 0.1)
        beat = shape.average_beat(pulses, table, fs, whole, samples)
        if beat is None or beat.beat_count < 0.9 * whole.sum() or not np.isfinite(samples).all():
            continue
        starts, stops = (
            np.round((table.onset_s + s)[whole] * fs).astype(int) for s in (0, table.foot_to_foot_s)
        )
        cycles = [samples[start:stop] for start, stop in zip(starts, stops, strict=True)]
        peak, mean = np.mean([(cycle.max(), cycle.mean()) for cycle in cycles], axis=0)
        foot = np.mean([samples[start - int(0.06 * fs) : start + 2].min() for start in starts])
        levels = [level[whole].mean() for level in (table.peak_level, table.foot_level, table.mean_level)]
        rows.append(
            np.subtract([*levels, beat.samples.max(), beat.samples[0]], [peak, foot, mean, peak, foot])
        )
    return np.array(rows)


def side_differences_ms(windows: list[Window], fs: float, noise: float, wander: float) -> Samples:
    """Returns the median beat-by-beat difference in upstroke duration between two copies of each window.

    The copies are sampled and disturbed independently.
    """
    random, differences = np.random.default_rng(0), []
    for window in windows:
        height, sides = np.nanmedian(window.table.systolic_amplitude), []
        for delay in (0, 3):
            samples = window.samples[delay:]
            phases = (
                2
                * np.pi
                * (random.uniform(0.15, 0.35) * np.arange(len(samples)) / window.fs + random.random())
            )
            samples = samples + height * (
                noise * random.standard_normal(len(samples)) + wander * np.sin(phases)
            )
            samples = resample_poly(samples, int(fs), int(window.fs), padtype="line")
            sides.append(shape.measure_pulses(find_pulses(samples, fs, window.pulses.upright), fs))
        left, right = np.nonzero(np.abs(sides[0].onset_s[:, None] - sides[1].onset_s) < 0.15)
        differences.append(
            1000 * np.nanmedian(sides[0].upstroke_duration_s[left] - sides[1].upstroke_duration_s[right])
        )
    return np.abs(differences)


def steady_windows(records: list[list[Window]]) -> list[Window]:
    """Returns each record's first window in which nine pulses in ten follow an ECG beat."""
    steady = (
        [
            w
            for w in record
            if np.isfinite(w.samples).all() and (t := _transit(w)) and t.pairs >= 0.9 * len(w.r_times_s)
        ]
        for record in records
    )
    return [windows[0] for windows in steady if windows]


def spo2_errors(folder: Path) -> dict[str, float]:
    """Returns the RMS difference from the oximeter's own SpO2, after calibrating on the first minute."""
    export = np.genfromtxt(folder / "exports/smartcare/ppg_smartcare.csv", delimiter=",", names=True)
    fs, rows = 100.0, []
    for start in range(0, len(export) - 2999, 3000):
        window = export[start : start + 3000]
        table = shape.measure_pulses(find_pulses(window["IR_ADC"], fs), fs)
        optical = shape.optical_ratio(window["RED_ADC"], window["IR_ADC"], table, fs, _every(table))
        index = shape.perfusion_index_percent(table, _every(table))
        rows.append(
            (optical.ratio, index, np.median(window["SPO2_PCT"]), np.median(window["PERFUSION_INDEX"]))
        )
    ratio, index, spo2, device_index = np.array(rows, float).T
    default = 110 - 25 * ratio
    estimates = {"constant": spo2[:2].mean(), "110 - 25 R plus offset": default + (spo2 - default)[:2].mean()}
    errors = {name: float(np.sqrt(np.nanmean((value - spo2)[2:] ** 2))) for name, value in estimates.items()}
    return errors | {
        "windows": len(ratio),
        "windows with R": int(np.isfinite(ratio).sum()),
        "perfusion index over the device's": float(np.nanmedian(index / device_index)),
    }


def _cpu_ms(call: Callable[[], object]) -> float:
    runs_s = []
    for _ in range(10):
        start_s = time.process_time()
        for _ in range(50):
            call()
        runs_s.append(time.process_time() - start_s)
    return 1000 * min(runs_s) / 50


def _print_speed() -> None:
    ecg, red, ir = (channel.samples for channel in SimulatedPatient(0).record(Physiology()).channels[:3])
    pulses, peaks = find_pulses(ir, 250.0), detect_r_peaks(ecg, 250.0)
    table = shape.measure_pulses(pulses, 250.0)
    times_s = (
        shape.refine_r_times(ecg, peaks, 250.0),
        table.systolic_peak_s,
        table.diastolic_peak_s,
        table.onset_s,
        table.upstroke_s,
    )
    print("\nCPU per 30 s at 250 Hz, ms")
    for call in (
        partial(find_pulses, ir, 250.0),
        partial(shape.measure_pulses, pulses, 250.0),
        partial(shape.average_beat, pulses, table, 250.0, _every(table), ir),
        partial(shape.refine_r_times, ecg, peaks, 250.0),
        partial(shape.transit_times, *times_s),
        partial(shape.optical_ratio, red, ir, table, 250.0, _every(table)),
        partial(shape.perfusion_index_percent, table, _every(table)),
    ):
        print(f"{call.func.__name__:26}{_cpu_ms(call):.3f}")


def _print_scatter(folder: Path, sets: dict[tuple[str, str], list[list[Window]]]) -> None:
    # Each run begins with 30 s at rest.
    wrists = [record[:1] for record in read_windows(folder / "running_ecg", "wrist_ppg")]
    simulated = [[two_humped_window(seed)] for seed in range(20)]
    print("\nTransit scatter between beats, ms: windows; median and 90th percentile to peak, onset, upstroke")
    for name, records in (sets | {("at rest", "wrist"): wrists, ("two humps", "sim."): simulated}).items():
        for part, chosen in (("whole", records), ("held out", records[1::2])):
            rows = transit_scatter_ms([window for record in chosen for window in record])
            figures = np.percentile(rows, [50, 90], axis=0).ravel()
            print(f"{name[0]:10}{name[1]:6}{part:9}{len(rows):4}", *(f"{f:6.1f}" for f in figures))


def _print_continuity(folder: Path, names: list[tuple[str, str]]) -> None:
    print("\nReported ptt: windows, with a value, measured, jumps")
    for name, channel in names:
        records = read_ptt_series(folder / name, channel)
        for part, chosen in (("whole", records), ("held out", records[1::2])):
            print(f"{name:12}{channel:10}{part:9}", *(f"{n:5}" for n in continuity(chosen)))


def main() -> None:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    sets = {
        (name, channel): read_windows(Path(folder) / name, channel)
        for name in ("arterial", "bidmc")
        for channel in ("PLETH", "ABP")
    }
    print("Transit, % of windows: found, settled, settled that agree, ambiguous that agree")
    for (name, channel), records in sets.items():
        for part, chosen in (("whole", records), ("held out", records[1::2])):
            print(f"{name:9}{channel:6}{part:9}", *(f"{p:6.1f}" for p in transit_percentages(chosen)))
    _print_scatter(Path(folder), sets)
    _print_continuity(Path(folder), [*sets, ("running_ecg", "wrist_ppg")])
    print("\nPressure less the raw samples', mmHg: table peak, foot, mean; averaged beat's peak, foot")
    errors = pressure_errors_mmhg([window for record in sets["arterial", "ABP"] for window in record])
    print(len(errors), "windows")
    print("median         ", *(f"{e:6.2f}" for e in np.median(errors, axis=0)))
    print("95 % are within", *(f"{e:6.2f}" for e in np.percentile(np.abs(errors), 95, axis=0)))
    windows = steady_windows(sets["arterial", "PLETH"])
    print(f"\nUpstroke between copies of {len(windows)} PPG, 95th percentile in ms (% at 10 ms or more)")
    print("noise, wander", *_DISTURBANCES)
    for fs in (25.0, 50.0, 100.0, 250.0):
        cells = (side_differences_ms(windows, fs, *disturbance) for disturbance in _DISTURBANCES)
        print(f"{fs:6g} Hz", *(f"{np.percentile(c, 95):6.1f} ({100 * np.mean(c >= 10):2.0f})" for c in cells))
    print("\nSpO2 on smartcare, RMS points")
    for name, value in spo2_errors(Path(folder)).items():
        print(f"{name:36}{value:.3g}")
    _print_speed()


if __name__ == "__main__":
    main()
