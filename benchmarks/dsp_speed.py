"""Measures the CPU time of the whole signal processing, against NeuroKit2.

    python -m benchmarks.dsp_speed

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import wfdb

from vasomon.domain.signals import WINDOW_S, Channel, ChannelKind, Site, Window, split_windows
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp import detect_r_peaks
from vasomon_dsp.arrhythmia.inputs import describe_lead
from vasomon_dsp.arrhythmia.network import evaluate, shipped_weights
from vasomon_dsp.compiling.warm_up import warm_up
from vasomon_dsp.ecg.traces import make_traces
from vasomon_dsp.extract import extract_features

_WINDOWS = 24
_TURNS = 6
_ROUNDS_PER_TURN = 5


def main() -> None:
    data = Path(os.environ.get("VASOMON_TEST_DATA", ""))
    if not (data / "arterial").is_dir():
        sys.exit("Set VASOMON_TEST_DATA to the folder of public recordings (arterial).")
    warm_up()
    sets = {**_simulated(), **_real(data / "arterial")}
    _print_cpu_per_window(sets)
    _print_cpu_of_rhythm_network(sets["real: ECG, PPG, pressure"])
    _print_cpu_by_length(sets["real: ECG, PPG, pressure"])


def _consecutive(rows: Iterable[Sequence[Channel]]) -> list[Window]:
    return [Window(i * WINDOW_S, (i + 1) * WINDOW_S, tuple(channels)) for i, channels in enumerate(rows)]


def _as_ppg(channel: Channel, site: Site) -> Channel:
    return replace(channel, kind=ChannelKind.PPG, site=site)


def _simulated() -> dict[str, list[Window]]:
    patient, light, plain = SimulatedPatient(1), [], []
    runner, running = SimulatedPatient(2), []
    for _ in range(_WINDOWS):
        found = {(channel.kind, channel.site): channel for channel in patient.record(Physiology()).channels}
        ecg, red = found[ChannelKind.ECG, Site.CHEST], found[ChannelKind.PPG_RED, Site.LEFT_FINGER]
        finger, ankle = (found[ChannelKind.PPG_IR, site] for site in (Site.LEFT_FINGER, Site.LEFT_ANKLE))
        light.append((ecg, red, finger))
        plain.append((ecg, _as_ppg(finger, Site.LEFT_FINGER), _as_ppg(ankle, Site.LEFT_ANKLE)))
        stride = runner.record(Physiology(heart_rate_bpm=150, running=1))
        pulse = next(channel for channel in stride.channels if channel.kind == ChannelKind.PPG_IR)
        running.append((_as_ppg(pulse, Site.LEFT_WRIST), *stride.acceleration))
    return {
        "simulated: ECG, red, infrared": _consecutive(light),
        "simulated: ECG, two PPG": _consecutive(plain),
        "simulated: running, PPG, acceleration": _consecutive(running),
    }


def _real(folder: Path) -> dict[str, list[Window]]:
    """Takes two windows from each record. None has two PPG channels, so pressure is the second pulse."""
    kinds = {"II": ChannelKind.ECG, "PLETH": ChannelKind.PPG, "ABP": ChannelKind.PRESSURE}
    windows: list[Window] = []
    for header in sorted(folder.glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        if record.fs == 250 and set(kinds) <= set(record.sig_name) and record.sig_len >= 2 * WINDOW_S * 250:
            signals = dict(zip(record.sig_name, record.p_signal.T.copy(), strict=True))
            windows += islice(
                split_windows([Channel(k, 250.0, signals[name]) for name, k in kinds.items()]), 2
            )
    return {"real: ECG, PPG, pressure": _consecutive(window.channels for window in windows[:_WINDOWS])}


def _vasomon(windows: Iterable[Window]) -> None:
    for _ in extract_features(windows):
        pass


def _neurokit(windows: Iterable[Window]) -> None:
    import neurokit2  # type: ignore[import-untyped]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for channel in (channel for window in windows for channel in window.heart_channels):
            process = neurokit2.ecg_process if channel.kind == ChannelKind.ECG else neurokit2.ppg_process
            process(channel.samples, sampling_rate=round(channel.sample_rate_hz))


def _cpu_ms(process: Callable[[Iterable[Window]], object], windows: Sequence[Window]) -> float:
    start = time.process_time()
    process(windows)
    return 1000 * (time.process_time() - start) / len(windows)


def _print_cpu_per_window(sets: dict[str, list[Window]]) -> None:
    """Vasomon and NeuroKit2 take turns, so that a busy machine slows both alike.

    NeuroKit2 gets one window in each turn.
    """
    print("\n| CPU per 30 s window, ms | Vasomon, median | Vasomon, best | NeuroKit2 |\n|---|---|---|---|")
    for name, windows in sets.items():
        ours, theirs = [], []
        for window in windows[:: len(windows) // _TURNS]:
            theirs.append(_cpu_ms(_neurokit, [window]))
            ours += [_cpu_ms(_vasomon, windows) for _ in range(_ROUNDS_PER_TURN)]
        print(f"| {name} | {np.median(ours):.2f} | {min(ours):.2f} | {np.median(theirs):.0f} |", flush=True)


def _print_cpu_of_rhythm_network(windows: list[Window]) -> None:
    """The network's cost for one lead, beside that of finding the lead's beats."""
    leads = [(window.channels[0].samples, window.channels[0].sample_rate_hz) for window in windows]
    found = [(make_traces(ecg, fs), detect_r_peaks(ecg, fs) / fs) for ecg, fs in leads]
    steps: dict[str, Callable[[Iterable[Window]], object]] = {
        "rhythm network": lambda _: [evaluate(shipped_weights(), describe_lead(*lead)) for lead in found],
        "beat detector": lambda _: [detect_r_peaks(*lead) for lead in leads],
    }
    rounds = [[_cpu_ms(step, windows) for step in steps.values()] for _ in range(_TURNS * _ROUNDS_PER_TURN)]
    print("\n| CPU per lead and window, ms | Median |\n|---|---|")
    for name, median_ms in zip(steps, np.median(rounds, axis=0), strict=True):
        print(f"| {name} | {median_ms:.2f} |", flush=True)


def _print_cpu_by_length(windows: list[Window]) -> None:
    print("\n| Length | CPU, s | Per window, ms |\n|---|---|---|")
    for name, minutes in (("12 min", 12), ("1 h", 60), ("6 h", 360), ("24 h", 1440)):
        count = round(60 * minutes / WINDOW_S)
        each_ms = _cpu_ms(_vasomon, _consecutive(window.channels for window in islice(cycle(windows), count)))
        print(f"| {name} | {each_ms * count / 1000:.2f} | {each_ms:.2f} |", flush=True)


if __name__ == "__main__":
    main()
