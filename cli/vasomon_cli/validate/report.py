"""The results as text and as JSON."""

import json
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import zip_longest

from vasomon_cli.validate.comparison import ISO_BIAS_MMHG, ISO_SD_MMHG, Accuracy, Comparison
from vasomon_cli.validate.sending import Clock, Sending
from vasomon_cli.validate.statistics import Correlation, Estimate, MeanTest

_WIDTH = 100
_CLOCKS = {
    "received_at": "received_at (arrival at the server)",
    "started_at": "started_at (the device's clock)",
}


def as_json(result: Comparison | Sending) -> str:
    return json.dumps(asdict(result), allow_nan=False)


def decimals_for(size: float) -> int:
    """Returns how many decimals show two significant digits of a number of this size, from 2 to 9."""
    return min(9, max(2, 1 - math.floor(math.log10(size)))) if size > 0 else 2


def comparison_text(found: Comparison) -> str:
    people = f" from {found.subjects} subject(s)" if found.subjects else ""
    lines = [f"{found.pairs} pairs{people}. Brackets hold 95 % confidence intervals.", ""]
    if found.device:
        title = f"Difference from reference{f', {found.unit}' if found.unit else ''}"
        named = {"Device": found.device, "Repeating the calibration": found.baseline}
        decimals = decimals_for(found.device.agreement.rms_error)
        columns = [{title: name} | _accuracy_cells(one, decimals) for name, one in named.items() if one]
        lines += [*_aligned([(label, *(column[label] for column in columns)) for label in columns[0]]), ""]
    correlations = {"Pearson r": found.pearson, "Pearson r within subjects": found.pearson_within_subjects}
    lines += _aligned([(name, _correlation(one)) for name, one in correlations.items() if one])
    lines += ["", *(textwrap.fill(note, _WIDTH) for note in found.notes)]
    return "\n".join(lines).strip()


def _accuracy_cells(accuracy: Accuracy, decimals: int) -> dict[str, str]:
    found = accuracy.agreement
    cells = {
        "Bias": _estimate(found.bias, decimals),
        "SD": _estimate(found.sd, decimals),
        "Lower limit of agreement": _estimate(found.lower_limit, decimals),
        "Upper limit of agreement": _estimate(found.upper_limit, decimals),
        "Mean absolute error": f"{found.mean_absolute_error:.{decimals}f}",
        "RMS error": f"{found.rms_error:.{decimals}f}",
    }
    if accuracy.ieee_1708_grade:
        iso = f"ISO 81060-2 (bias {ISO_BIAS_MMHG:g}, SD {ISO_SD_MMHG:g})"
        cells[iso] = "figures met" if accuracy.iso_81060_2_figures_met else "figures not met"
        cells["IEEE 1708 (A 5, B 6, C 7)"] = f"grade {accuracy.ieee_1708_grade}".replace("D", "D, fails")
    return cells


def sending_text(found: Sending) -> str:
    lines = [f"Expected interval: {found.expected_s:g} s. Brackets hold 95 % confidence intervals."]
    for clock in found.clocks:
        lines += ["", f"{_CLOCKS.get(clock.name, clock.name)}: {_verdict(clock, found.expected_s)}"]
        lines += [f"  {line}" for line in _aligned(list(_clock_rows(clock)))]
    if found.late_recordings:
        lines += ["", f"{found.late_recordings} recording(s) arrived late, as back-fill or in an upload."]
    return "\n".join(lines)


def _verdict(clock: Clock, expected_s: float) -> str:
    if clock.regular is None or clock.verdict == "irregular":
        return f"does not keep {expected_s:g} s; too many intervals are outages or bursts"
    aside = f", apart from {clock.outages} outage(s) and {clock.bursts} burst(s)"
    aside = aside if clock.outages or clock.bursts else ""
    if clock.verdict == "consistent":
        return f"no evidence of a mean other than {expected_s:g} s{aside}"
    return f"differs from {expected_s:g} s by {clock.regular.mean.value - expected_s:+.3g} s{aside}"


def _clock_rows(clock: Clock) -> Iterator[tuple[str, str]]:
    yield "All intervals", _mean_test(clock.all_intervals)
    if clock.regular and clock.regular.count < clock.all_intervals.count:
        yield "Regular intervals", _mean_test(clock.regular)
    yield (
        "Outages",
        f"{clock.outages}, {clock.outage_s:.1f} s in all; longest gap {clock.longest_gap_s:.1f} s",
    )
    yield "Bursts", f"{clock.bursts} under half the expected interval"
    if clock.empty_times:
        yield "Rows with no time", str(clock.empty_times)


def _mean_test(test: MeanTest) -> str:
    if test.t is None or test.p is None:
        return f"{test.count}, each {test.mean.value:.9g} s; with no scatter there is no t-test"
    decimals = max(3, decimals_for(test.sd / math.sqrt(test.count)))
    mean = f"mean {_estimate(test.mean, decimals)} s, SD {test.sd:.{decimals}f} s"
    return f"{test.count}, {mean}, t({test.count - 1}) = {test.t:z.2f}, {_p(test.p)}"


def _correlation(found: Correlation) -> str:
    return f"{_estimate(found.r, 3)}, {_p(found.p)}"


def _p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"


def _estimate(estimate: Estimate, decimals: int) -> str:
    value, *ends = (f"{number:z.{decimals}f}" for number in (estimate.value, *(estimate.interval or ())))
    return f"{value} ({' to '.join(ends)})" if ends else value


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
