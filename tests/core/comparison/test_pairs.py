import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests

from tailrank import Definition
from tailrank.core.comparison.cautions import central_level, tail_probability
from tailrank.core.comparison.diebold_mariano import default_lags, long_run_deviation
from tailrank.core.comparison.pairs import compare_pairs
from tests.core.comparison.boards import board_of

A, B = np.random.default_rng(1).chisquare(2, (2, 120))


def pair_of(a, b, lags=None, **layout):
    (pair,), warnings = compare_pairs(board_of({"a": a, "b": b}, **layout), [("a", "b")], lags)
    return pair, {notice.code for notice in warnings}


@pytest.mark.parametrize("lags", [0, 1, 7, 118])
def test_it_is_newey_west_with_the_small_sample_correction(lags):
    n, h = len(A), lags + 1
    fit = sm.OLS(A - B, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})
    error = fit.bse[0] / math.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    pair, _ = pair_of(A, B, lags)
    assert pair.statistic == pytest.approx(fit.params[0] / error)
    assert pair.p_value == pytest.approx(2 * stats.t.sf(abs(pair.statistic), n - 1))
    assert (pair.low, pair.high) == pytest.approx(stats.t.interval(0.95, n - 1, fit.params[0], error))


def test_alternating_differences_have_a_positive_variance():
    assert long_run_deviation(np.array([2.0, 0] * 5), 1) ** 2 == pytest.approx(0.1)


@pytest.mark.parametrize(("n", "horizon", "lags"), [(250, 1, 4), (100, 1, 4), (250, 10, 18), (40, 10, 10), (3, 0, 0)])
def test_default_lags(n, horizon, lags):
    assert default_lags(n, horizon) == lags


def test_copies_of_a_series_add_no_evidence():
    copied, _ = pair_of(np.repeat(A, 20), np.repeat(B, 20), series=20)
    assert (copied.n, copied.n_targets) == (120, 2400)
    assert copied.statistic == pytest.approx(pair_of(A, B)[0].statistic)


def test_times_with_more_targets_weigh_more_and_times_without_overlap_are_left_out():
    pair, _ = pair_of([1, 3, 9, None, 5, None, 2, 2], [0, 0, None, 9, 0, 9, 0, 0], 0, series=2)
    assert (pair.n, pair.n_targets, pair.mean_difference) == (3, 5, pytest.approx(13 / 5))
    assert pair.statistic == pytest.approx(stats.ttest_1samp([4, 5, 4], 0).statistic)


@pytest.mark.parametrize(("statistic", "zone"), [(-1.7, "green"), (-1.6, "yellow"), (1.6, "yellow"), (1.7, "red")])
def test_zones_are_one_sided(statistic, zone):
    pair, _ = pair_of(A - A.mean() + statistic * stats.sem(A), 0 * A, 0)
    assert (pair.zone, pair.p_value > 0.05) == (zone, True)


@pytest.mark.parametrize("unit", [1e-280, 1e4, 1e280])
def test_the_unit_does_not_matter(unit):
    scaled, plain = pair_of(A * unit, B * unit)[0], pair_of(A, B)[0]
    assert (scaled.statistic, scaled.flip_epsilon) == pytest.approx((plain.statistic, plain.flip_epsilon))


def test_holm_counts_only_the_pairs_that_were_tested():
    board = board_of({"a": A, "b": B, "c": B[::-1] + 0.6, "absent": [None] * 120})
    pairs, _ = compare_pairs(board, [("a", "b"), ("a", "c"), ("b", "c"), ("a", "absent")])
    expected = multipletests([pair.p_value for pair in pairs[:3]], method="holm")[1]
    assert [pair.adjusted_p_value for pair in pairs] == pytest.approx([*expected, None])


@pytest.mark.parametrize(
    ("a", "b", "lags", "mean", "words"),
    [
        ([1, None], [None, 1], None, None, "no scored target in common"),
        ([3], [1], None, 2, "only one"),
        (A + 0.1, A, None, 0.1, "no variance"),
        ([1, 2, 6], [0, 0, 0], 2, 3, "fewer lags"),
    ],
)
def test_what_cannot_be_tested_has_a_reason(a, b, lags, mean, words):
    pair, _ = pair_of(a, b, lags)
    assert (pair.statistic, pair.p_value, pair.low, pair.zone) == (None, None, None, None)
    assert pair.mean_difference == pytest.approx(mean)
    assert words in pair.reason


def test_rounding_is_no_difference():
    pair, warnings = pair_of(A, A * 3 / 7 * 7 / 3)
    assert (pair.p_value, pair.zone, pair.flip_epsilon, warnings) == (1, "yellow", None, set())
    assert "identical" in pair.note


@pytest.mark.parametrize(
    ("n", "shift", "layout", "codes"),
    [
        (120, 2, {}, set()),
        (30, 0, {}, {"few_times"}),
        (120, 0, {"horizon": 10}, {"overlapping_horizons"}),
        (120, 2, {"tail": 0.01}, {"few_tail_events"}),
        (120, 0, {"tail": 0.01}, set()),
    ],
)
def test_doubtful_p_values_come_with_a_warning(n, shift, layout, codes):
    assert pair_of(A[:n] + shift, np.roll(A[:n], 11), **layout)[1] == codes


def test_a_verdict_that_more_lags_would_undo_comes_with_a_warning():
    slow = lfilter([1], [1, -0.97], np.random.default_rng(2).standard_normal(500))
    slow += 2.2 * pair_of(slow, 0 * slow)[0].mean_difference / pair_of(slow, 0 * slow)[0].statistic - slow.mean()
    pair, codes = pair_of(slow, 0 * slow)
    assert pair.p_value < 0.05 < pair_of(slow, 0 * slow, 24)[0].p_value
    assert codes == {"persistent_differences"}


@pytest.mark.parametrize(
    ("functional", "convention", "share"),
    [
        ("mean", None, 0.5),
        ({"type": "var_es", "level": 0.975}, "bank", 0.025),
        ({"type": "rvar", "alpha": 0.01, "beta": 0.05}, None, 0.05),
        ({"type": "lambda_var", "knots": [[-4, 0.03], [-1, 0.01]]}, "pnl", 0.03),
    ],
)
def test_tail_probability(functional, convention, share):
    assert tail_probability(Definition.parse(functional, None, convention).functional) == pytest.approx(share)


def test_equally_good_forecasters_on_correlated_series_are_seldom_told_apart():
    rng = np.random.default_rng(3)
    errors = (rng.standard_normal((600, 2, 250, 1)) + rng.standard_normal((600, 2, 250, 20))).reshape(600, 2, -1)
    rejected = [pair_of(a**2, b**2, series=20)[0].p_value < 0.05 for a, b in errors]
    assert 0.025 < np.mean(rejected) < 0.075


@pytest.mark.parametrize(
    ("functional", "level"),
    [("mean", 0.5), ({"type": "expectiles", "levels": [0.1, 0.8]}, 0.2), ({"type": "quantiles", "levels": [0.7]}, 0.3)],
)
def test_the_central_level_is_the_one_nearest_to_a_half(functional, level):
    assert central_level(Definition.parse(functional).functional) == pytest.approx(level)
