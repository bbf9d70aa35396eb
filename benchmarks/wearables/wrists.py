"""Scores heart rates at the wrist against each record's reference."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.wearables.records import Analysed, heart_rate

# A rate for each window of a record, or None where there is none.
Rates = Callable[[Analysed], Sequence[float | None]]

_LEAST_REFERENCE_VALUES = 3


@dataclass(frozen=True)
class RateScore:
    """`errors_bpm` has an entry for each window with both a rate and a reference."""

    windows: int
    rates_bpm: list[float]
    errors_bpm: list[float]

    @property
    def rated_percent(self) -> float:
        return 100 * len(self.rates_bpm) / self.windows

    @property
    def mean_error_bpm(self) -> float:
        return float(np.mean(self.errors_bpm))

    @property
    def far_off_percent(self) -> float:
        return 100 * float(np.mean(np.array(self.errors_bpm) > 10))

    @property
    def under_40(self) -> int:
        return sum(rate_bpm < 40 for rate_bpm in self.rates_bpm)


def own_rates(record: Analysed) -> list[float | None]:
    return [rate.value if (rate := heart_rate(found)) else None for found in record.findings]


def score_rates(records: Iterable[Analysed], rates: Rates = own_rates) -> RateScore:
    """A window's reference is the mean of the values that the record gives for times within it."""
    windows, rates_bpm, errors_bpm = 0, [], []
    for record in records:
        times_s, true_bpm = np.loadtxt(record.header.with_suffix(".hr.csv"), delimiter=",", skiprows=1).T
        windows += len(record.windows)
        for window, rate_bpm in zip(record.windows, rates(record), strict=True):
            if rate_bpm is not None:
                rates_bpm.append(rate_bpm)
                inside_bpm = true_bpm[(times_s >= window.start_s) & (times_s < window.end_s)]
                if len(inside_bpm) >= _LEAST_REFERENCE_VALUES:
                    errors_bpm.append(abs(rate_bpm - float(inside_bpm.mean())))
    return RateScore(windows, rates_bpm, errors_bpm)
