"""The search for a distribution under which a false forecast beats the truth."""

import math
from dataclasses import dataclass

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.consistency.candidates import Trial, trials
from tailrank.core.contracts import Condition
from tailrank.core.definition import Definition
from tailrank.core.faults import RowFaults

# Gains are relative to the size of the scores. The first clear one is reported, and none that rounding could explain.
_CLEAR_GAIN = 0.01
_LEAST_GAIN = 1e-12
_WORK_PER_COMPONENT = 1e6


@dataclass(frozen=True)
class Counterexample:
    """A distribution under which a false forecast has a lower expected score than the true value.

    `outcomes` are written as the convention writes them; for categories, they are positions in the list, from 0.
    The two scores are expected scores.
    """

    outcomes: list[float]
    probabilities: list[float]
    true_value: dict[str, float | list[float]]
    better_forecast: dict[str, float | list[float]]
    true_score: float
    better_score: float


def find_counterexample(definition: Definition, condition: Condition) -> Counterexample | None:
    """A counterexample from where `condition` fails, with both forecasts in the action domain; else None."""
    work.charge(_WORK_PER_COMPONENT * len(definition.components), "the search for a counterexample")
    tried = list(trials(definition.functional, condition))
    gains = _gains(definition, tried)
    if gains.max() <= 0:
        return None
    clear = np.flatnonzero(gains.max(axis=1) >= _CLEAR_GAIN)
    best = int(clear[0] if len(clear) else gains.max(axis=1).argmax())
    return _verified(definition, tried[best], tried[best].rivals[gains[best].argmax()])


def _gains(definition: Definition, tried: list[Trial]) -> Floats:
    """By how much each rival beats the truth, a row per trial; -inf for what lies outside the domain."""
    forecasts = np.array([np.vstack([trial.truth, trial.rivals]) for trial in tried])
    shape = (*forecasts.shape[:2], 2)
    x = np.repeat(forecasts.reshape(-1, forecasts.shape[2]), 2, axis=0)
    y = np.broadcast_to(np.array([trial.outcomes for trial in tried])[:, None], shape).ravel()
    y = definition.convention.own_axis(y)
    faults = RowFaults(len(y))
    definition.check_forecasts(x, faults)
    definition.check_outcomes(y, faults)
    scores = np.full(len(y), np.nan)
    scores[~faults.invalid] = definition.evaluate(x[~faults.invalid], y[~faults.invalid])
    terms = scores.reshape(shape) * np.array([trial.probabilities for trial in tried])[:, None]
    expected, size = terms.sum(axis=2), np.abs(terms).sum(axis=2)
    with np.errstate(invalid="ignore"):
        gains = (expected[:, :1] - expected[:, 1:]) / (size[:, :1] + size[:, 1:])
    return np.where(np.isnan(gains), -np.inf, gains)


def _verified(definition: Definition, trial: Trial, rival: Floats) -> Counterexample | None:
    """The counterexample, if the rival still wins when scored afresh from just the numbers that are reported."""
    outcomes = definition.convention.own_axis(trial.outcomes)
    written = definition.functional.written(outcomes)
    true_terms, rival_terms = (
        trial.probabilities * definition.scores(x[None, :], written) for x in (trial.truth, rival)
    )
    true_score, better_score = math.fsum(true_terms), math.fsum(rival_terms)
    if true_score - better_score <= _LEAST_GAIN * (np.abs(true_terms).sum() + np.abs(rival_terms).sum()):
        return None

    def keyed(forecast: Floats) -> dict[str, float | list[float]]:
        values = [forecast[~np.isnan(forecast)].tolist()] if definition.functional.is_list else forecast.tolist()
        return dict(zip(definition.components, values, strict=True))

    return Counterexample(
        outcomes.tolist(), trial.probabilities.tolist(), keyed(trial.truth), keyed(rival), true_score, better_score
    )
