from itertools import combinations_with_replacement

import numpy as np
import pytest
from model_diagnostics import scoring
from scipy.special import kl_div

from tailrank.core.backtests.decomposition import decompose, recalibrations
from tailrank.core.backtests.diagnosis import diagnose
from tailrank.core.backtests.history import History
from tailrank.core.backtests.isotonic import isotonic_quantile
from tests.core.backtests.series import defined


def decomposed(definition, forecast, outcome):
    history = History(np.reshape(forecast, (len(outcome), -1)).astype(float), np.array(outcome, dtype=float))
    return decompose(definition.score, history, recalibrations(definition.functional, history))


@pytest.mark.parametrize(
    ("definition", "theirs", "factor"),
    [
        (defined("mean"), scoring.SquaredError(), 1),
        (defined("mean", score={"type": "patton", "degree": 0}), scoring.GammaDeviance(), 0.5),
        (defined("expectiles", levels=[0.9]), scoring.HomogeneousExpectileScore(2, 0.9), 0.5),
        (defined("expectiles", levels=[0.02]), scoring.HomogeneousExpectileScore(2, 0.02), 0.5),
        (defined("var", level=0.05), scoring.PinballLoss(0.05), 1),
        (defined("var", "loss", level=0.9), scoring.PinballLoss(0.9), 1),
    ],
    ids=lambda value: str(value)[:30],
)
def test_against_model_diagnostics(definition, theirs, factor):
    rng = np.random.default_rng(0)
    forecast = rng.uniform(1, 5, 400)
    outcome = rng.gamma(3, forecast**0.5)
    expected = scoring.decompose(outcome, forecast, scoring_function=theirs).row(0, named=True)
    found = decomposed(definition, forecast, outcome)
    assert {name: getattr(found, name) / factor for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.1, 1 / 3, 0.5, 0.75])
def test_the_quantile_fit_is_the_lowest_of_the_best_rising_fits(level):
    rng = np.random.default_rng(0)
    candidates = np.array(list(combinations_with_replacement(range(6), 5)))
    for _ in range(50):
        pool, outcome = np.append(np.arange(5), rng.integers(5, size=7)), rng.integers(6, size=12).astype(float)
        gaps = candidates[:, pool] - outcome
        losses = np.sum(((gaps >= 0) - level) * gaps, axis=1)
        assert (
            isotonic_quantile(pool, outcome, level).tolist()
            == candidates[losses < losses.min() + 1e-9].min(axis=0).tolist()
        )


def test_equal_forecasts_are_pooled_so_a_constant_discriminates_nothing():
    found = decomposed(defined("mean"), [1, 1, 1, 1], [0, 2, 4, 6])
    assert (found.score, found.miscalibration, found.discrimination, found.uncertainty) == (9, 4, 0, 5)


def test_several_levels_average_their_terms_under_the_chosen_score():
    rng, levels = np.random.default_rng(0), [0.25, 0.5, 0.75]
    forecast = rng.normal(size=(80, 1)) + np.array([-1, 0, 1])
    outcome = forecast[:, 1] + rng.normal(size=80)
    each = [
        decomposed(defined("quantiles", levels=[level]), x, outcome)
        for level, x in zip(levels, forecast.T, strict=True)
    ]
    found = decomposed(defined("quantiles", score="wis", levels=levels), forecast, outcome)
    assert found.miscalibration == pytest.approx(2 * np.mean([part.miscalibration for part in each]))
    assert found.score == pytest.approx(found.miscalibration - found.discrimination + found.uncertainty)


def test_a_fit_outside_the_domain_of_the_score_gives_a_reason():
    found = decomposed(defined("var", score="log", level=0.1), [-2, -1], [-3, 1])
    assert found.miscalibration is None
    assert "log score" in found.reason


def test_the_reliability_curve_has_the_ends_of_each_block():
    history = History(np.arange(1.0, 6.0)[:, None], np.array([3.0, 2.0, 1.0, 7.0, 9.0]))
    curve = diagnose(defined("mean"), history).reliability["mean"]
    assert (curve.forecast, curve.recalibrated) == ([1, 3, 4, 5], [2, 2, 7, 9])


@pytest.mark.parametrize(
    ("definition", "weight"),
    [
        (defined("mean", score={"type": "patton", "degree": 1}), 1),
        (defined("expectiles", levels=[0.5], score={"type": "patton", "degree": 1}), 0.5),
    ],
)
def test_a_block_of_zeros_scores_its_limit_of_zero_under_patton(definition, weight):
    forecast, outcome = np.array([0.5, 0.5, 3, 3]), np.array([0.0, 0, 1, 3])
    history = History(forecast[:, None], outcome)
    found = decompose(definition.score, history, recalibrations(definition.functional, history))
    own, best, constant = (weight * kl_div(outcome, x).mean() for x in (forecast, [0, 0, 2, 2], 1))
    assert (found.miscalibration, found.discrimination, found.uncertainty) == pytest.approx(
        (own - best, constant - best, constant)
    )
