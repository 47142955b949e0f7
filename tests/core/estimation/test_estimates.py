import numpy as np
import pytest
from scipy import optimize

from tailrank import Definition, TailrankError
from tailrank.core import work
from tailrank.core.estimation.estimates import estimate
from tests.core.definitions import EVERY_DEFINITION, POINT_DEFINITIONS, accepts
from tests.core.estimation.references import codes, divergence, dual_worst_case

EVERY_POINT_DEFINITION = [definition for definition in EVERY_DEFINITION if definition.functional.is_point]
HOMOGENEOUS = [definition for definition in EVERY_POINT_DEFINITION if definition.score.homogeneity is not None]
MEAN = Definition.parse("mean")
VAR_ES = Definition.parse({"type": "var_es", "level": 0.9}, convention="loss")
LOSSES = np.random.default_rng(0).lognormal(size=97)


def sample_for(definition):
    """211 is a prime, so each quantile is unique."""
    sample = np.random.default_rng(1).normal(-1, 2, 211)
    if not definition.functional.has_unit:
        return 1.0 * (sample > 0)
    try:
        definition.estimate(sample)
    except TailrankError:
        return np.exp(sample / 3)
    return sample


def values(result):
    return np.array(list(result.value.values()))


def robust(definition, sample, epsilon, **options):
    return estimate(definition, sample, epsilons=[epsilon], **options).estimates[0]


@pytest.mark.parametrize("definition", EVERY_POINT_DEFINITION, ids=str)
def test_a_robust_estimate_is_the_minimum_and_inside_the_action_domain(definition):
    sample, epsilon = sample_for(definition), 0.02
    result = robust(definition, sample, epsilon)
    best, weights = values(result), np.array(result.worst_case_weights)
    scores = definition.scores([best], sample)
    assert result.converged
    assert result.worst_case_score == pytest.approx(dual_worst_case(scores, epsilon), rel=1e-7, abs=1e-9)
    assert weights @ scores == pytest.approx(result.worst_case_score, abs=1e-9)
    assert divergence(weights) <= epsilon * (1 + 1e-8)
    for step in np.random.default_rng(2).normal(size=(6, len(best))) * [[1e-3], [1e-3], [0.03], [0.03], [1], [1]]:
        if accepts(definition, best + step, sample):
            rival = dual_worst_case(definition.scores([best + step], sample), epsilon)
            assert rival >= result.worst_case_score - 1e-8 * abs(rival)


@pytest.mark.parametrize("definition", POINT_DEFINITIONS, ids=str)
def test_epsilon_zero_is_the_plain_estimate_and_the_worst_case_grows_from_it(definition):
    sample = sample_for(definition)
    results = estimate(definition, sample, epsilons=[0, 1e-3, 0.1, 1, 6, 60]).estimates
    assert values(results[0]) == pytest.approx(definition.estimate(sample), rel=1e-12)
    assert results[0].worst_case_score == pytest.approx(definition.mean_score([values(results[0])], sample))
    growth = np.diff([result.worst_case_score for result in results])
    assert growth[0] > 0
    assert growth.min() >= -1e-9
    assert [result.degenerate for result in (results[0], *results[-2:])] == [False, True, True]
    assert values(results[-1]) == pytest.approx(values(results[-2]))


@pytest.mark.parametrize("definition", HOMOGENEOUS, ids=str)
def test_a_homogeneous_score_gives_a_homogeneous_estimate(definition):
    sample = sample_for(definition)
    powers = np.array([component.unit_power for component in definition.functional.components])
    small, large = (values(robust(definition, unit * sample, 0.02)) / unit**powers for unit in (1e-30, 1e12))
    assert small == pytest.approx(large, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-300, 1e95])
def test_no_unit_of_money_overflows(unit):
    for definition in (MEAN, VAR_ES):
        expected = values(robust(definition, LOSSES, 0.02))
        assert values(robust(definition, unit * LOSSES, 0.02)) / unit == pytest.approx(expected, rel=1e-6)


def test_the_degenerate_mean_is_the_midrange_from_the_radius_that_allows_it():
    sample = [0.0, 1, 2, 3, 4, 5, 6, 10]
    below, at = estimate(MEAN, sample, epsilons=[np.log(4) - 0.01, np.log(4) + 1e-9]).estimates
    assert not below.degenerate
    assert below.worst_case_score < 25
    assert (at.value, at.worst_case_score, at.degenerate) == ({"mean": 5}, 25, True)
    assert at.worst_case_weights == [0.5, 0, 0, 0, 0, 0, 0, 0.5]


def test_the_degenerate_quantile_evens_out_the_losses_at_the_ends():
    result = robust(Definition.parse({"type": "var", "level": 0.9}, convention="loss"), [0, 1, 2, 10], 5)
    assert result.value == pytest.approx({"var": 9}, rel=1e-12)
    assert result.worst_case_score == pytest.approx(0.9, rel=1e-12)


