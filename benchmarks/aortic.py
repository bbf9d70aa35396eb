"""Measures the errors of the aortic transfer methods, and tests the checks of a pressure line.

    python -m benchmarks.aortic [--write]

`--write` also refits the shipped parameters on all of PWDB, and stores them with the errors printed here.
VASOMON_TEST_DATA must name the folder of public recordings.
"""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
import wfdb

from vasomon.domain.features import ChannelFeatures
from vasomon.domain.signals import Channel, ChannelKind, FloatArray, Site, split_windows
from vasomon_cli.train.aortic import read_pairs
from vasomon_dsp.extract import extract_features
from vasomon_inference.aortic.transfer import METHODS, estimate_aortic, load_transfer
from vasomon_inference.aortic.transfer.model import SHIPPED_PATH
from vasomon_inference.aortic.transfer.scoring import Pair, checked_pair, score
from vasomon_inference.aortic.transfer.training import fit_shipped, held_out, with_errors
from vasomon_inference.pressure.line import line_levels

THESIS = {"eif": "9.48 / 6.35", "gtf": "6.27 / 7.46", "npma": "9.36 / 5.99", "atf": "8.50 / 5.75"}
# Model-labelled from plots: 30 s windows, counted from 0, in which dsp may find beats on a damped line.
DAMPED = {
    "arterial/a558s": (6, 7, 8),
    "arterial/b456s": (0, 1),
    "arterial/t251l": (0,),
    "arterial/v557l": (2, 3, 4, 5),
    "alarms/a272s": (1,),
    "alarms/a558s": (0, 1),
    "alarms/b456s": (1,),
}
# A catheter as a second-order system: natural frequency in Hz, and damping ratio.
FAULTY_LINES = {
    "lag of 0.1 s": (10.0, 3.1),
    "lag of 0.2 s": (10.0, 6.3),
    "low-pass at 2 Hz": (2.0, 0.7),
    "ringing at 6 Hz": (6.0, 0.1),
    "ringing at 10 Hz": (10.0, 0.08),
}


class Line(NamedTuple):
    record: str
    window: int
    channel: Channel
    features: ChannelFeatures

    @property
    def is_damped(self) -> bool:
        return self.window in DAMPED.get(self.record, ())


def read_simulated(data: Path) -> list[Pair]:
    return read_pairs(data / "pwdb" / "beats.npz", group="age")[0]


def read_device(data: Path) -> list[Pair]:
    with np.load(data / "pwdb" / "radial_device.npz") as arrays:
        beats = zip(arrays["radial"], arrays["central"], strict=True)
        return [checked_pair(radial, central, arrays["fs"][()], "") for radial, central in beats]


def read_lines(data: Path, record: str) -> Iterator[Line]:
    signals = wfdb.rdrecord(str(data / record))
    names = [name.strip(", ") for name in signals.sig_name]
    if found := [index for index, name in enumerate(names) if name in ("ABP", "ART")]:
        samples = signals.p_signal[:, found[0]].copy()
        windows = list(
            split_windows([Channel(ChannelKind.PRESSURE, signals.fs, samples, Site.RADIAL, "mmHg")])
        )
        for index, (window, features) in enumerate(zip(windows, extract_features(windows), strict=True)):
            yield Line(record, index, window.channels[0], features.channels[0])


def features_of(samples: FloatArray, fs: float, unit: str | None = "mmHg") -> ChannelFeatures:
    channel = Channel(ChannelKind.PRESSURE, fs, samples, Site.RADIAL, unit)
    return next(extract_features(split_windows([channel]))).channels[0]


def through_line(samples: FloatArray, fs: float, natural_hz: float, damping: float) -> FloatArray:
    ratio = np.fft.rfftfreq(len(samples), 1 / fs) / natural_hz
    return np.fft.irfft(np.fft.rfft(samples) / (1 - ratio**2 + 2j * damping * ratio), len(samples))


def is_withheld(features: ChannelFeatures) -> bool:
    return isinstance(line_levels(features), str)


