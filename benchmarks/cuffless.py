"""Scores cuffless pressure against an arterial catheter.

    python -m benchmarks.cuffless [--fit]

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import argparse
import csv
import os
import timeit
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
import wfdb

from vasomon.domain.signals import Channel, ChannelKind, Site, split_windows
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.extract import extract_features
from vasomon_inference.calibration.pairing import PulseState
from vasomon_inference.pressure.cuffless import CuffPair, Pressure, estimate_pressure
from vasomon_inference.pressure.cuffless.estimate import estimate_with
from vasomon_inference.pressure.cuffless.population import COEFFICIENTS_PATH, Population, shipped_population
from vasomon_inference.pressure.cuffless.training import fit_population

PRESSURES = ("systolic", "diastolic", "mean")


class Record(NamedTuple):
    """A record's windows that have a usable PPG and catheter. Their ages count back from its start."""

    group: str
    windows: list[CuffPair]


class Trial(NamedTuple):
    group: str
    truth: CuffPair
    repeated: CuffPair
    result: Pressure | str


def read_records(folder: Path) -> list[Record]:
    groups = {}
    if (table := folder / "groups.csv").exists():
        groups = {row["record"]: row["group"] for row in csv.DictReader(table.read_text().splitlines())}
    records = (wfdb.rdrecord(str(path.with_suffix(""))) for path in sorted(folder.glob("*.hea")))
    return [
        Record(groups.get(record.record_name, record.record_name), list(_windows(record)))
        for record in records
        if "ABP" in record.sig_name
    ]


def _windows(record: wfdb.Record) -> Iterator[CuffPair]:
    def channel(kind: ChannelKind, column: int, unit: str | None = None) -> Channel:
        return Channel(kind, float(record.fs), record.p_signal[:, column].copy(), unit=unit)

    # The catheter is analysed apart, so that nothing of it reaches the model.
    worn = [channel(ChannelKind.ECG, 0), channel(ChannelKind.PPG, record.sig_name.index("PLETH"))]
    catheter = [channel(ChannelKind.PRESSURE, record.sig_name.index("ABP"), "mmHg")]
    for seen, hidden in zip(*(extract_features(split_windows(c)) for c in (worn, catheter)), strict=True):
        pulse, reference = seen.channels[1].pulse, hidden.channels[0].pulse
        if pulse and reference and {"peak_level", "foot_level"} <= reference.medians.keys():
            state = PulseState(seen.channels[seen.rate_channel].rate_bpm, pulse)
            levels = reference.medians
            yield CuffPair(-seen.start_s, levels["peak_level"], levels["foot_level"], state)


def held_out_populations(records: list[Record]) -> dict[str, Population]:
    """Returns, for each group, the population model that is fitted on all the other groups."""
    groups = {record.group for record in records}
    return {group: fit_population([r.windows for r in records if r.group != group]) for group in groups}


def trials(
    records: list[Record], populations: dict[str, Population], calibrations: int, ecg: bool = True
) -> list[Trial]:
    """Calibrates on each record's first windows and estimates the others.

    Each trial also keeps the last calibration reading, since repeating it is the baseline.
    """
    found = []
    for group, windows in records:
        known = windows[:calibrations]
        for now in windows[calibrations:]:
            pairs = [replace(pair, age_s=pair.age_s - now.age_s) for pair in known]
            state = now.state if ecg else _without_transit(now.state)
            found.append(Trial(group, now, known[-1], estimate_with(populations[group], state, pairs)))
    return found


def _without_transit(state: PulseState) -> PulseState:
    return PulseState(state.heart_rate_bpm, msgspec.structs.replace(state.pulse, transit=None))


def _mmhg(pair: CuffPair, name: str) -> float:
    if name == "mean":
        return (pair.systolic_mmhg + 2 * pair.diastolic_mmhg) / 3
    return getattr(pair, f"{name}_mmhg")


def score(tried: Sequence[Trial], name: str) -> dict[str, float]:
    """Scores the estimates and the baseline on the same windows: those that have an estimate."""
    given = [(t, e) for t in tried if (e := getattr(t.result, name, None))]
    truth, repeated, value, low, high, supported = np.array(
        [(_mmhg(t.truth, name), _mmhg(t.repeated, name), e.value, *e.interval, e.supported) for t, e in given]
    ).T
    return {
        "windows": len(tried),
        "withheld %": 100 * (1 - len(given) / len(tried)),
        "MAE": np.abs(value - truth).mean(),
        "repeating": np.abs(repeated - truth).mean(),
        "bias": (value - truth).mean(),
        "SD": (value - truth).std(),
        "covered %": 100 * np.mean((low <= truth) & (truth <= high)),
        "width": (high - low).mean(),
        "supported %": 100 * supported.mean(),
    }


