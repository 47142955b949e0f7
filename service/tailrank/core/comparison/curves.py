"""Sums of elementary scores at many thresholds: exact, in O((targets + thresholds) log thresholds)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.elementary import Elementary
from tailrank.core.comparison.scoreboard import ROUNDING, Rounds
from tailrank.core.piecewise import Polyline

Limit = Literal["left", "right"]


@dataclass(frozen=True)
class Curve:
    """A curve's values at thresholds, along the last axis. Rounding may have moved each by up to `noise`."""

    values: Floats
    noise: Floats

    def minus(self, other: "Curve") -> Floats:
        """This curve minus the other; exactly zero where they differ by rounding alone."""
        difference = self.values - other.values
        difference[np.abs(difference) <= self.noise + other.noise] = 0.0
        return difference


@dataclass(frozen=True)
class WholeCurve:
    """A Murphy curve at every threshold: its limits from either side of the rising `breaks`, and linear between."""

    breaks: Floats
    left: Curve
    right: Curve

    @classmethod
    def of(cls, scores: Elementary) -> "WholeCurve":
        breaks = np.unique(scores.breaks())
        return cls(breaks, mean_curve(scores, breaks, "left"), mean_curve(scores, breaks, "right"))

    def passes(self, other: "WholeCurve") -> tuple[bool, bool]:
        """Whether this curve is higher than the other at one of its own breaks, and whether it is lower at one."""
        higher = lower = False
        for own, theirs in zip((self.left, self.right), other._limits(self.breaks), strict=True):
            difference, noise = own.values - theirs.values, own.noise + theirs.noise
            higher, lower = higher or bool((difference > noise).any()), lower or bool((difference < -noise).any())
        return higher, lower

    def _limits(self, thresholds: Floats) -> tuple[Curve, Curve]:
        """The limits from the left and from the right of rising thresholds."""
        first, stop = np.searchsorted(thresholds, self.breaks[[0, -1]], "right")
        inner = thresholds[first:stop]
        after = np.searchsorted(self.breaks, inner)
        before = after - 1
        low, high = self.breaks[before], self.breaks[after]
        # Each weight from its own distance, so that a far break costs no digits.
        of_before, of_after = (high - inner) / (high - low), (inner - low) / (high - low)
        on_break = np.flatnonzero(inner == high)

        def limits(left: Floats, right: Floats) -> tuple[Floats, Floats]:
            between = right[before] * of_before + left[after] * of_after
            from_left = np.concatenate([np.full(first, left[0]), between, np.full(len(thresholds) - stop, right[-1])])
            from_right = from_left.copy()
            from_right[first + on_break] = right[after[on_break]]
            if first and thresholds[first - 1] == self.breaks[0]:
                from_right[first - 1] = right[0]
            return from_left, from_right

        values, noise = limits(self.left.values, self.right.values), limits(self.left.noise, self.right.noise)
        return Curve(values[0], noise[0]), Curve(values[1], noise[1])


def mean_curve(scores: Elementary, thresholds: Floats, limit: Limit | None = None) -> Curve:
    """The Murphy curve at rising thresholds, or its limit from one side of each."""
    sums = _sums(scores, thresholds, limit, np.zeros(1, dtype=np.int64), 1)
    return Curve(sums.values[0] / len(scores.x), sums.noise[0] / len(scores.x))


def curves_by_time(scores: Elementary, thresholds: Floats, rounds: Rounds) -> Curve:
    """A Murphy curve for each time, as a row, scaled as `Rounds.totals` is."""
    sums = _sums(scores, thresholds, None, rounds.of_each_target(), len(rounds))
    return Curve(sums.values / rounds.targets_per_time, sums.noise / rounds.targets_per_time)


