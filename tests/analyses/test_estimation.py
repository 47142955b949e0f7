import numpy as np
import pytest

from tests.support.api import ok
from tests.vectors import VECTORS, case_name, definition_of

SAMPLE = VECTORS["sample"]
ESTIMATE = {"functional": "mean", "sample": SAMPLE}
REGRESSION = {"functional": "mean", "data": VECTORS["regression_data"], "covariates": ["x"]}
POSITIONS = {"rates": [1, -2, 4, 0, 3], "credit": [2, 1, 1, -1, 5]}
ALLOCATION = {"functional": {"type": "var_es", "level": 0.7}, "convention": "loss", "positions": POSITIONS}
BODIES = {"estimates": ESTIMATE, "regressions": REGRESSION, "allocations": ALLOCATION}


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@pytest.mark.parametrize("case", VECTORS["estimates"], ids=case_name)
def test_estimates_match_the_worked_values(stateless, case):
    body = definition_of(case) | {"sample": SAMPLE, "epsilons": [each["epsilon"] for each in case["estimates"]]}
    answer = ok(stateless.post("/v1/estimates", json=body))
    for found, expected in zip(answer["estimates"], case["estimates"], strict=True):
        assert (found["epsilon"], found["degenerate"], found["converged"]) == (expected["epsilon"], False, True)
        assert found["value"] == pytest.approx(expected["value"], abs=1e-5)
        assert found["worst_case_score"] == pytest.approx(expected["worst_case_score"], abs=1e-7)
        assert sum(found["worst_case_weights"]) == pytest.approx(1)


@pytest.mark.parametrize("case", VECTORS["regressions"], ids=case_name)
def test_regressions_match_the_worked_values(stateless, case):
    answer = ok(stateless.post("/v1/regressions", json=REGRESSION | definition_of(case) | {"epsilon": case["epsilon"]}))
    assert answer["coefficients"] == {name: pytest.approx(fit, abs=1e-5) for name, fit in case["coefficients"].items()}
    assert answer["objective"] == pytest.approx(case["objective"], abs=1e-7)
    assert (answer["converged"], answer["warnings"]) == (True, [])


@pytest.mark.parametrize("score", [None, "patton", {"type": "patton"}, {"type": "patton", "degree": 0}])
def test_a_sweep_supplies_the_scores_degree(stateless, score):
    body = ESTIMATE | {"score": score, "degrees": [2, 1], "epsilons": [0.04]}
    found = ok(stateless.post("/v1/estimates", json=body))["estimates"]
    expected = [case["estimates"][2]["value"] for case in VECTORS["estimates"][:2]]
    assert [each["degree"] for each in found] == [2, 1]
    assert [each["value"] for each in found] == [pytest.approx(value, abs=1e-5) for value in expected]


def test_weights_and_a_sensitivity_curve(stateless):
    body = {"functional": "mean", "sample": [1, 5], "weights": [3, 1], "sensitivity_at": [0, 12]}
    (found,) = ok(stateless.post("/v1/estimates", json=body | {"include_weights": False}))["estimates"]
    assert (found["value"], found["worst_case_score"], found["worst_case_weights"]) == ({"mean": 2}, 3, None)
    assert found["sensitivity"] == {"mean": pytest.approx([-2, 10])}


def test_a_large_sample_fits_the_budget_of_a_request(stateless):
    sample = np.random.default_rng(0).lognormal(size=100_000).tolist()
    body = {"functional": {"type": "var_es", "level": 0.975}, "convention": "loss", "sample": sample}
    plain, robust = ok(stateless.post("/v1/estimates", json=body | {"epsilons": [0, 0.01]}))["estimates"]
    assert (robust["converged"], robust["worst_case_weights"]) == (True, None)
    assert robust["value"]["es"] > plain["value"]["es"]
    assert stateless.post("/v1/estimates", json=body | {"epsilons": [0.01] * 1000}).json()["code"] == "over_budget"


def test_a_regression_takes_rows_and_names_the_columns_it_left(stateless):
    data = rows({"x": [0, 1, 2], "z": [1, 1, 2], "time": [1, 2, 3], "outcome": [1, 3, 5]})
    answer = ok(stateless.post("/v1/regressions", json=REGRESSION | {"data": data}))
    assert answer["coefficients"] == {"mean": pytest.approx({"intercept": 1, "x": 2})}
    assert answer["warnings"] == [{"code": "ignored_columns", "detail": "These columns were ignored: 'z'."}]


