"""The competition's `overlap` takes the horizon's place in backtests, monitors and comparisons."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.support.api import ok

TENTH = {"functional": {"type": "quantiles", "levels": [0.1]}}
SERIES = 40


def loaded(api, outcomes, forecasts, horizon=1, **fields):
    """`outcomes` and each of `forecasts` have a row per series."""
    contest = api.create(TENTH, time_type="index", **fields)
    series, times = np.indices(outcomes.shape).reshape(2, -1)
    keys = {"series": series.astype(str), "time": times}
    ok(contest.outcomes(keys | {"outcome": outcomes.ravel()}))
    for name, values in forecasts.items():
        ok(contest.submit(name, keys | {"horizon": np.full(len(times), horizon), "q0.1": values.ravel()}))
    return contest


def failures(contest):
    return sum(
        result["verdict"] == "fail" for result in contest.read("diagnostics", forecaster="a", points=0)["results"]
    )


def test_hours_that_were_forecast_together_share_their_errors(stateless):
    random, count = np.random.default_rng(0), 5

    def daily():
        return np.repeat(random.normal(size=(count, 90)), 24, axis=1)

    # Each rival knows one of two signals, so both are calibrated and they are equally good.
    signals = {"a": 0.3 * daily(), "b": 0.3 * daily()}
    outcomes = sum(signals.values()) + 0.4**0.5 * daily() + 0.51**0.5 * random.normal(size=(count, 90 * 24))
    contest = loaded(stateless, outcomes, {name: known + norm.ppf(0.1) for name, known in signals.items()})
    assert failures(contest) == count
    ok(contest.amend(overlap=24))
    assert failures(contest) <= 1
    pairs = [contest.read("comparisons", series=index)["pairs"][0] for index in range(count)]
    assert {pair["lags"] for pair in pairs} == {46}
    assert sum(pair["p_value"] < 0.05 for pair in pairs) <= 1


def test_horizons_that_count_from_zero(stateless):
    shocks = np.random.default_rng(0).normal(size=(SERIES, 201))
    outcomes = (shocks[:, 1:] + shocks[:, :-1]) / 2**0.5
    contest = loaded(stateless, outcomes, {"a": np.full(outcomes.shape, norm.ppf(0.1))}, horizons=[0, 1])
    assert failures(contest) > SERIES / 2
    ok(contest.amend(overlap={"0": 1, "1": 2}))
    assert failures(contest) <= 0.1 * SERIES


@pytest.mark.parametrize("route", ["diagnostics", "monitor", "comparisons", "leaderboard"])
@pytest.mark.parametrize(("horizon", "overlap"), [(1, 5), (5, 1)])
def test_an_overlap_gives_the_numbers_of_that_horizon(stateless, route, horizon, overlap):
    outcomes, *forecasts = np.random.default_rng(0).normal(size=(3, 1, 120))
    field = dict(zip("ab", np.array(forecasts) / 10 - 1, strict=True))
    stated = loaded(stateless, outcomes, field, horizon, horizons=[horizon], overlap=overlap)
    implied = loaded(stateless, outcomes, field, overlap, horizons=[overlap])
    query = {"forecaster": "a"} if route in ("diagnostics", "monitor") else {}
    found, expected = stated.read(route, **query), implied.read(route, **query)
    for result in expected.get("results", []):
        result["horizon"] = horizon
    assert found == expected
