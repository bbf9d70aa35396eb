"""Agreement, correlation and the t-test. Every interval is a 95 % confidence interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from vasomon.domain.signals import FloatArray, IndexArray

Interval = tuple[float, float]

_Z = 1.96
_TAILS = (0.975, 0.025)


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: Interval | None


@dataclass(frozen=True)
class Agreement:
    """Statistics of the differences, device minus reference."""

    bias: Estimate
    sd: Estimate
    lower_limit: Estimate
    upper_limit: Estimate
    mean_absolute_error: float
    rms_error: float


@dataclass(frozen=True)
class Correlation:
    r: Estimate
    p: float


@dataclass(frozen=True)
class MeanTest:
    """`t` and `p` are None when the values do not vary."""

    count: int
    mean: Estimate
    sd: float
    t: float | None
    p: float | None


def bland_altman(differences: FloatArray, subjects: IndexArray | None = None) -> Agreement:
    """Every pair has the same weight. With several subjects, the intervals allow for repeats on a subject.

    The intervals of the limits come from the noncentral t distribution, and are exact for independent normal
    differences.
    """
    bias, sd = float(differences.mean()), float(differences.std(ddof=1))
    bias_count, bias_df, sd_df = _effective_sample_size(differences, subjects)
    margin = float(stats.t.ppf(_TAILS[0], bias_df)) * sd / math.sqrt(bias_count)
    sd_low, sd_high = (sd * math.sqrt(sd_df / stats.chi2.ppf(tail, sd_df)) for tail in _TAILS)
    root = math.sqrt(bias_count)
    far, near = (sd * float(stats.nct.ppf(tail, sd_df, _Z * root)) / root for tail in _TAILS)
    return Agreement(
        Estimate(bias, (bias - margin, bias + margin)),
        Estimate(sd, (sd_low, sd_high)),
        Estimate(bias - _Z * sd, (bias - far, bias - near)),
        Estimate(bias + _Z * sd, (bias + near, bias + far)),
        float(np.abs(differences).mean()),
        float(np.sqrt(np.mean(differences**2))),
    )


def _effective_sample_size(values: FloatArray, subjects: IndexArray | None) -> tuple[float, float, float]:
    """Returns the mean's effective sample size, its degrees of freedom, and those of the variance.

    A one-way analysis of variance gives the share of the variance that lies between subjects.
    """
    count = len(values)
    if subjects is None or not 1 < subjects.max() + 1 < count or is_constant(values):
        return count, count - 1, count - 1
    sizes = np.bincount(subjects)
    means, groups = np.bincount(subjects, values) / sizes, len(sizes)
    between = sizes @ (means - values.mean()) ** 2 / (groups - 1)
    within = np.sum((values - means[subjects]) ** 2) / (count - groups)
    weighted_size = sizes @ sizes / count
    usual_size = (count - weighted_size) / (groups - 1)
    share = max(0.0, (between - within) / (between + (usual_size - 1) * within))
    mean_count = count / (1 + (weighted_size - 1) * share)
    sd_df = count / (1 + (weighted_size - 1) * share**2) - 1
    return float(mean_count), groups - 1, max(1.0, float(sd_df))


def is_constant(values: FloatArray) -> bool:
    return bool(np.ptp(values) <= 1e-11 * np.abs(values).max() + 1e-100)


def pearson(x: FloatArray, y: FloatArray) -> Correlation | None:
    """Returns None if x or y is constant."""
    if is_constant(x) or is_constant(y):
        return None
    found = stats.pearsonr(x, y)
    low, high = found.confidence_interval()
    return Correlation(Estimate(float(found.statistic), (float(low), float(high))), float(found.pvalue))


def pearson_within(x: FloatArray, y: FloatArray, subjects: IndexArray) -> Correlation | None:
    """Returns r after subtracting each subject's means. It shows whether y follows x within a person."""
    sizes = np.bincount(subjects)
    df = len(x) - len(sizes) - 1
    centred = [values - (np.bincount(subjects, values) / sizes)[subjects] for values in (x, y)]
    if df < 2 or any(is_constant(c + v.mean()) for c, v in zip(centred, (x, y), strict=True)):
        return None
    r = float(stats.pearsonr(*centred).statistic)
    p = float(stats.beta.sf(r * r, 0.5, df / 2))
    reach = math.tanh(_Z / math.sqrt(df - 1))
    return Correlation(Estimate(r, ((r - reach) / (1 - r * reach), (r + reach) / (1 + r * reach))), p)


def t_test(values: FloatArray, expected: float) -> MeanTest:
    """A two-sided one-sample t-test."""
    mean = float(values.mean())
    if is_constant(values):
        return MeanTest(len(values), Estimate(mean, None), 0.0, None, None)
    found = stats.ttest_1samp(values, expected)
    low, high = found.confidence_interval()
    estimate, sd = Estimate(mean, (float(low), float(high))), float(values.std(ddof=1))
    return MeanTest(len(values), estimate, sd, float(found.statistic), float(found.pvalue))
