"""Pooled backtests of series that move together."""

import numpy as np
import pytest
from scipy.stats import norm

from tailrank.core.backtests.history import History
from tailrank.core.backtests.pooling import Pool, diagnose_pooled
from tailrank.core.definition import Definition

SERIES = 20


def verdict(random, functional, forecast, times, shared):
    outcomes = shared**0.5 * random.normal(size=(times, 1)) + (1 - shared) ** 0.5 * random.normal(size=(times, SERIES))
    history = History(np.tile(forecast, (outcomes.size, 1)), outcomes.ravel())
    pool = Pool(np.repeat(np.arange(times), SERIES), 1)
    return diagnose_pooled(Definition.parse(functional, None, "pnl"), history, pool, 0).verdict


@pytest.mark.parametrize(("level", "times"), [(0.01, 100), (0.25, 40)])
def test_a_common_shock_fails_no_more_correct_forecasts_than_it_should(level, times):
    random = np.random.default_rng(0)
    verdicts = [verdict(random, {"type": "var", "level": level}, [norm.ppf(level)], times, 0.7) for _ in range(100)]
    assert verdicts.count("fail") <= 9
    assert "too_few_data" not in verdicts


def test_a_fault_that_all_series_share_is_found():
    random, levels = np.random.default_rng(0), [0.1, 0.5, 0.9]
    assert verdict(random, {"type": "quantiles", "levels": levels}, 0.6 * norm.ppf(levels), 40, 0.2) == "fail"
    assert verdict(random, {"type": "mean"}, [0.4], 40, 0.2) == "fail"
    assert verdict(random, {"type": "distribution"}, 0.5 * norm.ppf(np.linspace(0.01, 0.99, 50)), 40, 0.2) == "fail"


def pooled(functional, forecast, outcomes):
    history = History(np.tile(forecast, (len(outcomes), 1)), outcomes)
    pool = Pool(np.arange(len(outcomes)), 1)
    return diagnose_pooled(Definition.parse(functional, None, "pnl"), history, pool, 0)


def test_a_mean_error_of_one_series_has_about_the_two_sided_p_value_of_a_t_test():
    noise = np.random.default_rng(0).normal(size=4000)
    outcomes = 50 * (noise - noise.mean() + 0.03)
    over, under = (pooled("mean", [0.0], sign * outcomes).tests["identification"] for sign in (-1, 1))
    assert over.statistic == pytest.approx(-under.statistic) == pytest.approx(0.03 * 4000**0.5, rel=0.1)
    assert over.p_value == pytest.approx(under.p_value) == pytest.approx(2 * norm.sf(over.statistic), rel=0.05)


def test_the_worst_of_several_levels_is_charged_for_their_number():
    outcomes = np.random.default_rng(0).normal(size=2000)
    found = pooled({"type": "quantiles", "levels": [0.25, 0.5, 0.75]}, norm.ppf([0.25, 0.53, 0.75]), outcomes)
    least = min(part.tests["exception_rate"].p_value for part in found.components.values())
    assert found.tests["exception_rate"].p_value == pytest.approx(3 * least)


@pytest.mark.parametrize(("times", "is_tested"), [(119, False), (120, True)])
def test_a_tail_mean_is_tested_once_thirty_exceptions_are_expected(times, is_tested):
    found = pooled({"type": "var_es", "level": 0.25}, [-0.67, -1.27], np.random.default_rng(0).normal(size=times))
    assert (found.tests["identification"].p_value is not None) == is_tested


@pytest.mark.parametrize(("events", "verdict"), [(100, "pass"), (150, "fail"), (60, "fail")])
def test_a_pooled_probability_is_held_against_the_share_of_events(events, verdict):
    outcomes = np.random.default_rng(0).permutation(500) < events
    assert pooled("probability", [0.2], outcomes.astype(float)).verdict == verdict
