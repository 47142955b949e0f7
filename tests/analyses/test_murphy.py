import numpy as np
import pytest

from tests.support.api import codes, ok, refused
from tests.support.fields import MEAN, MEDIAN, filled
from tests.vectors import VECTORS, case_name, definition_of


def curves(diagram):
    return diagram["components"][0]["curves"]


@pytest.mark.parametrize("case", VECTORS["murphy"], ids=case_name)
def test_worked_curves(api, case):
    contest = api.create(definition_of(case), time_type="index")
    table = case["data"] | {"time": list(range(6))}
    ok(contest.outcomes({"time": table["time"], "outcome": table.pop("outcome")}))
    ok(contest.submit("model", table))
    components = contest.read("murphy", threshold=case["thresholds"])["components"]
    assert [component["name"] for component in components] == list(case["curves"])
    for component in components:
        assert component["thresholds"] == case["thresholds"]
        assert component["curves"] == {"model": pytest.approx(case["curves"][component["name"]], rel=1e-12)}


def test_curves_are_on_common_targets_and_in_each_series_unit(api):
    forecasts = {"near": [10, 1, 50, 9], "far": [30, 3, None, None], "pending": [None, None, None, 0]}
    contest = filled(api, MEAN, [0, 0, 0, None], forecasts, 2, series_scale={"s0": 10})
    diagram = contest.read("murphy", points=4)
    assert (diagram["n_targets"], codes(diagram)) == (2, ["targets_left_out"])
    assert diagram["components"][0]["thresholds"] == [0, 1, 2, 3]
    assert curves(diagram) == {"far": [0, 0.5, 1, 0], "near": [0, 0, 0, 0]}
    assert diagram["dominance"] == [{"better": "near", "worse": "far"}]
    assert curves(contest.read("murphy", forecaster="near", threshold=3)) == {"near": [0.5]}
    assert "'pending'" in contest.read("murphy", a="near", b="pending")["reason"]


def test_two_forecasters_get_a_band_and_tests_of_dominance(api):
    signal, noise = np.random.default_rng(1).standard_normal((2, 300))
    contest = filled(api, MEAN, signal + noise, {"informed": signal, "blind": 0 * signal})
    diagram = contest.read("murphy", a="informed", b="blind", threshold=[0, 50])
    band = diagram["components"][0]["difference"]
    assert band["estimate"] == pytest.approx(np.subtract(curves(diagram)["informed"], curves(diagram)["blind"]))
    assert band["low"][0] < band["estimate"][0] < band["high"][0] < 0 == band["high"][1]
    p_values = {test["better"]: test["p_value"] for test in diagram["dominance_tests"]}
    assert p_values["blind"] < 0.01 < 0.2 < p_values["informed"]


def test_one_target_or_no_overlap_gets_a_reason(api):
    contest = filled(api, MEDIAN, [0, 0], {"a": [1, None], "b": [2, None], "c": [None, 1]})
    assert "in common" in contest.read("murphy")["reason"]
    diagram = contest.read("murphy", a="a", b="b", threshold=1.5)
    band = diagram["components"][0]["difference"]
    assert (band["estimate"], band["low"], "only one" in band["reason"]) == ([-0.5], [None], True)
    assert [test["p_value"] for test in diagram["dominance_tests"]] == [None, None]


def test_a_rival_cannot_chart_a_forecast_before_its_deadline(api):
    contest = api.create(MEAN, mode="live", lead={"1": "PT0S"})
    ok(contest.as_role("forecaster", "author").submit("author", {"time": ["2999-01-01"], "mean": [123.456]}))
    rival = contest.as_role("forecaster", "rival")
    for route in ("murphy", "leaderboard", "comparisons"):
        answer = rival.get(route)
        assert (answer.status_code, "123.456" in answer.text) == (200, False)


def test_bad_requests_are_refused_by_name(api):
    contest = filled(api, MEAN, [0], {"a": [1], "b": [2], "c": [3]})
    for parameter, query in [
        ("b", {"a": "a"}),
        ("forecaster", {"a": "a", "b": "b", "forecaster": "c"}),
        ("points", {"points": 5, "threshold": 1}),
        ("points", {"points": 10**6}),
        ("threshold", {"threshold": "1e999"}),
    ]:
        assert refused(contest.get("murphy", **query))["errors"][0]["parameter"] == parameter
    refused(contest.get("murphy", forecaster="d"), 404, "unknown_forecaster")
    refused(api.create({"functional": "mean_variance"}).get("murphy"), code="no_murphy_curves")
