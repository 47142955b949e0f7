"""The tests on exceptions, against enumeration, scipy and plain least squares."""

import math
from collections import Counter
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy import optimize, stats

from tailrank.core.backtests import coverage, transitions
from tailrank.core.backtests.diagnosis import diagnose
from tailrank.core.backtests.duration import duration, spells, weibull_fit
from tailrank.core.backtests.dynamic_quantile import dynamic_quantile
from tailrank.core.backtests.history import History
from tests.core.backtests.series import defined, hits_on, normal_history, var_result, with_exceptions


def var(level):
    return defined("var", level=level).functional.components[0]


def rate_ratio(hits, level):
    k, n = sum(hits), len(hits)
    return 2 * (stats.binom.logpmf(k, n, k / n) - stats.binom.logpmf(k, n, level))


def markov_ratio(hits):
    pairs, before, after = Counter(pairwise(hits)), Counter(hits[:-1]), Counter(hits[1:])
    return 2 * sum(count * math.log(count * (len(hits) - 1) / before[a] / after[b]) for (a, b), count in pairs.items())


def test_no_exception_in_250_days():
    tests = var_result(hits_on([], 250)).tests
    assert tests["kupiec"].statistic == pytest.approx(5.0252, abs=5e-5)
    assert tests["kupiec"].asymptotic_p_value == pytest.approx(0.0250, abs=5e-5)
    # Seven or more exceptions are as unlikely as none.
    assert tests["kupiec"].p_value == pytest.approx(0.99**250 + stats.binom.sf(6, 250, 0.01))
    for name in ("independence", "duration"):
        assert tests[name].p_value is None
        assert "exception" in tests[name].reason


def test_many_exceptions_do_not_underflow():
    kupiec = coverage.kupiec(var(0.05), with_exceptions(hits_on(np.arange(216) * 18, 4000)))
    assert (kupiec.statistic, kupiec.asymptotic_p_value) == pytest.approx((1.3146, 0.2516), abs=5e-5)


@pytest.mark.parametrize(
    ("hits", "expected"),
    [([1, 0, 0, 1, 0, 0, 0, 1, 0, 0], [0, 3, 4, 2]), ([0, 0, 1, 1, 0, 1], [3, 1, 2, 0])],
)
def test_spells_are_censored_at_both_ends(hits, expected):
    assert spells(np.array(hits, dtype=bool)).tolist() == expected


def test_transition_p_values_are_those_of_every_sequence_of_eleven_days():
    level, sequences = 0.2, list(product([False, True], repeat=11))
    counts = np.sum(sequences, axis=1)
    chances = level**counts * (1 - level) ** (11 - counts)
    markov = np.array([markov_ratio(hits) for hits in sequences])
    both = markov + np.array([rate_ratio([1] * k + [0] * (11 - k), level) for k in range(12)])[counts]
    for index in range(1, len(sequences) - 1, 37):
        history = with_exceptions(np.array(sequences[index]))
        alone, joint = (
            transitions.independence(var(level), history),
            transitions.conditional_coverage(var(level), history),
        )
        assert (alone.statistic, joint.statistic) == pytest.approx((markov[index], both[index]), abs=1e-10)
        assert alone.p_value == pytest.approx(np.mean(markov[counts == counts[index]] >= markov[index] - 1e-9))
        assert joint.p_value == pytest.approx(chances[both >= both[index] - 1e-9].sum())


@pytest.mark.parametrize(("n", "level"), [(1500, 0.45), (20_000, 0.05)])
def test_exact_p_values_approach_the_textbook_ones_in_long_series(n, level):
    history = with_exceptions(np.random.default_rng(1).random(n) < level)
    for test in (coverage.kupiec, transitions.independence, transitions.conditional_coverage):
        found = test(var(level), history)
        assert found.method == "exact"
        assert found.p_value == pytest.approx(found.asymptotic_p_value, abs=0.05)


@pytest.mark.parametrize(
    "days", [[3, 4, 6, 7, 150, 152], [0, 3, 7], [20, 55, 100, 130, 199], [10, 20, 30, 190], [5, 6]]
)
def test_the_weibull_fit_maximises_the_censored_likelihood(days):
    lengths = spells(hits_on(days, 200))
    censored = [length for length in lengths[[0, -1]] if length]

    def best(shape):
        def loss(log_scale):
            weibull = {"c": shape, "scale": math.exp(log_scale)}
            return (
                -stats.weibull_min.logpdf(lengths[1:-1], **weibull).sum()
                - stats.weibull_min.logsf(censored, **weibull).sum()
            )

        return optimize.minimize_scalar(loss, bounds=(0, 15)).fun

    (statistic,), (shape,) = weibull_fit(lengths[None])
    assert statistic == pytest.approx(2 * (best(1) - best(shape)), abs=1e-6)
    assert best(shape) <= min(best(0.98 * shape), best(min(1.02 * shape, 10)))


def test_regular_spells_reach_the_largest_shape():
    assert duration(var(0.1), with_exceptions(hits_on(range(0, 101, 10), 101))).estimate == 10


