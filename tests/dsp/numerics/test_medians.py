import numpy as np
import pytest

from vasomon_dsp.numerics.medians import median, midmean, ordered, quantile, row_medians


@pytest.mark.parametrize("count", [1, 2, 3, 8, 9, 40, 121, 5000])
def test_order_and_median_match_numpy_and_leave_out_nan(count):
    rng = np.random.default_rng(count)
    known = rng.normal(size=count).round(1)
    values = rng.permutation(np.append(known, [np.nan] * 3))
    assert ordered(values).tolist() == sorted(known)
    assert median(values) == np.median(known)
    assert [quantile(values, rank) for rank in (0.0, 0.2, 1.0)] == pytest.approx(
        np.quantile(known, (0, 0.2, 1))
    )


def test_nothing_has_no_middle():
    for values in (np.empty(0), np.full(2, np.nan)):
        assert np.isnan(median(values))
        assert np.isnan(midmean(values))
        assert np.isnan(quantile(values, 0.5))


def test_a_row_needs_most_of_the_marked_columns():
    rows = np.array([[1, 2, np.nan, 6, 99], [1, 2, np.nan, np.nan, 99]])
    np.testing.assert_equal(row_medians(rows, np.array([True, True, True, True, False])), [2, np.nan])
