import math

import numpy as np
import pytest
from scipy import stats

from tests.support.api import codes, refused
from tests.support.fields import MEAN, MEDIAN, filled

NOISE = np.random.default_rng(1).standard_normal((2, 240))
ERRORS = np.array([NOISE[0], 1.6 * NOISE[1], np.roll(NOISE[0], 100)])
FORECASTS = dict(zip(["internal", "standard", "vendor"], ERRORS, strict=True))


def sides(answer):
    return [(pair["a"], pair["b"], pair["zone"]) for pair in answer["pairs"]]


def test_either_side_may_be_named_and_zones_are_of_a_against_b(api):
    contest = filled(api, MEAN, np.zeros(240), FORECASTS)
    everyone = contest.read("comparisons")
    assert sides(everyone) == [
        ("internal", "standard", "green"),
        ("internal", "vendor", "yellow"),
        ("standard", "vendor", "red"),
    ]
    clearest = min(everyone["pairs"], key=lambda pair: pair["p_value"])
    assert clearest["adjusted_p_value"] / clearest["p_value"] == pytest.approx(3)
    assert sides(contest.read("comparisons", a="vendor")) == [
        ("vendor", "internal", "yellow"),
        ("vendor", "standard", "green"),
    ]
    assert [a for a, *_ in sides(contest.read("comparisons", b="standard"))] == ["internal", "vendor"]
    assert sides(contest.read("comparisons", a="standard", b="internal")) == [("standard", "internal", "red")]


def test_series_of_one_time_are_one_observation_and_the_horizon_sets_the_lags(api):
    contest = filled(api, MEAN, np.zeros(240), FORECASTS, 3, horizons=[10])
    (pair,) = contest.read("comparisons", a="internal", b="vendor", lags=0)["pairs"]
    expected = stats.ttest_1samp((ERRORS[0] ** 2 - ERRORS[2] ** 2).reshape(80, 3).mean(axis=1), 0)
    assert (pair["n"], pair["n_targets"]) == (80, 240)
    assert (pair["statistic"], pair["p_value"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert (pair["low"], pair["high"]) == pytest.approx(expected.confidence_interval())
    default = contest.read("comparisons")
    assert (default["pairs"][0]["lags"], "overlapping_horizons" in codes(default)) == (18, True)


def test_each_pair_is_on_its_own_overlap(api):
    forecasts = {"a": [0, 0, 0, 2, None], "b": [2, 2, 2, 0, 9], "c": [None] * 4 + [1]}
    ab, ac, bc = filled(api, MEDIAN, [0] * 5, forecasts).read("comparisons")["pairs"]
    assert (ab["mean_difference"], ab["flip_epsilon"]) == pytest.approx((-0.5, math.log(2 / math.sqrt(3))))
    assert (ac["n"], ac["p_value"], "no scored target in common" in ac["reason"]) == (0, None, True)
    assert (bc["n"], bc["mean_difference"], bc["p_value"], bc["flip_epsilon"]) == (1, 4, None, None)


def test_a_typo_is_refused_but_a_forecaster_outside_the_selection_is_not(api):
    contest = filled(api, MEAN, [0, 0], {"a": [1, 1], "b": [2, None]})
    assert contest.read("comparisons", a="a", b="b", **{"from": 1})["pairs"][0]["n"] == 0
    assert refused(contest.get("comparisons", a="a", b="B"), 404)["errors"][0]["parameter"] == "b"
    refused(contest.get("comparisons", a="a", b="a"), code="invalid_parameter")
    refused(contest.get("comparisons", lags=-1))
