"""Every functional and score over HTTP, stored and not."""

import json

import numpy as np
import pytest

from tests.core.definitions import DEFAULT_DEFINITIONS, EVERY_DEFINITION, accepts, columns, rows_for
from tests.core.formulas import exact_score
from tests.support.api import VAR_ES, codes, ok, refused
from tests.vectors import VECTORS, case_name, definition_of


def stored(api, definition, forecasts, outcomes):
    """A competition with one forecaster, and the receipt of its submission."""
    contest, times = api.create(definition, time_type="index"), list(range(len(outcomes)))
    ok(contest.outcomes({"time": times, "outcome": outcomes}))
    return contest, ok(contest.submit("a", {"time": times, **forecasts}))


def scores_in(contest, **query):
    return [item["score"] for item in contest.read("scores", **query)["items"]]


@pytest.mark.parametrize("case", VECTORS["scores"], ids=case_name)
def test_scores_match_the_worked_values_with_and_without_storing(stateless, case):
    expected = pytest.approx(case["scores"], rel=1e-9, abs=1e-12)
    answer = ok(stateless.post("/v1/score", json={**definition_of(case), "data": case["data"]}))
    assert answer["scores"] == expected
    assert (answer["n"], answer["mean_score"]) == (len(case["scores"]), pytest.approx(np.mean(case["scores"])))
    forecasts = {name: column for name, column in case["data"].items() if name != "outcome"}
    contest, _ = stored(stateless, definition_of(case), forecasts, case["data"]["outcome"])
    assert scores_in(contest) == expected


@pytest.mark.parametrize("default", DEFAULT_DEFINITIONS, ids=str)
def test_a_stored_competition_can_be_read_under_each_of_its_scores(api, default):
    rng, contest, forecasts, outcomes = np.random.default_rng(5), None, None, None
    for definition in (other for other in EVERY_DEFINITION if other.functional == default.functional):
        # Some scores take only values of one sign, and so need other rows.
        if contest is None or not accepts(definition, forecasts, outcomes):
            forecasts, outcomes = rows_for(definition, rng, 3)
            contest, _ = stored(api, default.spec(), columns(default, forecasts), outcomes)
        functional, score = (definition.spec()[name] for name in ("functional", "score"))
        exact = [exact_score(functional, score, x, y) for x, y in zip(forecasts, outcomes, strict=True)]
        assert scores_in(contest, score=json.dumps(score)) == pytest.approx(exact, rel=1e-11)
        (entry,) = contest.read("leaderboard", score=json.dumps(score))["entries"]
        assert entry["score"] == pytest.approx(np.mean(exact), rel=1e-11)


def test_reading_under_a_score_that_is_inconsistent_or_cannot_take_the_data_is_refused(api):
    contest, _ = stored(api, VAR_ES | {"score": "logistic"}, {"var": [2.0], "es": [1.0]}, [0.5])
    refused(contest.get("scores", score="squared"), code="inconsistent_score")
    refused(contest.get("scores", score="fz0"), code="score_domain")


@pytest.mark.parametrize(
    ("functional", "forecasts", "code"),
    [
        (
            {"type": "rvar", "alpha": 0.01, "beta": 0.05},
            {"var_alpha": [-2e6] * 3, "var_beta": [-1e6] * 3, "rvar": [-1.5e6] * 3},
            "score_scale",
        ),
        ({"type": "lambda_var", "knots": [[-5, 0.01], [0, 0.02]]}, {"var": [-2e6] * 3}, "lambda_crossing"),
    ],
)
def test_a_score_that_does_not_suit_the_data_warns_wherever_it_is_used(stateless, functional, forecasts, code):
    definition, outcomes = {"functional": functional, "convention": "pnl"}, [1e6, -3e6, 2e5]
    answer = ok(stateless.post("/v1/score", json={**definition, "data": {**forecasts, "outcome": outcomes}}))
    contest, receipt = stored(stateless, definition, forecasts, outcomes)
    assert [code in codes(each) for each in (answer, receipt, contest.read("leaderboard"))] == [True] * 3