@pytest.mark.parametrize("positions", [POSITIONS, rows(POSITIONS)])
def test_an_allocation(stateless, positions):
    answer = ok(stateless.post("/v1/allocations", json=ALLOCATION | {"positions": positions}))
    assert (answer["risk"], answer["diversification_index"]) == pytest.approx((7, 21 / 23))
    expected = {"standalone": 4, "contribution": 11 / 3, "marginal_index": 11 / 12, "reason": None}
    assert answer["positions"]["credit"] == pytest.approx(expected)


PATTON = {"score": {"type": "patton", "degree": 0}}


@pytest.mark.parametrize(
    ("route", "change", "code", "pointer"),
    [
        ("estimates", {"sample": []}, "empty_table", "#/sample"),
        ("estimates", {"sample": 3}, "invalid_request", "#/sample"),
        ("estimates", {"sample": [1, True]}, "invalid_rows", "#/sample/1"),
        ("estimates", {"sample": [1, None]}, "invalid_rows", "#/sample/1"),
        ("estimates", {"sample": [1, 1e308]}, "invalid_rows", "#/sample/1"),
        ("estimates", PATTON | {"sample": [1, -1]}, "invalid_rows", "#/sample/1"),
        ("estimates", PATTON | {"sensitivity_at": [0]}, "invalid_rows", "#/sensitivity_at/0"),
        ("estimates", {"weights": [1]}, "invalid_weights", "#/weights"),
        ("estimates", {"sample": [1, 2], "weights": [0, 0]}, "invalid_weights", "#/weights"),
        ("estimates", {"sample": [1, 2], "weights": [1, -1]}, "invalid_rows", "#/weights/1"),
        ("estimates", {"epsilons": [0, -0.1]}, "invalid_epsilon", "#/epsilons/1"),
        ("estimates", {"epsilons": []}, "invalid_request", "#/epsilons"),
        ("estimates", {"epsilon": 0.1}, "invalid_request", "#/epsilon"),
        ("estimates", {"score": "squared", "degrees": [1]}, "no_degree", "#/degrees"),
        ("estimates", {"degrees": [1, 1e9]}, "invalid_parameter", "#/degrees/1"),
        ("estimates", {"functional": "distribution"}, "not_a_point_functional", "#/functional"),
        ("regressions", {"covariates": ["z"]}, "missing_column", "#/data"),
        ("regressions", {"covariates": ["x", "x"]}, "invalid_covariates", "#/covariates/1"),
        ("regressions", {"covariates": ["outcome"]}, "invalid_covariates", "#/covariates/0"),
        ("regressions", {"epsilon": -1}, "invalid_epsilon", "#/epsilon"),
        ("regressions", {"data": {"x": [1], "outcome": [1]}}, "too_few_data", "#/data"),
        ("regressions", {"data": {"x": [1, 1, 1], "outcome": [1, 2, 3]}}, "collinear_covariates", "#/covariates/0"),
        ("regressions", {"data": {"x": [1, "2", 3], "outcome": [1, 2, 3]}}, "invalid_rows", "#/data/x/1"),
        ("regressions", PATTON, "invalid_rows", "#/data/outcome/0"),
        ("allocations", {"positions": [{"a": 1, "b": 2}, {"a": 1}]}, "invalid_rows", "#/positions/1/b"),
        ("allocations", {"positions": {"a": [1e308], "b": [1e308]}}, "invalid_rows", "#/positions/a/0"),
        ("allocations", {"positions": [{}]}, "too_few_data", "#/positions"),
        ("allocations", {"positions": {"a\x00": [1]}}, "invalid_name", "#/positions"),
    ],
)
def test_a_refusal_names_its_cause_and_place(stateless, route, change, code, pointer):
    response = stateless.post(f"/v1/{route}", json=BODIES[route] | change)
    problem = response.json()
    assert (response.status_code, problem["code"], problem["errors"][0]["pointer"]) == (422, code, pointer)


def test_a_bad_cell_is_reported_once(stateless):
    response = stateless.post("/v1/allocations", json=ALLOCATION | {"positions": {"a": [1, None], "b": ["1", 2]}})
    assert [fault["code"] for fault in response.json()["errors"]] == ["invalid_type", "missing_value"]
