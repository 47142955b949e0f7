import numpy as np
import pytest

from tailrank import Definition, TailrankError
from tailrank.core.consistency.judgement import judge_consistency
from tests.core.definitions import EVERY_DEFINITION, EVERY_FUNCTIONAL, distribution_for, expected_score
from tests.core.formulas import exact_score

VAR_ES = {"type": "var_es", "level": 0.025}
RVAR = {"type": "rvar", "alpha": 0.1, "beta": 0.6}
PLAIN_ERRORS = {
    "absolute": lambda x, y: np.abs(x - y),
    "squared": lambda x, y: (x - y) ** 2,
    "absolute_percentage": lambda x, y: np.abs((x - y) / y),
}
PIECEWISE = [definition for definition in EVERY_DEFINITION if definition.score.type == "piecewise"]


def assert_beats_the_truth(example, functional, score_of, convention="pnl"):
    """Work out the true value and both expected scores again, from the example alone."""
    definition = Definition.parse(functional, convention=convention)
    truth, rival = (np.hstack([x[name] for name in definition.components]) for x in forecasts_of(example))
    assert sum(example.probabilities) == pytest.approx(1)
    if definition.functional.is_list:
        assert [np.mean(truth == y) for y in example.outcomes] == example.probabilities
    else:
        assert truth == pytest.approx(definition.estimate(example.outcomes, example.probabilities))
    outcomes = [-y for y in example.outcomes] if convention == "bank" else example.outcomes
    scores = [np.dot([score_of(x, y) for y in outcomes], example.probabilities) for x in (truth, rival)]
    assert scores == pytest.approx([example.true_score, example.better_score], rel=1e-10)
    assert scores[1] < scores[0]


def forecasts_of(example):
    return example.true_value, example.better_forecast


def by_formula(result):
    return lambda x, y: exact_score(result.definition["functional"], result.definition["score"], x, y)


def random_piecewise(definition, rng):
    """About half of these break a condition."""
    score = {"type": "piecewise"}
    for name in ("g", "g1", "g2", "psi"):
        if hasattr(definition.score, name):
            positions = np.sort(rng.uniform(-6, 4, 4))
            slopes = rng.uniform(-0.03, 0.2, 3) if name == "psi" else rng.uniform(-0.3, 2, 3)
            heights = np.cumsum([rng.uniform(-0.4, 0.6), *(slopes * np.diff(positions))])
            score[name] = np.column_stack([positions, heights]).tolist()
    return score


@pytest.mark.parametrize("definition", EVERY_DEFINITION, ids=str)
def test_every_registered_score_is_judged_consistent(definition):
    result = judge_consistency(**definition.spec())
    flat_somewhere = definition.score.type in ("huber", "threshold_crps") or "psi" in definition.spec()["score"]
    limited = definition.score.type == "fair_crps" or "cap" in definition.spec()["score"]
    assert (result.limitation is not None) == limited
    assert result.verdict == ("consistent" if flat_somewhere or limited else "strictly_consistent")
    assert (result.counterexample, result.reason) == (None, None)


@pytest.mark.parametrize("definition", PIECEWISE, ids=str)
def test_a_piecewise_score_is_never_beaten_if_accepted_and_shown_wrong_if_refused(definition):
    rng, functional, verdicts = np.random.default_rng(3), definition.spec()["functional"], set()
    for _ in range(16):
        score = random_piecewise(definition, rng)
        result = judge_consistency(functional, score, "pnl")
        verdicts.add(result.verdict)
        if result.verdict == "inconsistent":
            assert_beats_the_truth(result.counterexample, functional, by_formula(result))
            with pytest.raises(TailrankError, match="not consistent"):
                definition.with_score(score)
            continue
        accepted = definition.with_score(score)
        for unit in (1, 30):
            outcomes, counts, truth = distribution_for(accepted, rng, unit)
            rivals = truth + rng.normal(size=(8, len(truth))) * (rng.random((8, len(truth))) < 0.6)
            best = expected_score(accepted, truth, outcomes, counts)
            assert all(expected_score(accepted, x, outcomes, counts) >= best * (1 - 1e-12) for x in rivals)
    assert {"inconsistent"} < verdicts