def test_a_tail_measure_that_reaches_the_samples_extreme_says_so():
    assert codes(estimate(VAR_ES, LOSSES, epsilons=[0, 0.001])) == []
    result = estimate(VAR_ES, LOSSES, epsilons=[0.6])
    assert result.estimates[0].value == {"var": LOSSES.max(), "es": LOSSES.max()}
    assert "sample_extreme" in codes(result)


def test_es_reaches_the_extreme_just_when_the_ball_can_put_the_whole_tail_there():
    radius = divergence(np.append(0.1, np.full(96, 0.9 / 96)))
    below, above = estimate(VAR_ES, LOSSES, epsilons=[0.999 * radius, 1.001 * radius]).estimates
    assert (below.converged, below.degenerate, above.degenerate) == (True, False, True)
    assert below.value["es"] < above.value["es"] == LOSSES.max()


def test_a_rising_lambda_gets_its_global_minimum():
    definition = Definition.parse({"type": "lambda_var", "knots": [[-4, 0.01], [-1, 0.4]]}, convention="pnl")
    sample = np.repeat([-6.0, -3, -0.5, 1], [2, 4, 14, 20])
    result = robust(definition, sample, 0.01)
    grid = [dual_worst_case(definition.scores([x], sample), 0.01) for x in np.linspace(-6, 1, 141)]
    assert result.converged
    assert result.worst_case_score <= min(grid) + 1e-9


def test_range_var_matches_a_derivative_free_search():
    definition = Definition.parse({"type": "rvar", "alpha": 0.2, "beta": 0.8})
    found = optimize.minimize(
        lambda x: dual_worst_case(definition.scores([x], LOSSES, order="warn"), 0.1),
        definition.estimate(LOSSES),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-12},
    )
    assert values(robust(definition, LOSSES, 0.1)) == pytest.approx(found.x, abs=1e-3)


@pytest.mark.parametrize("epsilon", [0, 0.02])
def test_weights_count_as_repeats_and_a_zero_as_absence(epsilon):
    counts = np.random.default_rng(3).integers(0, 4, len(LOSSES))
    counts[np.argmax(LOSSES)] = 0
    weighted = robust(VAR_ES, LOSSES, epsilon, weights=counts * 1e300)
    repeated = robust(VAR_ES, np.repeat(LOSSES, counts), epsilon)
    assert weighted.value == pytest.approx(repeated.value)
    assert weighted.worst_case_score == pytest.approx(repeated.worst_case_score)
    assert not np.array(weighted.worst_case_weights)[counts == 0].any()


def test_the_three_conventions_agree():
    expected = values(robust(VAR_ES, LOSSES, 0.02))
    bank = Definition.parse({"type": "var_es", "level": 0.9}, convention="bank")
    pnl = Definition.parse({"type": "var_es", "level": 0.1}, convention="pnl")
    assert values(robust(bank, -LOSSES, 0.02)) == pytest.approx(expected)
    assert values(robust(pnl, -LOSSES, 0.02)) == pytest.approx(-expected)


def test_a_sweep_runs_over_degrees_then_radii():
    def patton(degree):
        return Definition.parse("mean", {"type": "patton", "degree": degree})

    results = estimate(patton(1), LOSSES, epsilons=[0, 0.1], degrees=[0, 2]).estimates
    assert [(result.degree, result.epsilon) for result in results] == [(0, 0), (0, 0.1), (2, 0), (2, 0.1)]
    assert results[1].value == robust(patton(0), LOSSES, 0.1).value
    assert results[3].value == pytest.approx(robust(MEAN, LOSSES, 0.1).value)


def test_the_sensitivity_curve_is_unbounded_for_es_and_bounded_for_range_var():
    at = [-5.0, 1e3, 1e6]
    assert robust(MEAN, LOSSES, 0, sensitivity_at=at).sensitivity["mean"] == pytest.approx(at - LOSSES.mean())
    es = robust(VAR_ES, LOSSES, 0, sensitivity_at=at).sensitivity["es"]
    assert es[2] - es[1] == pytest.approx((1e6 - 1e3) / 0.1)
    rvar = robust(Definition.parse({"type": "rvar", "alpha": 0.1, "beta": 0.9}), LOSSES, 0, sensitivity_at=at)
    assert rvar.sensitivity["rvar"][1] == rvar.sensitivity["rvar"][2] > 0


def test_a_plain_estimate_outside_the_scores_domain_stands_without_a_score():
    gains = [-1.0, -2.0, -3.0]
    plain = robust(VAR_ES, gains, 0)
    assert (plain.value, plain.worst_case_score) == ({"var": -1, "es": -1}, None)
    assert "es > 0" in plain.reason
    with pytest.raises(TailrankError) as refusal:
        robust(VAR_ES, gains, 0.1)
    assert refusal.value.code == "score_domain"


def test_a_sweep_far_over_budget_is_refused_before_it_starts():
    steps = []
    with work.metered(work.Meter(1e8, "", steps.append)), pytest.raises(TailrankError) as refusal:
        estimate(VAR_ES, LOSSES, epsilons=np.linspace(0.01, 0.1, 200))
    assert (refusal.value.code, steps) == ("over_budget", [])
