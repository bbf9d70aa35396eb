"""SpO2 against an oximeter's own readings: `VASOMON_TEST_DATA=... python -m benchmarks.spo2`."""

import os
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from vasomon.features import PulseFeatures
from vasomon.signals import Channel, ChannelKind, split_windows
from vasomon_dsp.extract import extract_features
from vasomon_inference.oximetry import DEFAULT_CURVE, Spo2, estimate_spo2

_RATE_HZ = 100.0
_CALIBRATING_WINDOWS = 2

Windows = list[tuple[PulseFeatures | None, float]]


def read_windows(folder: Path) -> Windows:
    """Each window's infrared pulse, and the median of the device's own SpO2."""
    export = np.genfromtxt(folder / "exports/smartcare/ppg_smartcare.csv", delimiter=",", names=True)
    red = Channel(ChannelKind.PPG_RED, _RATE_HZ, export["RED_ADC"].copy())
    infrared = Channel(ChannelKind.PPG_IR, _RATE_HZ, export["IR_ADC"].copy())
    percents = export["SPO2_PCT"]
    return [
        (w.channels[1].pulse, float(np.median(percents[int(w.start_s * _RATE_HZ) : int(w.end_s * _RATE_HZ)])))
        for w in extract_features(split_windows([red, infrared]))
    ]


def score(windows: Windows, calibrated: bool) -> dict[str, float]:
    """After the first minute. The constant is that minute's mean, on the windows that have an estimate."""
    first, rest = windows[:_CALIBRATING_WINDOWS], windows[_CALIBRATING_WINDOWS:]
    pairs = [(p.red_ir_ratio, percent) for p, percent in first if calibrated and p and p.red_ir_ratio]
    results = [(estimate_spo2(pulse, DEFAULT_CURVE, pairs), percent) for pulse, percent in rest if pulse]
    truth, value, low, high = np.array(
        [(percent, result.value, *result.interval) for result, percent in results if isinstance(result, Spo2)]
    ).T
    constant = np.mean([percent for _, percent in first])
    return {
        "windows": len(rest),
        "withheld": len(rest) - len(truth),
        "RMS": np.sqrt(np.mean((value - truth) ** 2)),
        "constant's RMS": np.sqrt(np.mean((constant - truth) ** 2)),
        "covered %": 100 * np.mean((low <= truth) & (truth <= high)),
        "width": np.mean(high - low),
        "lowest": truth.min(),
        "highest": truth.max(),
    }


def main() -> None:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    windows = read_windows(Path(folder))
    for title, calibrated in (("default curve", False), ("offset on the first minute", True)):
        print(f"{title:28}", *(f"{name} {value:.3g} " for name, value in score(windows, calibrated).items()))
    pulse = next(pulse for pulse, _ in windows if pulse and pulse.red_ir_ratio)
    runs_s = timeit.repeat(partial(estimate_spo2, pulse, DEFAULT_CURVE, [(0.6, 96.0)] * 5), number=100)
    print(f"{min(runs_s) / 100 * 1e6:.0f} microseconds a call")


if __name__ == "__main__":
    main()
