"""Dominance: being no worse under every consistent score. In the sample, and as a hypothesis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Mask
from tailrank.core.comparison import bootstrap
from tailrank.core.comparison.cautions import Cautions
from tailrank.core.comparison.curves import WholeCurve, curves_by_time, mean_curve
from tailrank.core.comparison.diebold_mariano import IDENTICAL, ONE_TIME, critical_value, default_lags, standard_error
from tailrank.core.comparison.elementary import Elementary
from tailrank.core.comparison.scoreboard import ROUNDING, Rounds
from tailrank.core.errors import Notice

# A forecaster's elementary scores for the component at an index; made on demand, to bound memory.
Scorer = Callable[[int], Elementary]

CURVE_PASSES = 20
_PASSES_PER_PAIR = 6
_SCREEN_POINTS = 256
_TEST_POINTS = 50
_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Dominance:
    """A pair in which `better`'s curves are nowhere higher and somewhere lower in this sample.

    No consistent score then favours `worse`.
    """

    better: str
    worse: str


@dataclass(frozen=True, kw_only=True)
class DominanceTest:
    """A test of the hypothesis that `better` dominates `worse`.

    A small `p_value` refutes it; a large one proves nothing. `statistic` is the largest studentised excess of
    `better`'s curves, found in `component` at `threshold`.
    """

    better: str
    worse: str
    statistic: float | None = None
    p_value: float | None = None
    component: str | None = None
    threshold: float | None = None
    reason: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class DifferenceBand:
    """a's curve minus b's, with a pointwise 95% Diebold–Mariano band. `reason` says why bounds are null."""

    estimate: list[float]
    low: list[float | None]
    high: list[float | None]
    reason: str | None


def sample_dominance(scorers: dict[str, Scorer], components: int, n: int) -> list[Dominance]:
    """Every pair in which one forecaster dominates the other on these n targets."""
    names = list(scorers)
    if len(names) < 2:
        return []
    work.charge(components * len(names) * (n * CURVE_PASSES + len(names) * 1000), f"{len(names):,} forecasters")
    # Most curves cross, and a few thresholds show it. Only the other pairs need every break.
    higher = np.zeros((len(names), len(names)), dtype=bool)
    for index in range(components):
        grid = _spread_over(scorers[names[0]](index).breaks(), _SCREEN_POINTS)
        curves = [mean_curve(scorer(index), grid) for scorer in scorers.values()]
        lowest = np.array([curve.values - curve.noise for curve in curves])
        for column, curve in enumerate(curves):
            higher[:, column] |= np.any(lowest > curve.values + curve.noise, axis=1)
    for index in range(components):
        _compare_whole_curves(list(scorers.values()), index, n, higher)
    return [
        Dominance(names[j], names[i]) if higher[i, j] else Dominance(names[i], names[j])
        for i, j in np.argwhere(np.triu(higher != higher.T)).tolist()
    ]


def _compare_whole_curves(scorers: list[Scorer], index: int, n: int, higher: Mask) -> None:
    """Mark in `higher` whose curve of one component is anywhere above whose, for the pairs not yet seen to cross."""

    @lru_cache(maxsize=max(2, _CELLS_AT_ONCE // (2 * n)))
    def curve(forecaster: int) -> WholeCurve:
        work.charge(n * 4 * CURVE_PASSES + 20_000, f"{len(scorers):,} forecasters with close curves")
        return WholeCurve.of(scorers[forecaster](index))

    pairs = np.argwhere(np.triu(~(higher & higher.T), 1)).tolist()
    for done, (i, j) in enumerate(pairs):
        work.progress(done, len(pairs))
        for own, other in ((i, j), (j, i)):
            if not (higher[i, j] and higher[j, i]):
                work.charge(n * _PASSES_PER_PAIR + 4000, f"{len(pairs):,} close pairs")
                above, below = curve(own).passes(curve(other))
                higher[own, other] |= above
                higher[other, own] |= below


def difference_band(a: Elementary, b: Elementary, thresholds: Floats, rounds: Rounds) -> tuple[Floats, Floats]:
    """a's curve minus b's at rising thresholds, and the band's half-width: NaN where there is none."""
    estimates, margins = [], []
    for differences in _differences_by_time(a, b, thresholds, rounds):
        estimates.append(differences.mean(axis=0))
        if len(rounds) < 2:
            margins.append(np.full(differences.shape[1], np.nan))
            continue
        error = standard_error(differences, default_lags(len(rounds), rounds.horizon))
        margins.append(np.where(_is_constant(differences), np.nan, critical_value(len(rounds)) * error))
    return np.concatenate(estimates), np.concatenate(margins)


