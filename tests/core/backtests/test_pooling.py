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
