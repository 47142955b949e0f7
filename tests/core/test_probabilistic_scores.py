"""The scores of probabilities, categories and distributions: against other packages, and at their edges."""

from itertools import product

import numpy as np
import pytest
import scoringrules as sr
from scipy import integrate, stats

from tailrank import Definition, TailrankError
from tailrank.core.consistency.judgement import judge_consistency

RNG = np.random.default_rng(17)
Y, LOCATION, SCALE, DF = RNG.lognormal(size=50), RNG.normal(size=50), RNG.uniform(0.2, 2, 50), RNG.uniform(1.5, 30, 50)
SAMPLES = RNG.normal(1, 2, (50, 9))
NAMES = ["down", "stable", "up"]
ORDERED = {"type": "categories", "categories": NAMES, "ordered": True}
UNORDERED = {"type": "categories", "categories": NAMES}
TWO_LEVELS = {"type": "quantiles_es", "levels": [0.975, 0.99], "es_level": 0.975}


def parametric(family, score=None):
    return Definition.parse({"type": "parametric", "family": family}, score)


def test_closed_forms_match_scoringrules():
    two, three = np.column_stack([LOCATION, SCALE]), np.column_stack([LOCATION, SCALE, DF])
    for score, theirs in (("crps", "crps"), ("log", "logs")):
        normal, lognormal, t = (getattr(sr, f"{theirs}_{family}") for family in ("normal", "lognormal", "t"))
        assert parametric("normal", score).scores(two, Y) == pytest.approx(normal(Y, LOCATION, SCALE))
        assert parametric("lognormal", score).scores(two, Y) == pytest.approx(lognormal(Y, LOCATION, SCALE))
        assert parametric("student_t", score).scores(three, Y) == pytest.approx(t(Y, DF, LOCATION, SCALE))


@pytest.mark.parametrize("outcome", [0, -2])
def test_a_lognormal_has_a_crps_outside_its_support_but_no_log_score(outcome):
    above_zero = integrate.quad(lambda t: stats.lognorm.sf(t, 0.5, scale=np.e) ** 2, 0, np.inf)[0]
    assert parametric("lognormal").mean_score([[1, 0.5]], [outcome]) == pytest.approx(above_zero - outcome)
    with pytest.raises(TailrankError, match="1 of 1 rows"):
        parametric("lognormal", "log").scores([[1, 0.5]], [outcome])


@pytest.mark.parametrize("score", ["crps", "log"])
def test_a_t_with_a_huge_df_scores_as_a_normal(score):
    normal = parametric("normal", score).scores([[1, 2]], Y)
    assert parametric("student_t", score).scores([[1, 2, 1e14]], Y) == pytest.approx(normal, rel=1e-10)


def test_scores_of_samples_match_scoringrules():
    def ours(**score):
        return Definition.parse("distribution", score).scores(SAMPLES, Y)

    assert ours(type="fair_crps") == pytest.approx(sr.crps_ensemble(Y, SAMPLES, estimator="fair"))
    assert ours(type="threshold_crps", above=1) == pytest.approx(sr.twcrps_ensemble(Y, SAMPLES, a=1, estimator="nrg"))
    assert ours(type="threshold_crps", below=0) == pytest.approx(sr.twcrps_ensemble(Y, SAMPLES, b=0, estimator="nrg"))


def test_the_fair_crps_of_random_draws_has_the_mean_of_their_distributions_crps():
    values, fair = [0.0, 1.0, 5.0], Definition.parse("distribution", "fair_crps")
    exact = Definition.parse("distribution").mean_score([values], [2])
    for size in (2, 3):
        draws = np.array(list(product(values, repeat=size)))
        assert fair.mean_score(draws, np.full(len(draws), 2)) == pytest.approx(exact)


def test_scores_of_probabilities_match_scoringrules():
    chances, which = RNG.dirichlet([2, 2, 2], 50), RNG.integers(3, size=50)
    names, happened = np.array(NAMES)[which], np.eye(3)[which]
    p, y = chances[:, 0], happened[:, 0]
    assert Definition.parse("probability").scores(p, y == 1) == pytest.approx(sr.brier_score(y, p))
    assert Definition.parse("probability", "log").scores(p, y) == pytest.approx(sr.log_score(y, p))
    assert Definition.parse(ORDERED).scores(chances, names) == pytest.approx(sr.rps_score(which + 1, chances))
    assert Definition.parse(UNORDERED).scores(chances, names) == pytest.approx(sr.brier_score(happened, chances).sum(1))


def test_rounded_probabilities_are_scored_as_sent():
    definition = Definition.parse(ORDERED)
    assert definition.mean_score([[0.333] * 3], ["up"]) == pytest.approx(0.333**2 + 0.666**2 + 0.001**2)
    with pytest.raises(TailrankError) as refusal:
        definition.scores([[0.333, 0.333, 0.332]], ["up"])
    assert "a sum of 0.998" in refusal.value.errors[0].detail


@pytest.mark.parametrize("outcome", [0, "Up", None, True])
def test_an_outcome_must_be_a_name(outcome):
    with pytest.raises(TailrankError, match="one of the categories 'down', 'stable', 'up'"):
        Definition.parse(ORDERED).scores([[0.2, 0.3, 0.5]], [outcome])


@pytest.mark.parametrize(
    ("functional", "score", "convention", "words"),
    [
        (UNORDERED, "rps", None, "with an order"),
        (ORDERED, None, "bank", "no sign"),
        ("probability", None, "bank", "no sign"),
        (ORDERED, "squared", None, "no forecasts of it"),
        ({"type": "parametric", "family": "normal"}, "absolute", None, "no forecasts of it"),
        (ORDERED | {"categories": ["a"]}, None, None, "at least 2"),
        (ORDERED | {"categories": ["a", "b", "a"]}, None, None, "'a' twice"),
        (ORDERED | {"categories": [1, 2]}, None, None, "in quotes"),
        (ORDERED | {"categories": ["a", " b"]}, None, None, "without spaces"),
        (ORDERED | {"ordered": "yes"}, None, None, "true or false"),
        (TWO_LEVELS | {"es_level": 0.95}, None, "bank", "one of 'levels'"),
        (TWO_LEVELS, None, "pnl", "lies in the other"),
        ("distribution", "threshold_crps", None, "either 'above' or 'below'"),
        ("distribution", {"type": "threshold_crps", "above": 0, "below": 1}, None, "either 'above' or 'below'"),
        ({"type": "expectiles", "levels": [0.9]}, "qlike", None, "a score for mean"),
    ],
)
def test_a_definition_that_makes_no_sense_is_refused(functional, score, convention, words):
    with pytest.raises(TailrankError, match=words):
        Definition.parse(functional, score, convention)


def test_the_limits_of_the_cap_and_of_the_fair_crps_are_shown():
    capped = judge_consistency(ORDERED, {"type": "log", "cap": 3}).limitation
    assert (capped.outcomes, capped.probabilities) == ([0, 1], [0.99, 0.01])
    assert (capped.true_score, capped.better_score) == pytest.approx((0.03 - 0.99 * np.log(0.99), 0.03))
    fair = judge_consistency("distribution", "fair_crps").limitation
    assert (fair.better_forecast["samples"], fair.better_score) == (fair.outcomes, 0)
