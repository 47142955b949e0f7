"""The theorems, stated once. A functional or score is covered by being registered."""

import json

import numpy as np
import pytest

from tailrank import Definition
from tailrank.competitions.model.alignment import Alignment
from tailrank.core.components import Threshold
from tailrank.core.faults import RowFaults
from tests.core.definitions import (
    DEFAULT_DEFINITIONS,
    EVERY_DEFINITION,
    POINT_DEFINITIONS,
    RISK_MEASURES,
    accepts,
    distribution_for,
    expected_score,
    rows_for,
    true_value,
)

every_definition = pytest.mark.parametrize("definition", EVERY_DEFINITION, ids=str)
every_point_functional = pytest.mark.parametrize("definition", POINT_DEFINITIONS, ids=str)
every_risk_measure = pytest.mark.parametrize("definition", RISK_MEASURES, ids=str)


@pytest.fixture
def rng():
    return np.random.default_rng(2016)


def where(claim):
    return pytest.mark.parametrize("definition", list(filter(claim, EVERY_DEFINITION)), ids=str)


def valid_rows(definition, forecasts, outcomes):
    """Order constraints are left aside, as the scores are consistent without them."""
    faults = RowFaults(len(outcomes))
    definition.check_forecasts(forecasts, faults, "warn")
    definition.check_outcomes(outcomes, faults)
    return ~faults.invalid


def false_forecasts(definition, truth, rng):
    """Near and far, wrong in one component or in all."""
    sizes = np.repeat([3, 0.3, 0.01], 4)[:, None]
    moves = sizes * rng.choice([-1, 1], (12, len(truth))) * rng.uniform(0.5, 1, (12, len(truth)))
    moves[::2] *= np.arange(len(truth)) == rng.integers(len(truth), size=(6, 1))
    rivals = truth + moves * np.maximum(np.abs(truth), 0.1)
    if definition.functional.outcome_names:
        rivals = np.abs(rivals) / np.abs(rivals).sum(axis=1, keepdims=True)
    return rivals[valid_rows(definition, rivals, np.ones(12))]


@every_definition
def test_the_true_value_has_the_lowest_expected_score(definition, rng):
    strict = all(condition.strict for condition in definition.score.conditions())
    gaps = []
    for _ in range(6):
        outcomes, counts, truth = distribution_for(definition, rng)
        best = expected_score(definition, truth, outcomes, counts)
        rivals = false_forecasts(definition, truth, rng)
        gaps += [(expected_score(definition, rival, outcomes, counts) - best) / (abs(best) or 1) for rival in rivals]
    assert len(gaps) > 30
    assert min(gaps) > (0 if strict else -1e-12)


@every_point_functional
def test_the_identification_function_has_mean_zero_at_the_true_value_and_nowhere_near(definition, rng):
    outcomes = np.abs(rng.normal(-1, 2, 20_000))
    if definition.functional.needs_convention:
        outcomes = -outcomes
    if not definition.functional.has_unit:
        outcomes = 1.0 * (outcomes > 2)
    truth = definition.estimate(outcomes)
    # A sample's quantile can miss its level by one outcome.
    slack = [
        1.01 / len(outcomes) if isinstance(part, Threshold) else 1e-11 for part in definition.functional.components
    ]
    assert np.all(np.abs(definition.identification(truth[None, :], outcomes).mean(axis=0)) <= slack)
    for column, factors in enumerate(1 + 0.2 * np.eye(len(truth))):
        moved = definition.identification((truth * factors)[None, :], outcomes, order="warn").mean(axis=0)
        assert abs(moved[column]) > 10 * slack[column]


def mirrored(definition):
    """The JSON forms for the same question asked of losses."""

    def reflected(knots, top):
        return [[-position, top - height] for position, height in reversed(knots)]

    functional, score = (definition.spec()[name] for name in ("functional", "score"))
    if "level" in functional and definition.functional.needs_convention:
        functional["level"] = 1 - functional["level"]
    if "alpha" in functional:
        functional |= {"alpha": 1 - functional["beta"], "beta": 1 - functional["alpha"]}
    if "levels" in functional:
        functional["levels"] = [1 - level for level in reversed(functional["levels"])]
    if "es_level" in functional:
        functional["es_level"] = 1 - functional["es_level"]
    if "weights" in functional:
        functional["weights"] = functional["weights"][::-1]
    if "knots" in functional:
        functional["knots"] = reflected(functional["knots"], 1)
    if "center" in score:
        score["center"] = -score["center"]
    return functional, score


def has_a_mirror_image(definition):
    """Knots stay on their axis, steps stay right-continuous, and some scores take only positive values."""
    spec = definition.spec()
    return (
        any(isinstance(part, Threshold) for part in definition.functional.components)
        and spec["score"]["type"] != "piecewise"
        and spec["functional"].get("interpolation") != "step"
        and not any(rule.rows.any() for rule in definition.score.outcome_rules(np.array([-1.0])))
    )


@where(has_a_mirror_image)
def test_gains_under_pnl_score_as_their_negatives_do_under_loss(definition, rng):
    forecasts, outcomes = rows_for(definition, rng, 8)
    thresholds = len(definition.functional.components_of(Threshold))
    losses = -np.hstack([forecasts[:, :thresholds][:, ::-1], forecasts[:, thresholds:]])
    scores = Definition.parse(*mirrored(definition), "loss").scores(losses, -outcomes)
    assert scores == pytest.approx(definition.scores(forecasts, outcomes), rel=1e-11)


