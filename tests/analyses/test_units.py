"""Series as the unit of inference."""

import numpy as np
import pytest
from scipy import stats

from tests.support.api import codes, ok, refused
from tests.support.fields import MEAN

ERRORS = np.random.default_rng(0).standard_normal((2, 230, 6)) * np.array([1, 1.1])[:, None, None]


def contest_of(api, order, horizons=(1, 2, 3, 4, 5, 6)):
    """Six steps of each of these series."""
    contest = api.create(MEAN, time_type="index", horizons=sorted(set(horizons)))
    targets = {"series": np.repeat([f"s{each}" for each in order], 6), "time": np.tile(np.arange(6), len(order))}
    for part in np.array_split(np.arange(6 * len(order)), 2):
        ok(contest.outcomes({name: column[part] for name, column in targets.items()} | {"outcome": 0.0 * part}))
    for name, errors in zip("ab", ERRORS, strict=True):
        ok(contest.submit(name, targets | {"horizon": np.tile(horizons, len(order)), "mean": errors[order].ravel()}))
    return contest


def test_many_series_of_one_origin_are_tested_as_series(stateless):
    contest = contest_of(stateless, np.arange(230))
    board, compared = contest.read("leaderboard"), contest.read("comparisons")
    expected = stats.ttest_rel(*(ERRORS**2).mean(axis=2))
    assert (board["unit"], board["batches"], board["block"], compared["unit"]) == ("series", 200, 1, "series")
    assert codes(board) == codes(compared) == ["series_as_units"]
    (pair,), behind = compared["pairs"], board["entries"][1]
    assert (pair["n"], pair["statistic"]) == (230, pytest.approx(expected.statistic))
    assert behind["gap"]["p_value"] == pytest.approx(expected.pvalue)
    assert behind["mcs_p_value"] == pytest.approx(expected.pvalue, abs=0.01)
    assert pair["anytime"] == behind["gap"]["anytime"] == {"low": None, "high": None, "decided": False}
    assert contest_of(stateless, np.arange(230)[::-1]).read("leaderboard")["entries"] == board["entries"]


@pytest.mark.parametrize(("count", "horizons"), [(29, (1, 2, 3, 4, 5, 6)), (30, (1, 2, 3, 4, 5, 5))])
def test_otherwise_the_unit_is_time_unless_asked(stateless, count, horizons):
    contest = contest_of(stateless, np.arange(count), horizons)
    assert contest.read("leaderboard")["unit"] == "time"
    assert contest.read("comparisons", unit="series")["pairs"][0]["n"] == count


@pytest.mark.parametrize(("route", "parameter"), [("leaderboard", "block"), ("comparisons", "lags")])
def test_a_parameter_over_time_chooses_time_and_is_refused_with_series(stateless, route, parameter):
    contest = contest_of(stateless, np.arange(30))
    assert (contest.read(route)["unit"], contest.read(route, **{parameter: 1})["unit"]) == ("series", "time")
    response = stateless.get(f"/v1/competitions/{contest.id}/{route}", params={parameter: 1, "unit": "series"})
    assert parameter in refused(response, 422, "invalid_parameter")["detail"]