def test_the_duration_null_places_the_exceptions_anywhere():
    ratios = weibull_fit(np.array([spells(hits_on(days, 16)) for days in combinations(range(16), 4)]))[0]
    found = duration(var(0.2), with_exceptions(hits_on([1, 4, 9, 11], 16)))
    assert found.p_value == pytest.approx(np.mean(ratios >= found.statistic - 1e-9), abs=0.03)


def least_squares_statistic(hits, forecast, level):
    centred = hits - level
    design = np.column_stack([np.ones(len(hits) - 4), forecast[4:], *(centred[4 - lag : -lag] for lag in range(1, 5))])
    return np.sum((design @ np.linalg.lstsq(design, centred[4:])[0]) ** 2) / (level * (1 - level))


@pytest.mark.parametrize("level", [0.01, 0.3, 0.9])
@pytest.mark.parametrize("constant", [False, True])
def test_dynamic_quantile_is_least_squares_with_a_simulated_null(level, constant):
    definition = defined("quantiles", levels=[level])
    history = normal_history(definition, 120, seed=3)
    forecast = np.full(120, history.forecast.mean()) if constant else history.forecast[:, 0]
    found = dynamic_quantile(definition.functional.components[0], History(forecast[:, None], history.outcome))
    assert found.statistic == pytest.approx(least_squares_statistic(history.outcome < forecast, forecast, level))
    redrawn = np.random.default_rng(0).random((1000, 120)) < level
    null = np.array([least_squares_statistic(hits, forecast, level) for hits in redrawn])
    assert found.p_value == pytest.approx(np.mean(null >= found.statistic - 1e-7), abs=0.06)


def test_multinomial_is_the_likelihood_ratio_of_the_counts_between_levels():
    definition = defined("quantiles", levels=[0.1, 0.4])
    outcome = np.repeat([-2.0, -0.5, 1.0], [5, 4, 11])
    found = diagnose(definition, History(np.tile([-1.0, 0.0], (20, 1)), outcome)).tests["multinomial"]
    textbook = stats.power_divergence([5, 4, 11], [2, 6, 12], lambda_="log-likelihood")
    assert (found.statistic, found.asymptotic_p_value) == pytest.approx(tuple(textbook))
    tables = np.array([(a, b, 20 - a - b) for a in range(21) for b in range(21 - a)])
    ratios = stats.power_divergence(tables, [2, 6, 12], axis=1, lambda_="log-likelihood").statistic
    exact = stats.multinomial.pmf(tables, 20, [0.1, 0.3, 0.6])[ratios >= found.statistic - 1e-9].sum()
    assert found.p_value == pytest.approx(exact, abs=0.02)


def test_davis_is_exact_for_levels_that_change():
    definition = defined("lambda_var", knots=[[-3, 0.1], [-1, 0.02]])
    forecast = np.repeat([-3.0, -1.0], [30, 70])
    outcome = np.where(hits_on(range(0, 100, 11), 100), -5.0, 0.0)
    found = diagnose(definition, History(forecast[:, None], outcome)).tests["davis"]
    counts = np.convolve(stats.binom.pmf(range(31), 30, 0.1), stats.binom.pmf(range(71), 70, 0.02))
    assert found.statistic == pytest.approx((3 + 1.4 - 10) / 100)
    assert found.p_value == pytest.approx(2 * counts[10:].sum())
    assert found.asymptotic_p_value == pytest.approx(2 * stats.norm.sf(10, 4.4, (30 * 0.09 + 70 * 0.0196) ** 0.5))
    assert (found.estimate, found.method) == (0.1, "exact")


def test_an_outcome_equal_to_the_forecast_is_no_exception_and_many_get_a_warning():
    result = diagnose(defined("var", level=0.05), History(np.full((50, 1), -1.0), np.repeat([-1.0, 0.0], 25)))
    assert result.exceptions == 0
    assert [notice.code for notice in result.warnings] == ["ties"]


@pytest.mark.parametrize("days", [[], [0, 1, 2, 40], [17, 30, 59]])
def test_time_between_failures_against_its_definition(days):
    def ratio(k, n):
        return 2 * (stats.binom.logpmf(k, n, k / n) - stats.binom.logpmf(k, n, 0.05))

    by_count, by_wait = ratio(np.arange(61), 60), ratio(1, np.arange(1, 61))

    def mixed(hits):
        return by_count[hits.sum()] + by_wait[np.diff([0, *(np.flatnonzero(hits) + 1)]) - 1].sum()

    expected, found = mixed(hits_on(days, 60)), var_result(hits_on(days, 60), 0.05).tests["time_between_failures"]
    null = np.array([mixed(hits) for hits in np.random.default_rng(1).random((4000, 60)) < 0.05])
    assert (found.statistic, found.asymptotic_p_value) == pytest.approx(
        (expected, stats.chi2.sf(expected, len(days) + 1))
    )
    assert found.p_value == pytest.approx(np.mean(null >= expected - 1e-9), abs=0.04)


def test_overlapping_forecasts_get_the_worse_sub_series_charged_for_two():
    found = var_result(hits_on(range(1, 60, 10), 400), horizon=2).tests["kupiec"]
    ratio = 2 * (stats.binom.logpmf(6, 200, 0.03) - stats.binom.logpmf(6, 200, 0.01))
    assert found.statistic == pytest.approx(ratio)
    assert found.asymptotic_p_value == pytest.approx(2 * stats.chi2.sf(ratio, 1))
