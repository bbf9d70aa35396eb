"""Measures the errors and the speed of the circulation model and of the decay time.

    python -m benchmarks.circulation [--variants] [--wide DIR]

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import argparse
import os
import timeit
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import wfdb

from vasomon.domain.signals import Channel, ChannelKind, FloatArray, split_windows
from vasomon_dsp.extract import extract_features
from vasomon_inference.aortic.circulation import (
    PARAMETER_UNITS,
    cnn,
    indicator,
    load_circulation,
    thesis_limits,
    wide_network,
)
from vasomon_inference.aortic.circulation.beat import checked_beat
from vasomon_inference.aortic.circulation.decay import fit_decay, fit_line
from vasomon_inference.aortic.circulation.populations import sensed, thesis_examples, wide_examples
from vasomon_inference.aortic.circulation.simulator import simulate
from vasomon_inference.aortic.circulation.training import r_squared, train_cnn
from vasomon_inference.aortic.circulation.weights import SHIPPED, read_weights
from vasomon_inference.aortic.circulation.wide_network import WideNetwork
from vasomon_inference.aortic.transfer import METHODS, estimate_aortic

PWDB_HZ = 500.0


def read_pwdb(data: Path) -> dict:
    with np.load(data / "pwdb" / "beats.npz") as stored:
        pwdb = dict(stored)
    return pwdb | {site: [row[np.isfinite(row)] for row in pwdb[site]] for site in ("aortic", "brachial")}


def line_fits(beats: list[FloatArray]) -> FloatArray:
    """Returns the time constant in s of each log-linear fit, or NaN where it is withheld."""
    lines = (fit_line(checked_beat(beat, PWDB_HZ)) for beat in beats)
    return np.array([np.nan if isinstance(line, str) else line.time_constant_s for line in lines])


def load_wide(folder: Path = SHIPPED) -> WideNetwork:
    return WideNetwork(read_weights(folder / wide_network.FILE_NAME, wide_network.SHAPES))


def network_estimates(network: WideNetwork, beats: list[FloatArray]) -> FloatArray:
    return np.array([network.estimate(checked_beat(beat, PWDB_HZ)) for beat in beats]).T


def power_law(raw: FloatArray, truth: FloatArray) -> tuple[float, float]:
    exponent, intercept = np.polyfit(np.log(raw), np.log(truth), 1)
    return float(np.exp(intercept)), float(exponent)


def age_left_out(
    raw: FloatArray, truth: FloatArray, ages: FloatArray, given: FloatArray | None = None
) -> FloatArray:
    """Estimates each age group with a power law from `raw` to `truth` that is fitted on the other ages.

    If `given` is passed, the fitted law is applied to it in place of `raw`.
    """
    estimates = np.empty_like(truth)
    for age in np.unique(ages):
        scale, exponent = power_law(raw[ages != age], truth[ages != age])
        estimates[ages == age] = scale * (raw if given is None else given)[ages == age] ** exponent
    return estimates


def log_margin(estimates: FloatArray, truth: FloatArray) -> float:
    return float(np.quantile(np.abs(np.log(estimates / truth)), 0.9))


def constant(truth: FloatArray, ages: FloatArray) -> FloatArray:
    medians = {age: np.median(truth[ages != age]) for age in np.unique(ages)}
    return np.array([medians[age] for age in ages])


def catheter_beats(data: Path, every: int = 1) -> Iterator[tuple[str, FloatArray, float]]:
    """Yields the averaged beat of each 30 s window in which the pressure line is usable."""
    for header in sorted((data / "arterial").glob("*.hea"))[::every]:
        record = wfdb.rdrecord(str(header.with_suffix("")), channel_names=["ABP"])
        line = Channel(ChannelKind.PRESSURE, float(record.fs), record.p_signal[:, 0].copy(), unit="mmHg")
        for features in extract_features(split_windows([line])):
            if (pulse := features.channels[0].pulse) and (beat := pulse.averaged_beat):
                yield header.stem, np.frombuffer(beat.samples, "<f4").astype(float), beat.sample_rate_hz


def _score(name: str, estimates: FloatArray, truth: FloatArray) -> None:
    given = np.isfinite(estimates)
    r, mae = np.corrcoef(estimates[given], truth[given])[0, 1], np.abs(estimates - truth)[given].mean()
    print(f"  {name:<52} r {r:5.2f}  MAE {mae:.3f}  given {given.mean():4.0%}")


def _print_coverage(estimates: FloatArray, truth: FloatArray, ages: FloatArray, margins: dict) -> None:
    inside = np.abs(np.log(estimates / truth)) <= np.array([margins[age] for age in ages])
    by_age = ", ".join(f"{age:.0f}: {inside[ages == age].mean():.0%}" for age in margins)
    print(
        f"  log margin {log_margin(estimates, truth):.3f}; "
        f"set without the age, it covers {inside.mean():.0%} ({by_age})"
    )


def _print_implied(whose: str, compliance: FloatArray, pulse_mmhg: FloatArray) -> None:
    r, volumes_ml = np.corrcoef(compliance, pulse_mmhg)[0, 1], np.percentile(compliance * pulse_mmhg, [5, 95])
    print(f"{whose} compliance: r {r:.2f} with pulse pressure; their product is {volumes_ml.round()} ml")


def print_decay(pwdb: dict, network: FloatArray) -> None:
    truth, ages, line = pwdb["decay_time_s"], pwdb["age"], line_fits(pwdb["aortic"])
    print(f"Decay time in s, on {len(truth)} simulated adults of PWDB")
    print(f"  constant, age left out: MAE {np.abs(constant(truth, ages) - truth).mean():.3f}")
    _score("wide network", network, truth)
    _score("log-linear", line, truth)
    _score("log-linear, on the brachial beat", line_fits(pwdb["brachial"]), truth)
    _score("wide network, calibrated, age left out", age_left_out(network, truth, ages), truth)
    _score("log-linear, calibrated, age left out", left_out := age_left_out(line, truth, ages), truth)
    for method in METHODS:
        moved = line_fits([estimate_aortic(beat, PWDB_HZ, "brachial", method) for beat in pwdb["brachial"]])
        _score(
            f"  the same, from the brachial beat through {method}",
            age_left_out(line, truth, ages, moved),
            truth,
        )
    print("  calibration on all ages: {:.3f} s x fit^{:.3f}".format(*power_law(line, truth)))
    others = {age: ages != age for age in np.unique(ages)}
    margins = {
        age: log_margin(age_left_out(line[kept], truth[kept], ages[kept]), truth[kept])
        for age, kept in others.items()
    }
    _print_coverage(left_out, truth, ages, margins)
    shipped = [fit_decay(checked_beat(beat, PWDB_HZ)) for beat in pwdb["aortic"]]
    _score("as shipped, in-sample", np.array([decay.value_s for decay in shipped]), truth)
    lows, highs = np.array([decay.interval_s for decay in shipped]).T
    print(f"  its interval covers {np.mean((lows <= truth) & (truth <= highs)):.0%}")


def print_extras(pwdb: dict, compliance: FloatArray, resistance: FloatArray) -> None:
    ages = pwdb["age"]
    _print_implied("PWDB's true", pwdb["compliance"], np.array([np.ptp(beat) for beat in pwdb["aortic"]]))
    for name, estimates in (("compliance", compliance), ("resistance", resistance)):
        truth = pwdb[name]
        left_out, best = (np.abs(guess - truth).mean() for guess in (constant(truth, ages), np.median(truth)))
        print(
            f"{name.capitalize()} on PWDB. "
            f"MAE of a constant: {left_out:.3f} with the age left out, {best:.3f} at best"
        )
        _score("wide network", estimates, truth)


def print_cnn(variants: bool) -> None:
    rng = np.random.default_rng(1)
    network = cnn.Cnn(read_weights(SHIPPED / cnn.FILE_NAME, cnn.SHAPES))
    examples = list(islice(thesis_examples(rng), 3000))
    truth = np.array([example.truth for example in examples])
    clean, noisy = (
        np.array([network.offsets(sensed(one, rng, noise)) for one in examples]) for noise in (0, 1)
    )
    rows = {"shipped, no noise": r_squared(clean, truth), "shipped, 1 mmHg": r_squared(noisy, truth)}
    for name, noise_mmhg, stride in (("trained clean", 0, 1), ("last stride 6", 1, 6)) if variants else ():
        trained = train_cnn(0, 18_000, 20, noise_mmhg, last_stride=stride)
        rows |= {f"{name}, no noise": trained.r2_clean, f"{name}, 1 mmHg": trained.r2_noisy}
    print(f"{'R² of the CNN, simulated':<26}" + "".join(f"{name:>6}" for name in PARAMETER_UNITS))
    for name, scores in rows.items():
        print(f"  {name:<24}" + "".join(f"{score:6.2f}" for score in scores))
    print(f"  intervals cover {np.mean(np.abs(noisy - truth) <= network.weights['error_90']):.0%} at 1 mmHg")


def print_wide(wide: WideNetwork) -> None:
    rng = np.random.default_rng(1)
    examples = list(islice(wide_examples(rng), 600))
    for noise in (0, 1):
        estimates = np.log([wide.estimate(sensed(one, rng, noise)) for one in examples])
        scores = r_squared(estimates, np.log([example.truth for example in examples]))
        print(
            f"R² of the wide network, simulated, {noise} mmHg: {scores.round(2)} for {wide_network.TARGETS}"
        )


def print_catheters(data: Path, wide: WideNetwork) -> None:
    model, counts, decays, compliances = load_circulation(), Counter(), {}, []
    for record, radial, fs in catheter_beats(data):
        counts["beats"] += 1
        try:
            beat = estimate_aortic(radial, fs, "radial")
            parameters, decay = model.parameters(beat, fs), model.decay(beat, fs)
            by_gtf = model.parameters(estimate_aortic(radial, fs, "radial", "gtf"), fs)
        except ValueError as error:
            counts[f"refused: {' '.join(str(error).split()[:4])}"] += 1
            continue
        counts["outside the CNN's training range"] += parameters.outside_training is not None
        counts["at risk by the thesis' gtf limits"] += indicator(by_gtf, "gtf", thesis_limits("gtf")) is True
        if isinstance(decay, str):
            counts[f"no decay time: {' '.join(decay.split()[:3])}"] += 1
        else:
            decays.setdefault(record, []).append(decay.value_s)
            compliances.append((wide.estimate(checked_beat(beat, fs))[1], np.ptp(beat)))
    print(
        "Real catheter beats, taken as radial; there is no truth",
        *(f"  {n:4} {k}" for k, n in counts.items()),
        sep="\n",
    )
    values = np.concatenate(list(decays.values()))
    spread = np.percentile(values, [0, 5, 50, 95, 100]).round(2)
    print(f"  {len(values):4} decay times; percentiles 0, 5, 50, 95, 100: {spread}")
    steps = np.concatenate([np.abs(np.diff(np.log(values))) for values in decays.values()])
    print(f"  median change in decay time from one window to the next: {np.median(steps):.1%}")
    _print_implied("The wide network's", *np.array(compliances).T)


def print_speed() -> None:
    model, beat = load_circulation(), simulate().aortic_mmhg[800::4]
    calls: dict[str, Callable[[], object]] = {
        "simulator, two beats at 1 ms": simulate,
        "parameters": lambda: model.parameters(beat, 250),
        "decay": lambda: model.decay(beat, 250),
    }
    for name, call in calls.items():
        print(f"{name}: {1000 * np.median(timeit.repeat(call, number=1, repeat=500)):.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.circulation")
    parser.add_argument("--variants", action="store_true", help="also train two other CNNs, for some minutes")
    parser.add_argument("--wide", type=Path, default=SHIPPED, help="a folder from `vasomon train decay`")
    arguments = parser.parse_args()
    wide = load_wide(arguments.wide)
    print_speed()
    print_cnn(arguments.variants)
    print_wide(wide)
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("The rest needs VASOMON_TEST_DATA to name the folder of public recordings.")
    pwdb = read_pwdb(Path(folder))
    decay_s, compliance, resistance = network_estimates(wide, pwdb["aortic"])
    print_decay(pwdb, decay_s)
    print_extras(pwdb, compliance, resistance)
    print_catheters(Path(folder), wide)


if __name__ == "__main__":
    main()