def band_of(estimate: Floats, margin: Floats, rounds: Rounds) -> DifferenceBand:
    def listed(bounds: Floats) -> list[float | None]:
        return [None if np.isnan(bound) else bound for bound in bounds.tolist()]

    reason = ONE_TIME if len(rounds) < 2 else "Where the difference is the same at every time, it has no band."
    missing = np.isnan(margin).any()
    return DifferenceBand(
        estimate.tolist(), listed(estimate - margin), listed(estimate + margin), reason if missing else None
    )


def dominance_tests(
    scorers: dict[str, Scorer], components: Sequence[str], rounds: Rounds
) -> tuple[list[DominanceTest], list[Notice]]:
    """The tests that either of two forecasters dominates the other, on thresholds of the test's own choosing."""
    (a, score_a), (b, score_b) = scorers.items()
    # Blocks as long as the confidence set's make the spreads so noisy that the largest ratio rejects too often.
    block = default_lags(len(rounds), rounds.horizon) + 1
    if reason := bootstrap.obstacle(len(rounds), block):
        return [DominanceTest(better=a, worse=b, reason=reason), DominanceTest(better=b, worse=a, reason=reason)], []
    places: list[tuple[str, float]] = []
    statistics = []
    highest, lowest = np.zeros(bootstrap.REPLICATIONS), np.zeros(bootstrap.REPLICATIONS)
    for index, component in enumerate(components):
        first, second = score_a(index), score_b(index)
        grid = _test_grid(np.concatenate([first.x, second.x]))
        places += [(component, threshold) for threshold in grid.tolist()]
        for differences in _differences_by_time(first, second, grid, rounds):
            constant, mean = _is_constant(differences), differences.mean(axis=0)
            differences[:, constant] = 0.0
            resampled, spread = bootstrap.studentised(bootstrap.resampled_deviations(differences, block))
            unbounded = np.where(constant, np.copysign(np.inf, mean), 0.0)
            statistics.append(np.divide(mean, spread, out=unbounded, where=spread > 0))
            highest, lowest = np.maximum(highest, resampled.max(axis=1)), np.minimum(lowest, resampled.min(axis=1))
    observed = np.concatenate(statistics)
    cautions = Cautions()
    cautions.add_sample(rounds)
    tests = [_verdict(a, b, observed, highest, places), _verdict(b, a, -observed, -lowest, places)]
    return tests, cautions.notices()


def _verdict(
    better: str, worse: str, observed: Floats, resampled: Floats, places: list[tuple[str, float]]
) -> DominanceTest:
    peak = int(np.argmax(observed))
    if observed[peak] <= 0:
        note = None if observed.any() else IDENTICAL
        return DominanceTest(better=better, worse=worse, statistic=0.0, p_value=1.0, note=note)
    component, threshold = places[peak]
    if np.isinf(observed[peak]):
        reason = "At this threshold the excess is the same at every time, so it has no variance to be tested against."
        return DominanceTest(better=better, worse=worse, component=component, threshold=threshold, reason=reason)
    return DominanceTest(
        better=better,
        worse=worse,
        statistic=float(observed[peak]),
        p_value=float((1 + np.sum(resampled >= observed[peak])) / (1 + len(resampled))),
        component=component,
        threshold=threshold,
    )


def _differences_by_time(a: Elementary, b: Elementary, thresholds: Floats, rounds: Rounds) -> Iterator[Floats]:
    """a's curve minus b's, with a row per time, for one batch of thresholds after another."""
    step = max(1, _CELLS_AT_ONCE // len(rounds))
    starts = range(0, len(thresholds), step)
    cost = 2 * CURVE_PASSES * (len(starts) * rounds.n_targets + len(rounds) * len(thresholds))
    work.charge(cost, f"{len(rounds):,} times at {len(thresholds):,} thresholds")
    for start in starts:
        batch = thresholds[start : start + step]
        yield curves_by_time(a, batch, rounds).minus(curves_by_time(b, batch, rounds))
        work.progress(start + len(batch), len(thresholds))


def _is_constant(differences: Floats) -> Mask:
    """For each column, whether it holds one value other than zero."""
    return np.asarray(np.ptp(differences, axis=0) < ROUNDING * np.abs(differences[0]))


def _spread_over(points: Floats, count: int) -> Floats:
    """Rising thresholds with about equally many of the points between them."""
    return np.unique(np.sort(points)[np.linspace(0, len(points) - 1, count).astype(int)])


def _test_grid(forecasts: Floats) -> Floats:
    """The thresholds to test at. Two curves differ between the forecasts, and by a constant beyond them."""
    low, high = forecasts.min(), forecasts.max()
    beyond = [np.nextafter(low, -np.inf), np.nextafter(high, np.inf)]
    return np.union1d(_spread_over(forecasts, _TEST_POINTS), [*np.linspace(low, high, _TEST_POINTS), *beyond])
