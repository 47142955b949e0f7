"""Backtests of forecasts that outcomes often equal."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from tailrank.core.backtests.coverage import taut_string
from tailrank.core.backtests.diagnosis import diagnose, verdict_only
from tailrank.core.backtests.history import History
from tests.core.backtests.series import defined

DECILES = defined("quantiles", levels=[0.1, 0.5, 0.9])


def constant(forecast, outcomes):
    return History(np.tile(np.array(forecast, dtype=float), (len(outcomes), 1)), np.array(outcomes, dtype=float))


def failing(definition, forecast, mean, runs=150):
    base = constant(forecast, np.zeros(250))
    counts = np.random.default_rng(0).poisson(mean, (runs, 250)).astype(float)
    return np.mean([verdict_only(definition, replace(base, outcome=each)).verdict == "fail" for each in counts])


def test_exact_quantiles_of_counts_pass_and_those_of_a_wrong_rate_fail():
    assert failing(DECILES, stats.poisson.ppf([0.1, 0.5, 0.9], 3), 3) <= 0.02
    assert failing(DECILES, stats.poisson.ppf([0.1, 0.5, 0.9], 2.1), 3, 50) >= 0.8


def test_a_correct_es_of_rare_counts_passes_though_each_exception_is_large():
    es = 2 + stats.poisson.expect(lambda count: np.maximum(count - 2, 0), (0.3,)) / 0.025
    definition = defined("var_es", "loss", level=0.975)
    assert failing(definition, [2, es], 0.3) <= 0.06
    assert failing(definition, [2, es], 0.7, 50) >= 0.9


@pytest.mark.parametrize(("below", "tied", "kindest"), [(0, 3, 3), (2, 30, 10), (18, 9, 18)])
def test_kupiec_takes_the_kindest_count_and_keeps_its_other_figures(below, tied, kindest):
    def kupiec(*counts):
        outcomes = np.repeat([-2, -1, 0], [*counts, 100 - sum(counts)])
        return diagnose(defined("var", level=0.1), constant([-1], outcomes)).tests["kupiec"]

    assert kupiec(below, tied) == replace(kupiec(below, 0), p_value=kupiec(kindest, 0).p_value)


def test_davis_gives_the_benefit_of_ties():
    definition = defined("lambda_var", knots=[[-4, 0.1], [-1, 0.1]])
    found = diagnose(definition, constant([-1], np.repeat([-1, 0], [4, 96]))).tests["davis"]
    assert found.p_value == pytest.approx(2 * stats.binom.cdf(4, 100, 0.1))


@pytest.mark.parametrize("seed", range(5))
def test_the_taut_string_has_the_least_likelihood_ratio(seed):
    rng = np.random.default_rng(seed)
    places = np.append(0, np.cumsum(rng.dirichlet(np.full(6, 3))))
    low = np.array([0, *np.sort(rng.uniform(0, 0.9, 5)), 1])
    high = np.array([0, *np.sort(low[1:-1] + rng.uniform(0, 0.1, 5)), 1])

    def ratio(heights):
        return stats.entropy(np.maximum(np.diff(heights), 1e-12), np.diff(places))

    best = optimize.minimize(ratio, (low + high) / 2, bounds=optimize.Bounds(low, high), tol=1e-13)
    found = taut_string(places, low, high)
    assert np.all((low <= found) & (found <= high))
    assert ratio(found) == pytest.approx(best.fun, abs=1e-6)


def test_multinomial_moves_ties_to_the_cell_that_lacks_them():
    tied = diagnose(DECILES, constant([1, 3, 5], np.repeat([1, 2, 4, 6], [4, 46, 40, 10]))).tests["multinomial"]
    moved = diagnose(DECILES, constant([1, 3, 5], np.repeat([0, 2, 4, 6], [4, 46, 40, 10]))).tests["multinomial"]
    assert tied.p_value == moved.p_value
    assert tied.statistic == pytest.approx(2 * 50 * np.log(50 / 40))


@pytest.mark.parametrize(("level", "rare", "side"), [(0.3, -1, "below"), (0.5, -1, "below"), (0.7, 1, "above")])
def test_independence_counts_successive_days_on_the_rarer_side(level, rare, side):
    definition, days = defined("quantiles", levels=[level]), np.array([1, 1, 1, 0, 0, 1, 1, 0, 0, 0, 1, 0])
    paths, chance = np.array(list(product((0, 1), repeat=12))), min(level, 1 - level)
    weights = np.where(paths, chance, 1 - chance).prod(axis=1)
    result = diagnose(definition, constant([0], rare * days))
    as_many = (paths[:, 1:] & paths[:, :-1]).sum(axis=1) >= 3
    assert result.tests.pop("independence").p_value == pytest.approx(weights[as_many].sum())
    assert result.tests.pop("kupiec").p_value is not None
    assert all(test.p_value is None and "6 outcomes equal" in test.reason for test in result.tests.values())
    clustered = diagnose(definition, constant([0], np.repeat([rare, 0], [100, 100])))
    assert f"lie {side} q{level} on two days running" in clustered.summary


@pytest.mark.parametrize(("ties", "warned"), [(5, False), (6, True)])
def test_a_few_ties_leave_the_other_tests_alone(ties, warned):
    result = diagnose(defined("var", level=0.1), constant([-1], np.repeat([-2, -1, 0], [20, ties, 230 - ties])))
    assert (result.tests["duration"].p_value is None, bool(result.warnings)) == (warned, warned)
