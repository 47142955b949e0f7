import numpy as np
import pytest

from tests.support.api import VAR_ES, codes, ok, refused

BANK_ES = {"functional": {"type": "var_es", "level": 0.975}, "convention": "bank"}
NEGATIVE_PSI = {"type": "piecewise", "psi": [[-6, -0.1], [0, 1.1]]}


def judge(api, **definition):
    return api.post("/v1/consistency", json=definition)


@pytest.mark.parametrize(
    ("definition", "verdict"),
    [
        (VAR_ES, "strictly_consistent"),
        ({"functional": {"type": "rvar", "alpha": 0.01, "beta": 0.05}, "score": "huber"}, "consistent"),
        ({"functional": {"type": "quantiles", "levels": [0.5]}, "score": "absolute"}, "strictly_consistent"),
        ({"functional": "distribution", "score": "squared"}, "inconsistent"),
    ],
)
def test_only_an_inconsistent_score_has_a_counterexample(stateless, definition, verdict):
    answer = ok(judge(stateless, **definition))
    assert (answer["verdict"], answer["counterexample"] is not None) == (verdict, verdict == "inconsistent")


def test_the_absolute_error_rewards_something_other_than_the_mean(stateless):
    example = ok(judge(stateless, functional="mean", score="absolute"))["counterexample"]
    outcomes, probabilities = np.array(example["outcomes"]), np.array(example["probabilities"])
    errors = [np.abs(example[x]["mean"] - outcomes) @ probabilities for x in ("true_value", "better_forecast")]
    assert example["true_value"]["mean"] == pytest.approx(outcomes @ probabilities)
    assert errors == pytest.approx([example["true_score"], example["better_score"]])
    assert errors[1] < errors[0]


def test_a_broken_condition_shows_its_margin_and_a_case_in_the_bank_convention(stateless):
    answer = ok(judge(stateless, **BANK_ES, score=NEGATIVE_PSI))
    assert [(c["margin"], c["holds"]) for c in answer["conditions"]] == [
        (pytest.approx(1.2 / 6), True),
        (pytest.approx(1 - 0.1 / 0.025), False),
    ]
    example = answer["counterexample"]
    (small, _), (large, chance) = sorted(zip(-np.array(example["outcomes"]), example["probabilities"], strict=True))
    var = small if chance < 0.025 else large
    assert example["true_value"] == pytest.approx({"var": var, "es": var + chance * (large - var) / 0.025})


@pytest.mark.parametrize(("score", "reason"), [(NEGATIVE_PSI, "min psi"), ("absolute", "median")])
def test_a_competition_refuses_an_inconsistent_score_with_the_reason_and_what_to_use(stateless, score, reason):
    response = stateless.post("/v1/competitions", json={"id": "never", **VAR_ES, "score": score})
    detail = refused(response, code="inconsistent_score")["detail"]
    assert reason in detail
    assert "fz0" in detail


def test_a_rising_lambda_warns(stateless):
    answer = ok(judge(stateless, functional={"type": "lambda_var", "knots": [[-5, 0.01], [0, 0.02]]}, convention="pnl"))
    assert (answer["verdict"], codes(answer)) == ("consistent", ["lambda_crossing"])


@pytest.mark.parametrize(
    ("definition", "code"),
    [
        ({"functional": "es"}, "not_elicitable"),
        ({"functional": "mean", "score": "spherical"}, "unknown_score"),
        ({"functional": "mean", "score": {"type": "piecewise", "psi": [[1, 0], [0, 1]]}}, "invalid_parameter"),
        ({"functional": {"type": "quantiles", "levels": [i / 202 for i in range(1, 202)]}}, "too_many_levels"),
    ],
)
def test_a_definition_that_cannot_be_judged_is_refused(stateless, definition, code):
    refused(judge(stateless, **definition), code=code)


def test_judging_needs_a_key(stateless):
    refused(judge(stateless.with_key(None), **VAR_ES), 401)
