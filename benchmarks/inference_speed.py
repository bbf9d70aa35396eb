"""Measures the CPU time of all models for one recording, and that of the signal processing to compare.

python -m benchmarks.inference_speed
"""

import time
from collections.abc import Callable
from dataclasses import replace

from vasomon.domain.signals import Posture, Site, split_windows
from vasomon.settings import Settings
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.extract import extract_features
from vasomon_inference.assessment.assess import assess_window
from vasomon_inference.assessment.context import DAY_S, Choices, Context
from vasomon_inference.calibration.pairing import Reading, pair_reading

WINDOWS = 12
DEVICES = {
    "ECG, red and infrared": slice(0, 3),
    "the same at four sites": slice(0, 9),
    "and pressure": slice(0, 10),
}
CUFFS = (Site.LEFT_BRACHIAL, Site.RIGHT_BRACHIAL, Site.LEFT_ANKLE, Site.RIGHT_ANKLE)


def cpu_ms_per_window(work: Callable[[], object]) -> float:
    """Returns the median of 15 runs."""
    runs_s = []
    for _ in range(15):
        start_s = time.process_time()
        work()
        runs_s.append(time.process_time() - start_s)
    return 1000 * sorted(runs_s)[len(runs_s) // 2] / WINDOWS


def measure(channels: slice, rounds: int) -> tuple[float, float]:
    """The patient has `rounds` days of readings. Each day has a cuff on every limb and an oximeter."""
    choices = Choices.from_settings(Settings())
    windows = list(split_windows(SimulatedPatient(1).record(Physiology(), 30 * WINDOWS).channels[channels]))
    features = list(extract_features(windows))
    today = [*(Reading(0, site, Posture.LYING, 120, 80) for site in CUFFS), Reading(0, spo2_percent=96)]
    paired = [c for r in today for c in pair_reading(r, [(features[0], Posture.LYING)], choices.pairing_s)]
    times_s = [-day * DAY_S for day in reversed(range(rounds))]
    readings = [replace(reading, time_s=time_s) for time_s in times_s for reading in today]
    pairs = [replace(c, reading=replace(c.reading, time_s=time_s)) for time_s in times_s for c in paired]
    context = Context(choices, Posture.LYING, readings=readings, calibrations=pairs)
    contexts = [replace(context, earlier=features[max(0, n - 6) : n][::-1]) for n in range(WINDOWS)]
    models_ms = cpu_ms_per_window(lambda: list(map(assess_window, features, contexts)))
    return models_ms, cpu_ms_per_window(lambda: list(extract_features(windows)))


def main() -> None:
    print("CPU per simulated 30 s recording at 250 Hz, ms")
    for name, channels in DEVICES.items():
        (one_ms, dsp_ms), (many_ms, _) = measure(channels, 1), measure(channels, 14)
        print(f"  {name:24} models {one_ms:.2f}, with 14 days of readings {many_ms:.2f}; dsp {dsp_ms:.2f}")


if __name__ == "__main__":
    main()
