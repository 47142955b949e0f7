"""The model confidence set of Hansen, Lunde and Nason with the range statistic, and the ranks that it leaves open.

Its null comes from flipping the signs of long batches, or from the stationary bootstrap. The bootstrap estimates each
variance once and takes it as known, and so drops equally good forecasters too often in a short history.
"""

import math
from dataclasses import dataclass

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.bootstrap import REPLICATIONS, SEED, resampled_deviations, studentised
from tailrank.core.comparison.persistence import HORIZONS_PER_BATCH
from tailrank.core.comparison.scoreboard import ROUNDING, Units

SIGNIFICANCE = 0.10
# The work grows with the square of this, and a larger field still deserves its ranks.
MOST_MODELS = 1000

_LEAST_BATCHES = 8
_MOST_BATCHES_OF_SERIES = 200
# Up to this many batches, there are few enough signs to try them all.
_MOST_ENUMERATED = 11
# Statistics that are equal on paper must tie here too.
_TIE = 1e-9
# So many forecasters' replications stay in the processor's cache.
_AT_ONCE = 64


@dataclass(frozen=True)
class ConfidenceSet:
    """By forecaster: its p-value, and the best and the worst rank that it may have, for all of them at once.

    The set holds those whose p-value is `SIGNIFICANCE` or above.
    """

    p_values: Floats
    best_ranks: Ints
    worst_ranks: Ints


def batch_count(units: Units) -> int:
    """How many batches to cut the units into. Batches of times must be long, to be nearly independent."""
    n = len(units)
    if units.unit == "series":
        return min(n, _MOST_BATCHES_OF_SERIES)
    return max(_LEAST_BATCHES, min(math.isqrt(n) // 2, n // (HORIZONS_PER_BATCH * max(units.horizon, 1))))


def by_sign_flips(scores: Floats, batches: int) -> ConfidenceSet:
    """The set of the columns of `scores`, which has a row per unit, from flipping the signs of batches of rows."""
    field, signs, n = _Field.of(scores), _signs(batches), len(scores)
    models = scores.shape[1]
    work.charge(models**2 * (len(signs) / 8 + batches / 4 + 5), f"a confidence set of {models:,} forecasters")
    shares = np.add.reduceat(field.excess, np.arange(batches) * n // batches) / n
    spreads = _spreads(shares) * math.sqrt(batches)
    varies = spreads * math.sqrt(batches) > field.rounding
    return field.confidence_set(signs @ shares, np.where(varies, spreads, np.inf), _TIE)


def by_bootstrap(scores: Floats, block: int, replications: int = REPLICATIONS) -> ConfidenceSet:
    """The set of the columns of `scores`, which has a row per time, from resampling blocks of this mean length."""
    field, models = _Field.of(scores), scores.shape[1]
    work.charge(replications * models**2, f"a confidence set of {models:,} forecasters")
    deviations = resampled_deviations(field.excess, block, replications)
    spreads = _spreads(deviations)
    return field.confidence_set(deviations, np.where(spreads > field.rounding / len(scores), spreads, np.inf), 0.0)


def _signs(batches: int) -> Floats:
    """A row of signs per replication. The first is the observed one."""
    if batches <= _MOST_ENUMERATED:
        flipped = np.arange(1 << (batches - 1))[:, None] >> np.arange(batches) & 1
    else:
        flipped = np.random.default_rng(SEED).integers(2, size=(REPLICATIONS, batches))
        flipped[0] = 0
    return np.asarray(1.0 - 2 * flipped)


def _spreads(values: Floats) -> Floats:
    """The root mean square of the difference of each two columns."""
    columns, models = np.asfortranarray(values), values.shape[1]
    spreads = np.zeros((models, models))
    for model in range(1, models):
        spreads[model, :model] = studentised(columns[:, model, None] - columns[:, :model])[1]
    return spreads + spreads.T


@dataclass(frozen=True)
class _Field:
    """The scores less the leader's, with the columns in the order `by_mean`.

    Only differences matter, and taking out what all have in common keeps their digits. `rounding` is how far each
    two means may differ by rounding alone.
    """

    by_mean: Ints
    excess: Floats
    rounding: Floats

    @classmethod
    def of(cls, scores: Floats) -> "_Field":
        by_mean = np.argsort(scores.mean(axis=0), kind="stable")
        noise = ROUNDING * np.abs(scores).mean(axis=0)[by_mean]
        return cls(by_mean, scores[:, by_mean] - scores[:, by_mean[:1]], noise[:, None] + noise)

    def confidence_set(self, null_means: Floats, spreads: Floats, tie: float) -> ConfidenceSet:
        """The set, given a row of `null_means` per replication. `spreads` is infinite for a pair that never varies."""
        means = self.excess.mean(axis=0)
        leads = np.tril(means[:, None] - means)
        statistics = np.where(leads > self.rounding, np.where(spreads < np.inf, leads / spreads, np.inf), 0.0)
        order, observed = _order_of_dropping(statistics)
        maxima = _null_maxima(null_means.T[order], spreads[np.ix_(order, order)])
        p_values = np.empty(len(means))
        p_values[order] = np.maximum.accumulate(np.mean(maxima >= observed[:, None] - tie, axis=1))
        reaching = maxima.shape[1] - np.searchsorted(np.sort(maxima[0]), statistics - tie)
        beaten = (statistics > 0) & (reaching / maxima.shape[1] < SIGNIFICANCE)
        as_given = np.argsort(self.by_mean)
        return ConfidenceSet(
            p_values[as_given], 1 + beaten.sum(axis=1)[as_given], len(means) - beaten.sum(axis=0)[as_given]
        )


def _order_of_dropping(statistics: Floats) -> tuple[Ints, Floats]:
    """The models in the order of leaving, each with the statistic that drops it. The first model stays to the end.

    Row i of `statistics` holds i's against each j < i, and zeros.
    """
    models = len(statistics)
    left, rivals, largest = statistics.copy(), statistics.argmax(axis=1), statistics.max(axis=1)
    order, observed = np.zeros(models, dtype=np.int64), np.zeros(models)
    largest[0] = -1
    for step in range(models - 1):
        order[step] = model = int(largest.argmax())
        observed[step], largest[model], left[:, model] = largest[model], -1, 0
        bereft = np.flatnonzero((rivals == model) & (largest > 0))
        rivals[bereft], largest[bereft] = left[bereft].argmax(axis=1), left[bereft].max(axis=1)
    return order, observed


def _null_maxima(null_means: Floats, spreads: Floats) -> Floats:
    """For each step and replication, the largest statistic among those left. Rows are models, in the order of leaving.

    Backwards, the set grows by a model at a time, so each pair enters the maximum once.
    """
    models = len(null_means)
    maxima = np.zeros(null_means.shape)
    for model in reversed(range(models - 1)):
        maxima[model] = maxima[model + 1]
        for first in range(model + 1, models, _AT_ONCE):
            rivals = slice(first, first + _AT_ONCE)
            statistics = null_means[rivals] - null_means[model]
            np.abs(statistics, out=statistics)
            statistics /= spreads[model, rivals, None]
            np.maximum(maxima[model], statistics.max(axis=0), out=maxima[model])
        work.progress(models - model, models)
    return maxima