def _gain_range_percent(tried: Sequence[Trial], name: str) -> np.ndarray:
    """Returns the 95 % bootstrap interval of the fall in MAE, drawing whole groups with replacement."""
    sums = {trial.group: np.zeros(2) for trial in tried}
    for t in tried:
        if estimate := getattr(t.result, name, None):
            sums[t.group] += np.abs(
                np.subtract([estimate.value, _mmhg(t.repeated, name)], _mmhg(t.truth, name))
            )
    drawn = np.random.default_rng(0).choice(list(sums.values()), (2000, len(sums))).sum(axis=1)
    return np.percentile(100 * (1 - drawn[:, 0] / drawn[:, 1]), [2.5, 97.5])


def _print(title: str, tried: list[Trial]) -> None:
    print(f"\n{title}")
    for name in PRESSURES:
        figures = "  ".join(f"{label} {value:.4g}" for label, value in _rounded(score(tried, name)))
        low, high = _gain_range_percent(tried, name)
        print(f"  {name:10}{figures}  gain {low:.0f} to {high:.0f} %")
    if withheld := [t for t in tried if isinstance(t.result, str)]:
        for label, chosen in (("the withheld", withheld), ("all", tried)):
            misses = [[_mmhg(t.repeated, n) - _mmhg(t.truth, n) for n in PRESSURES[:2]] for t in chosen]
            print(f"  repeating, on {label} windows:", np.abs(misses).mean(axis=0).round(2))


def _rounded(figures: dict[str, float]) -> list[tuple[str, float]]:
    return [(label, round(value, 2)) for label, value in figures.items()]


def simulated_state(patient: SimulatedPatient, physiology: Physiology) -> PulseState:
    """Returns the pulse state of the left finger, after the change of physiology has settled."""
    patient.record(physiology, 5.0)
    ecg, *others = patient.record(physiology).channels
    finger = [c for c in others if (c.site, c.kind) == (Site.LEFT_FINGER, ChannelKind.PPG_IR)]
    (seen,) = extract_features(split_windows([ecg, *finger]))
    return PulseState(seen.channels[seen.rate_channel].rate_bpm, seen.channels[1].pulse)


def _simulated_trials(seed: int, linked: bool) -> Iterator[Trial]:
    """Calibrates on eight daily readings with 4 mmHg of cuff error, and estimates the next four days.

    Unless `linked`, the simulated pulse does not depend on the true pressure.
    """
    random, patient = np.random.default_rng(seed), SimulatedPatient(seed)
    days = []
    for day, systolic in enumerate(random.uniform(100, 160, 12).tolist()):
        felt = systolic if linked else random.uniform(100, 160)
        state = simulated_state(patient, Physiology(systolic_mmhg=felt, diastolic_mmhg=0.65 * felt))
        days.append(CuffPair(86400.0 * (8 - day), systolic, 0.65 * systolic, state))
    known = [
        CuffPair(d.age_s, random.normal(d.systolic_mmhg, 4), random.normal(d.diastolic_mmhg, 4), d.state)
        for d in days[:8]
    ]
    for now in days[8:]:
        pairs = [replace(pair, age_s=pair.age_s - now.age_s) for pair in known]
        yield Trial(str(seed), now, known[-1], estimate_pressure(now.state, pairs))


def _print_speed(windows: list[CuffPair]) -> None:
    print("\nMicroseconds a call")
    for count in (1, 3, 30):
        pairs = [replace(windows[i % len(windows)], age_s=3600.0 * (count - i)) for i in range(count)]
        runs_s = timeit.repeat(partial(estimate_pressure, windows[1].state, pairs), number=20, repeat=50)
        print(f"  {count:2} readings: {min(runs_s) / 20 * 1e6:.0f}")


def _folder() -> Path:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    return Path(folder)


def fit() -> None:
    population = fit_population([record.windows for record in read_records(_folder() / "arterial")])
    COEFFICIENTS_PATH.write_bytes(msgspec.json.format(msgspec.json.encode(population)) + b"\n")
    print(f"Wrote {population.version} to {COEFFICIENTS_PATH}")


def main() -> None:
    arterial, bidmc = (read_records(_folder() / name) for name in ("arterial", "bidmc"))
    held_out = held_out_populations(arterial)
    print(f"arterial: {len(arterial)} records in {len(held_out)} groups; bidmc: {len(bidmc)} records")
    for count in (1, 3, 5):
        _print(
            f"arterial, each group left out of the fit, {count} calibrating",
            trials(arterial, held_out, count),
        )
    _print("the same, 1 calibrating, no transit time", trials(arterial, held_out, 1, ecg=False))
    shipped = {record.group: shipped_population() for record in bidmc}
    for count in (1, 3):
        _print(f"bidmc, shipped coefficients, {count} calibrating", trials(bidmc, shipped, count))
    for linked in (True, False):
        tried = [trial for seed in range(20) for trial in _simulated_trials(seed, linked)]
        _print(f"20 simulated patients, pulse {'follows' if linked else 'unrelated to'} pressure", tried)
    _print_speed(next(r.windows for r in arterial if r.windows and r.windows[0].state.pulse.transit))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fit", action="store_true", help="refit the shipped coefficients on `arterial`")
    fit() if parser.parse_args().fit else main()
