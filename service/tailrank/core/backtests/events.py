"""The tests, reliability curves and decomposition of the probabilities of an event or of categories.

Such a forecast is the outcome's whole distribution, so the null draws outcomes from it. That holds for rare events
too, where a variance taken from the sample would be far too small.
"""

import numpy as np
from scipy.special import ndtr

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.backtests import conditional
from tailrank.core.backtests.decomposition import Recalibration, ScoreDecomposition, decompose, recalibrations
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.identification import identification
from tailrank.core.backtests.nulls import generator, replications, simulated_p_value
from tailrank.core.components import Category
from tailrank.core.contracts import Functional, Score
from tailrank.core.functionals.categories import CategoryBrier
from tailrank.core.functionals.probability import Brier, EventProbability

# Keeps the statistic finite where every probability is 0 or 1.
_LEAST_VARIANCE = 1e-12
_BRIER = Brier(functional=EventProbability())


def frequency(functional: Functional, history: History) -> Evidence:
    """The test that each event happens as often as its probabilities say."""
    if _has_shares(history):
        return identification(functional, history)
    return _test(functional, history, np.ones(history.forecast.shape))


def calibration(functional: Functional, history: History) -> Evidence:
    """The test that high probabilities are as right as low ones."""
    if _has_shares(history) or not np.ptp(history.forecast, axis=0).any():
        return conditional.conditional_calibration(functional, history)
    return _test(functional, history, np.column_stack([conditional.standing(column) for column in history.forecast.T]))


def miscounted(functional: Functional, history: History, _: Evidence) -> str:
    """What a rejection of `frequency` means, in words."""
    chances, happened = _events(functional, history)
    surprise = np.abs((chances - happened).sum(axis=0)) / _deviations(chances, np.ones(chances.shape))
    worst = int(surprise.argmax())
    count, expected = happened[:, worst].sum(), chances[:, worst].sum()
    return (
        f"{functional.names[worst]} is too {'high' if expected > count else 'low'} on average: "
        f"{round(count, 1):,g} happened against {round(expected, 1):,g} expected"
    )


def by_category(score: Score, history: History) -> tuple[dict[str, Recalibration], ScoreDecomposition]:
    """Each category's isotonic fit, and the score's terms, summed over the events that it is made of."""
    fits = {}
    for part in score.functional.components_of(Category):
        event = History(part.of(history.forecast)[:, None], part.happened(history.outcome))
        (fits[part.name],) = recalibrations(_BRIER.functional, event).values()
    own = float(score(history.forecast, history.outcome).mean())
    if not isinstance(score, CategoryBrier):
        reason = f"The {score.type} score is no sum over events, so it has no terms. Ask for the brier score instead."
        return fits, ScoreDecomposition(score=own, reason=reason)
    terms = np.zeros(3)
    for chance, happened in score.events(history.forecast, history.outcome):
        # Sums that are equal on paper must be pooled.
        event = History(chance.round(14)[:, None], happened)
        split = decompose(_BRIER, event, recalibrations(_BRIER.functional, event))
        assert split is not None
        terms += np.array([split.miscalibration, split.discrimination, split.uncertainty])
    miscalibration, discrimination, uncertainty = terms.tolist()
    return fits, ScoreDecomposition(
        score=own, miscalibration=miscalibration, discrimination=discrimination, uncertainty=uncertainty
    )


def _has_shares(history: History) -> bool:
    """Whether outcomes lie between 0 and 1. A forecast is then only their mean, and is tested as one."""
    return bool(np.any(history.outcome % 1))


def _events(functional: Functional, history: History) -> tuple[Floats, Floats]:
    """Each event's probabilities, and 1 where it happened: a column per event."""
    if categories := functional.components_of(Category):
        happened = np.column_stack([part.happened(history.outcome) for part in categories])
        return history.forecast / history.forecast.sum(axis=1, keepdims=True), happened
    return history.forecast, history.outcome[:, None]


def _deviations(chances: Floats, weights: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum((weights**2 * chances * (1 - chances)).sum(axis=0), _LEAST_VARIANCE)))


def _uniforms(n: int) -> Floats:
    return generator().random((replications(n), n))


def _test(functional: Functional, history: History, weights: Floats) -> Evidence:
    """The weighted sum of probability less outcome, in standard deviations, of the event where it is largest."""
    chances, happened = _events(functional, history)
    n, width = chances.shape
    weights = weights / _deviations(chances, weights)
    expected = (weights * chances).sum(axis=0)
    sums = expected - (weights * happened).sum(axis=0)
    statistic = float(sums[np.abs(sums).argmax()])
    asymptotic = min(float(2 * width * ndtr(-abs(statistic))), 1.0)
    if not replications(n):
        return Evidence(statistic=statistic, p_value=asymptotic, asymptotic_p_value=asymptotic, method="asymptotic")
    work.charge(replications(n) * chances.size / 2, f"simulating {width} event(s) on {n:,} days")
    draws, ends = history.nulls.shared(_uniforms, n), np.cumsum(chances, axis=1)
    null = np.zeros(len(draws))
    for weight, mean, start, end in zip(weights.T, expected, (ends - chances).T, ends.T, strict=True):
        null = np.maximum(null, np.abs(mean - ((draws >= start) & (draws < end)) @ weight))
    p_value = simulated_p_value(null, abs(statistic))
    return Evidence(statistic=statistic, p_value=p_value, asymptotic_p_value=asymptotic, method="monte_carlo")