@where(lambda definition: definition.functional.has_unit)
def test_bank_is_loss_with_the_outcomes_negated(definition, rng):
    loss, bank = (Definition.parse(*mirrored(definition), convention) for convention in ("loss", "bank"))
    forecasts, losses = rows_for(loss, rng, 4)
    assert bank.scores(forecasts, -losses).tolist() == loss.scores(forecasts, losses).tolist()


@every_definition
def test_the_true_value_also_wins_in_the_upper_tail(definition, rng):
    loss = Definition.parse(*mirrored(definition), "loss")
    outcomes, counts, truth = distribution_for(loss, rng)
    best = expected_score(loss, truth, outcomes, counts)
    rivals = [expected_score(loss, rival, outcomes, counts) for rival in false_forecasts(loss, truth, rng)]
    assert min(rivals) >= best - 1e-12 * abs(best)


@where(lambda definition: definition.score.homogeneity is not None)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_change_of_unit_scales_score_differences_as_claimed(definition, unit, rng):
    forecasts, outcomes = rows_for(definition, rng, 6)

    def differences(unit):
        x, y = Alignment(definition, np.full(len(outcomes), 1 / unit)).forecasts(forecasts), outcomes * unit
        return definition.scores(x, y) - definition.scores(x[::-1], y)

    assert differences(unit) / unit**definition.score.homogeneity == pytest.approx(differences(1), rel=1e-9)


@every_definition
def test_every_accepted_row_has_a_finite_score_of_the_claimed_sign(definition, rng):
    largest = definition.score.largest
    sizes = np.array([0, 5e-324, 1e-200, 1 / largest, 1e-6, 0.3, 1, 1e12, largest, definition.score.largest_forecast])
    values = [*sizes, *-sizes, 1e308, np.inf, np.nan]
    width = 3 if definition.functional.is_list else len(definition.components)
    forecasts, outcomes = rng.choice(values, (4000, width)), rng.choice(values, 4000)
    valid = valid_rows(definition, forecasts, outcomes)
    scores = definition.scores(forecasts[valid], outcomes[valid], order="warn")
    assert np.abs(scores).max() < 1e280
    assert (scores.min() >= 0) == definition.score.non_negative


@every_definition
def test_a_row_scores_the_same_alone_and_in_a_large_array(definition, rng):
    forecasts, outcomes = rows_for(definition, rng, 4)
    alone = [definition.scores(x[None, :], [y])[0] for x, y in zip(forecasts, outcomes, strict=True)]
    repeats = 70_000 // forecasts.size
    x, y = np.tile(forecasts, (repeats, 1)), np.tile(outcomes, repeats)
    assert np.array_equal(definition.scores(x, y), alone * repeats)
    assert np.array_equal(definition.evaluate(np.asfortranarray(x), y), alone * repeats)
    assert definition.evaluate(x[:0], y[:0]).shape == (0,)


@every_definition
def test_a_definition_survives_being_stored(definition):
    assert Definition.parse(**json.loads(json.dumps(definition.spec()))) == definition


@pytest.mark.parametrize("definition", [d for d in DEFAULT_DEFINITIONS if d.functional.type != "parametric"], ids=str)
def test_weights_count_as_repeats(definition, rng):
    outcomes, counts, truth = distribution_for(definition, rng)
    repeated = np.repeat(outcomes, counts)
    assert true_value(definition, repeated, np.ones(len(repeated), int)) == pytest.approx(truth)
    assert accepts(definition, truth, repeated)


def risk_of_losses(definition):
    loss = Definition.parse(mirrored(definition)[0], convention="loss")
    return lambda sample: loss.estimate(sample)[-1]


@every_risk_measure
def test_the_claim_of_comonotonic_additivity_is_right(definition, rng):
    risk, (first, second) = risk_of_losses(definition), np.sort(rng.lognormal(0, [[0.3], [1]], (2, 500)))
    additive = risk(first + second) == pytest.approx(risk(first) + risk(second), rel=1e-9)
    assert additive == definition.functional.properties.comonotonic_additive


@every_risk_measure
def test_the_claim_of_coherence_is_right(definition, rng):
    risk = risk_of_losses(definition)

    def coherent_on(first, second):
        subadditive = risk(first + second) <= (risk(first) + risk(second)) * (1 + 1e-12)
        return subadditive and risk(2 * first + 1) == pytest.approx(2 * risk(first) + 1)

    # Two loans that default in different scenarios, at every rate of default.
    loans = [1 + 99.0 * (np.arange(500) < defaults) for defaults in np.geomspace(1, 250, 20)]
    pairs = [*((loan, loan[::-1]) for loan in loans), *rng.lognormal(size=(10, 2, 500))]
    assert all(coherent_on(*pair) for pair in pairs) == definition.functional.properties.coherent


@every_risk_measure
def test_the_claim_of_robustness_is_right(definition, rng):
    risk, sample = risk_of_losses(definition), rng.lognormal(size=2000)
    unmoved = risk(np.append(sample, 1e9)) == pytest.approx(risk(sample), rel=0.05)
    assert unmoved == definition.functional.properties.robust