def _sums(scores: Elementary, thresholds: Floats, limit: Limit | None, group: Ints, groups: int) -> Curve:
    inclusive = scores.inclusive if limit is None else limit == "left"
    width = len(thresholds) + 1

    def by_cell(cells: Ints, values: Floats | None = None) -> Floats:
        if scores.mass is not None:
            values = scores.mass if values is None else scores.mass * values
        return np.bincount(cells, values, groups * width).astype(float).reshape(groups, width)

    def up_to(cells: Ints, values: Floats | None = None) -> Floats:
        return np.cumsum(by_cell(cells, values), axis=1)[:, :-1]

    # Cell k of a group holds the points that have k thresholds below them.
    x, y = (_thresholds_below(points, thresholds, inclusive) + group * width for points in (scores.x, scores.y))
    last = np.maximum(x, y)
    passed = up_to(last)
    over, under = up_to(y) - passed, up_to(x) - passed
    if isinstance(scores.weights, Polyline):
        level = scores.weights.left_limit(thresholds) if limit == "left" else scores.weights(thresholds)
        values, noise = (1 - level) * over + level * under, 0.0 * over
    elif scores.times_distance:
        # Measured from a central outcome, so that data far from zero keep their digits.
        centre = np.partition(scores.y, len(scores.y) // 2)[len(scores.y) // 2]
        over, under = scores.weights[0] * over, scores.weights[1] * under
        at_centre = np.where(x > y, scores.weights[0], -scores.weights[1]) * (centre - scores.y)
        at_centre *= 1.0 if scores.mass is None else scores.mass
        values = _interval_sums(np.minimum(x, y), last, at_centre, groups, width)[:, :-1]
        values = np.maximum(values + (over - under) * (thresholds - centre), 0.0)
        noise = (over + under) * np.abs(thresholds - centre)
    else:
        values, noise = scores.weights[0] * over + scores.weights[1] * under, 0.0 * over
    if scores.mass is not None:
        # Counts are exact, but sums of weights are not.
        noise = noise + passed * (np.abs(thresholds - centre) if scores.times_distance else 1.0)
    if scores.below is not None:
        values += np.cumsum(by_cell(x, scores.below)[:, :0:-1], axis=1)[:, ::-1]
    if scores.above is not None:
        values += up_to(x, scores.above)
    return Curve(values, ROUNDING * (values + noise))


def _thresholds_below(points: Floats, thresholds: Floats, inclusive: bool) -> Ints:
    # Searching in rising order is so much faster that it pays for the sort.
    order = np.argsort(points)
    counts = np.empty(len(points), dtype=np.int64)
    counts[order] = np.searchsorted(thresholds, points[order], side="right" if inclusive else "left")
    return counts


def _interval_sums(start: Ints, stop: Ints, values: Floats, groups: int, width: int) -> Floats:
    """For each cell, the sum of the values with start <= cell < stop.

    Adding a value at its start and taking it away at its stop would let one outlier spoil every later cell. So each
    interval is cut at the coarsest power of two within it, and both halves are accumulated towards the cut.
    """
    levels = (width - 1).bit_length()
    used = np.flatnonzero(stop > start)
    group, first = np.divmod(start[used], width)
    first += group << levels
    last, values = first + (stop - start)[used] - 1, values[used]
    # 0 for a single cell; else the two halves lie in neighbouring blocks of 2^(level - 1) cells.
    level_of = np.frexp(first ^ last)[1].astype(np.uint8)
    order = np.argsort(level_of, kind="stable")
    total = np.zeros(groups << levels)
    for level, chosen in enumerate(np.split(order, np.cumsum(np.bincount(level_of))[:-1])):
        if not len(chosen):
            continue
        blocks = total.reshape(-1, 1 << max(level - 1, 0))
        blocks += np.bincount(first[chosen], values[chosen], len(total)).reshape(blocks.shape).cumsum(axis=1)
        if level:
            ends = np.bincount(last[chosen], values[chosen], len(total)).reshape(blocks.shape)
            blocks[:, ::-1] += ends[:, ::-1].cumsum(axis=1)
    return total.reshape(groups, -1)[:, :width]