def averaged_beats(lines: Sequence[Line]) -> Iterator[tuple[FloatArray, float]]:
    for line in lines:
        if not is_withheld(line.features) and (beat := line.features.pulse.averaged_beat):
            yield np.frombuffer(beat.samples, "<f4").astype(float), beat.sample_rate_hz


def _cost_ms(method: str, pairs: Sequence[Pair]) -> float:
    transfer, start_s = load_transfer(method), time.process_time()
    for pair in pairs:
        transfer.central(pair.peripheral, pair.fs, "brachial")
    return 1000 * (time.process_time() - start_s) / len(pairs)


def _print_methods(data: Path, write: bool) -> None:
    simulated, device = read_simulated(data), read_device(data)
    scores = held_out(simulated, fit_shipped, METHODS, "brachial")
    if write:
        SHIPPED_PATH.write_bytes(msgspec.json.encode(with_errors(fit_shipped(simulated), scores)) + b"\n")
    print("mmHg: RMSE at the best shift (unshifted) / systolic error")
    print("| Method | PWDB, an age left out | 40 real beats, against the device | Thesis | ms a beat |")
    for name in METHODS:
        real = score(device, [estimate_aortic(pair.peripheral, pair.fs, "radial", name) for pair in device])
        cells = [f"{s[1]:.2f} ({s[0]:.2f}) / {s[2]:.2f}" for s in (scores[name], real)]
        cost_ms = min(_cost_ms(name, simulated[::60]) for _ in range(10))
        print(f"| {name} | {' | '.join(cells)} | {THESIS.get(name, '')} | {cost_ms:.2f} |")
    print(f"Adaptive, RMS error of each index on PWDB: {scores['adaptive'].errors}")


def _print_catheter_beats(lines: Sequence[Line]) -> None:
    rows, refused = [], 0
    for beat, fs in averaged_beats(lines):
        try:
            central = load_transfer().central(beat, fs, "radial")
        except ValueError:
            refused += 1
            continue
        index = central.augmentation_index_percent
        changes = (central.beat.mean() - beat.mean(), central.systolic.value - beat.max())
        rows.append((*changes, central.amplification.value, index.value if index else np.nan))
    print(f"\n{len(rows)} real catheter beats ({refused} refused): count, least, 5 %, median, 95 %, most")
    names = ("Change of mean", "Change of systolic", "Amplification", "Augmentation index")
    for name, column in zip(names, np.array(rows).T, strict=True):
        print(
            f"{name:20}{np.isfinite(column).sum():5}", np.nanpercentile(column, [0, 5, 50, 95, 100]).round(2)
        )


def _print_lines(lines: Sequence[Line]) -> None:
    pulsing = [line for line in lines if line.features.pulse]
    print(f"\nOf {len(lines)} real windows, dsp finds beats in {len(pulsing)}. Withheld of those:")
    sound = [line for line in pulsing if not line.is_damped]
    for name, some in (("damped", [line for line in pulsing if line.is_damped]), ("others", sound)):
        held = [f"{line.record}:{line.window}" for line in some if is_withheld(line.features)]
        print(f"{name:20}{len(held)} of {len(some)}", *held)
    sources = [line.channel for line in sound if line.window == 2 and np.isfinite(line.channel.samples).all()]
    for name, system in FAULTY_LINES.items():
        spoilt = ((through_line(c.samples, c.sample_rate_hz, *system), c.sample_rate_hz) for c in sources)
        print(f"{name:20}{sum(is_withheld(features_of(*each)) for each in spoilt)} of {len(sources)}")


def main() -> None:
    data = Path(os.environ["VASOMON_TEST_DATA"])
    _print_methods(data, "--write" in sys.argv[1:])
    headers = [
        path for name in ("arterial", "bidmc", "alarms") for path in sorted((data / name).glob("*.hea"))
    ]
    lines = [line for path in headers for line in read_lines(data, f"{path.parent.name}/{path.stem}")]
    _print_catheter_beats(lines)
    _print_lines(lines)


if __name__ == "__main__":
    main()