@pytest.mark.parametrize(
    ("functional", "error"),
    [
        (functional, error)
        for functional in EVERY_FUNCTIONAL
        for error in PLAIN_ERRORS
        if error != Definition.parse(functional, convention="pnl").score.type
        and functional["type"] not in ("parametric", "categories")
        and (functional["type"], error) != ("probability", "squared")
    ],
    ids=str,
)
def test_a_plain_error_is_shown_to_reward_a_false_forecast(functional, error):
    result = judge_consistency(functional, error, "pnl")
    assert result.verdict == "inconsistent"
    assert_beats_the_truth(result.counterexample, functional, lambda x, y: PLAIN_ERRORS[error](x, y).sum())


@pytest.mark.parametrize("convention", ["loss", "bank"])
def test_a_counterexample_is_written_in_the_convention_asked_for(convention):
    functional = {"type": "var_es", "level": 0.975}
    score = {"type": "piecewise", "psi": [[-6, -0.5], [0, 1]]}

    def negated(x, y):
        return exact_score(VAR_ES, score, -x, -y)

    result = judge_consistency(functional, score, convention)
    assert_beats_the_truth(result.counterexample, functional, negated, convention)


@pytest.mark.parametrize(
    ("functional", "error"),
    [({"type": "quantiles", "levels": [0.5]}, "absolute"), ({"type": "expectiles", "levels": [0.5]}, "squared")],
)
def test_a_plain_error_is_consistent_for_what_it_rewards(functional, error):
    assert judge_consistency(functional, error).verdict == "strictly_consistent"


@pytest.mark.parametrize(
    ("functional", "score", "margins"),
    [
        ("mean", {"psi": [[0, 0], [2, 1], [4, 0.5]]}, [-0.25]),
        ({"type": "var", "level": 0.1}, {"g": [[0, 0], [1, 2], [3, 2]]}, [0]),
        (VAR_ES, {"psi": [[-4, -0.025], [0, 0.975]]}, [0.25, 0]),
        (VAR_ES, {"psi": [[-4, -0.05], [0, 0.95]]}, [0.25, -1]),
        (RVAR, {"g2": [[0, 0], [1, 2]], "psi": [[0, -0.5], [1, 1.5]]}, [2, -0.5, 1.5]),
        (
            {"type": "spectral", "levels": [0.1, 0.4], "weights": [0.5, 0.5]},
            {"psi": [[0, -0.4], [1, 0]]},
            [0.4, -1, 0.5],
        ),
    ],
)
def test_margins_say_how_far_each_condition_is_from_failing(functional, score, margins):
    result = judge_consistency(functional, {"type": "piecewise", **score}, "pnl")
    assert [condition.margin for condition in result.conditions] == pytest.approx(margins)
    assert result.verdict == ("inconsistent" if min(margins) < 0 else "consistent")


def test_a_shortfall_score_of_a_degree_above_1_is_shown_wrong():
    result = judge_consistency(VAR_ES, {"type": "homogeneous", "degree": 1.5}, "pnl")
    assert_beats_the_truth(result.counterexample, VAR_ES, by_formula(result))


def test_a_breach_too_small_to_show_is_still_inconsistent_and_says_so():
    result = judge_consistency(VAR_ES, {"type": "piecewise", "psi": [[-4, -0.025 - 5e-14], [0, 1]]}, "pnl")
    assert (result.verdict, result.counterexample) == ("inconsistent", None)
    assert "No counterexample was found" in result.reason


@pytest.mark.parametrize("interpolation", ["linear", "step"])
def test_a_rising_lambda_comes_with_a_distribution_that_it_gets_wrong(interpolation):
    functional = {"type": "lambda_var", "knots": [[-5, 0.01], [0, 0.04]], "interpolation": interpolation}
    result = judge_consistency(functional, None, "pnl")
    assert (result.verdict, [warning.code for warning in result.warnings]) == ("consistent", ["lambda_crossing"])
    assert_beats_the_truth(result.limitation, functional, by_formula(result))
