import numpy as np
import pytest
from scipy import stats

from tailrank import Definition
from tailrank.core.comparison.anytime import Anytime, anytime_path, first_look
from tailrank.core.comparison.cautions import central_level
from tailrank.core.comparison.pairs import compare_pairs
from tests.core.comparison.boards import board_of, rank, rounds_of

A, B = np.random.default_rng(0).chisquare(2, (2, 900))


def pair(a, b, lags=None, **layout):
    return compare_pairs(board_of({"a": a, "b": b}, **layout), [("a", "b")], lags)[0][0]


@pytest.mark.parametrize(("horizon", "h", "n0"), [(1, 30, 100), (12, 36, 240)])
def test_the_interval_follows_its_formula_whatever_the_lags(horizon, h, n0):
    d, n = A - B, len(A)
    gamma = np.correlate(d - d.mean(), d - d.mean(), "full")[n - 1 :] / n
    variance = gamma[0] + 2 * sum((1 - k / h) * gamma[k] for k in range(1, h))
    margin = np.sqrt(variance * (n + 4 * n0) * np.log((1 + n / (4 * n0)) / 0.05**2)) / n
    found = pair(A, B, lags=0, horizon=horizon).anytime
    assert (found.low, found.high, found.decided) == pytest.approx((d.mean() - margin, d.mean() + margin, False))
    assert pair(A, B + 2 * margin, horizon=horizon).anytime.decided


@pytest.mark.parametrize(
    ("functional", "convention", "times"),
    [
        ("mean", None, 100),
        ({"type": "var_es", "level": 0.975}, "loss", 400),
        ({"type": "var", "level": 0.9}, "loss", 100),
        ({"type": "quantiles", "levels": [0.01, 0.97]}, None, 334),
        ({"type": "expectiles", "levels": [0.01]}, None, 1000),
        ({"type": "lambda_var", "knots": [[-4, 0.02], [-1, 0.01]]}, "pnl", 500),
    ],
)
def test_the_first_look_waits_for_ten_outcomes_in_the_tail(functional, convention, times):
    assert first_look(1, central_level(Definition.parse(functional, None, convention).functional)) == times


def test_there_is_none_too_early_or_without_a_test():
    assert pair(A[:99], B[:99] + 9).anytime == pair(A, A + 1).anytime == pair(A, B, lags=899).anytime == Anytime()
    assert pair(A[:100], B[:100] + 9).anytime.decided
    assert pair(A, A).anytime == Anytime(0, 0, False)


def test_a_gap_has_that_of_its_pair():
    assert rank({"a": A + 1, "b": B})[0]["a"].gap.anytime == pair(A + 1, B).anytime


def test_the_path_has_what_each_day_s_answer_was():
    times, means, margins = anytime_path(A - B, rounds_of(900, series=3), 0.5, 3)
    answers = [pair(A[:end], B[:end], series=3).anytime for end in (300, 600, 900)]
    assert times.tolist() == [99, 199, 299]
    assert means - margins == pytest.approx([answer.low for answer in answers])
    assert not len(anytime_path(A - B, rounds_of(900, series=10), 0.5, 3)[0])


def test_between_series_the_test_is_student_s_on_their_sums():
    gappy = np.where((np.arange(900) % 150 == 7) | (np.arange(900) % 11 == 0), np.nan, A)
    sums = np.delete(np.nansum((gappy - B).reshape(6, 150), axis=0), 7)
    found, expected = pair(gappy, B, series=150, unit="series"), stats.ttest_1samp(sums, 0)
    assert (found.n, found.lags, found.anytime) == (149, 0, Anytime())
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert found.mean_difference == pytest.approx(np.nanmean(gappy - B))
    assert "two or more series" in pair(A, B, unit="series").reason
