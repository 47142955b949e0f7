"""Forecasters' scores on a shared list of targets, with gaps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeAlias, TypeVar

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.lazy import cached_property

# Values that agree to this share of their size differ by rounding alone.
ROUNDING = 1e-12

# What a test takes to be independent, or nearly so.
Unit = Literal["time", "series"]

_Column = TypeVar("_Column", Floats, Ints)


@dataclass(frozen=True)
class Scored:
    """An entrant: one forecaster's finite scores. `targets` are rising positions in the list of targets.

    With `weights`, which add up to its length, each score has been multiplied by its own. So every sum over the
    length is the weighted mean. With `counts`, a position stands for that many targets, and the length is theirs.
    """

    targets: Ints
    scores: Floats
    weights: Floats | None = None
    counts: Ints | None = None

    @classmethod
    def weighted(cls, targets: Ints, scores: Floats, weights: Floats | None, counts: Ints | None = None) -> "Scored":
        if weights is None or not len(targets):
            return cls(targets, scores)
        weights = weights / (weights.sum() / (len(targets) if counts is None else counts.sum()))
        return cls(targets, scores * weights, weights, counts)

    def __len__(self) -> int:
        return len(self.targets) if self.counts is None else int(self.counts.sum())

    @property
    def mean(self) -> float:
        return float(self.scores.sum()) / len(self)

    @property
    def unweighted(self) -> Floats:
        return self.scores if self.weights is None else self.scores / self.weights

    def within(self, chosen: Mask) -> "Scored":
        if (kept := chosen[self.targets]).all():
            return self
        return Scored.weighted(
            self.targets[kept], self.unweighted[kept], _picked(self.weights, kept), _picked(self.counts, kept)
        )


@dataclass(frozen=True)
class Rounds:
    """Some targets, grouped by time. Series on one day are not independent, so tests work on these groups.

    Each has its first position in `starts`, and in `reached` the number of targets up to its end.
    """

    times: Ints
    starts: Ints
    reached: Ints
    horizon: int

    unit: ClassVar[Unit] = "time"

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def n_targets(self) -> int:
        return int(self.reached[-1])

    @property
    def targets_per_time(self) -> float:
        return self.n_targets / len(self)

    def totals(self, values: Floats) -> Floats:
        """Sums within each time, over the mean number of targets per time: their mean is that of `values`."""
        return np.add.reduceat(values, self.starts) / self.targets_per_time

    def of_each_target(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.reached, prepend=0))


@dataclass(frozen=True)
class SeriesGroups:
    """Some targets, grouped by series. `groups` numbers the series of each target from 0, without gaps."""

    groups: Ints
    count: int
    horizon: int

    unit: ClassVar[Unit] = "series"

    def __len__(self) -> int:
        return self.count

    @property
    def n_targets(self) -> int:
        return len(self.groups)

    def totals(self, values: Floats) -> Floats:
        """Sums within each series, over the mean number of targets per series: their mean is that of `values`."""
        return np.bincount(self.groups, values) / (self.n_targets / self.count)


Units: TypeAlias = Rounds | SeriesGroups


@dataclass(frozen=True)
class Scoreboard:
    """Every entrant's scores, by forecaster, on one list of targets.

    `times` and `horizons` have an element per target, in time order. `tail_probability` is the share of outcomes
    that carry most of what the scores say, and `central_level` is the same with the levels of expectiles counted too.
    `series` is given where series are the unit of inference, and numbers each target's in the order of their names.

    Where times are the unit, targets of one time and horizon that the same entrants cover can be merged. Then `counts`
    says how many each position stands for, its weight is the sum of theirs, and its score their weighted mean.
    """

    times: Ints
    horizons: Ints
    entrants: Mapping[str, Scored]
    tail_probability: float = 0.5
    central_level: float = 0.5
    series: Ints | None = None
    weights: Floats | None = None
    counts: Ints | None = None

    @property
    def unit(self) -> Unit:
        return "time" if self.series is None else "series"

    @cached_property
    def _time_starts(self) -> Ints:
        return np.concatenate([[0], np.flatnonzero(self.times[1:] != self.times[:-1]) + 1])

    @cached_property
    def _only_horizon(self) -> int | None:
        return int(self.horizons[0]) if self.horizons.min() == self.horizons.max() else None

    def _longest_horizon(self, targets: Ints) -> int:
        return int(self.horizons[targets].max()) if self._only_horizon is None else self._only_horizon

    def rounds(self, targets: Ints) -> Rounds:
        """One or more targets, grouped by time."""
        edges = np.searchsorted(targets, self._time_starts)
        starts = edges[np.diff(edges, append=len(targets)) > 0]
        ends = np.append(starts[1:], len(targets))
        reached = ends if self.counts is None else np.cumsum(self.counts[targets])[ends - 1]
        return Rounds(self.times[targets[starts]], starts, reached, self._longest_horizon(targets))

    def units(self, targets: Ints) -> Units:
        """One or more targets, grouped by the unit of inference."""
        if self.series is None:
            return self.rounds(targets)
        series = self.series[targets]
        places = np.cumsum(np.bincount(series) > 0)
        return SeriesGroups(places[series] - 1, int(places[-1]), self._longest_horizon(targets))

    def scored(self, targets: Ints, scores: Floats) -> Scored:
        """An entrant with these scores, under the board's weights."""
        return Scored.weighted(targets, scores, _picked(self.weights, targets), _picked(self.counts, targets))

    def count(self, chosen: Mask) -> int:
        """The number of targets at these positions."""
        return int(np.count_nonzero(chosen) if self.counts is None else self.counts[chosen].sum())

    def count_before(self, targets: Ints, positions: Ints) -> Ints:
        """How many of these targets lie before each position."""
        places = np.searchsorted(targets, positions)
        return places if self.counts is None else np.append(0, np.cumsum(self.counts[targets]))[places]

    def covered_by_any(self, entrants: Iterable[Scored]) -> Mask:
        covered = np.zeros(len(self.times), dtype=bool)
        for entrant in entrants:
            covered[entrant.targets] = True
        return covered

    def on_common_targets(self, entrants: list[Scored]) -> list[Scored]:
        """Each entrant, cut down to the targets that all of them cover."""
        if all(np.array_equal(entrant.targets, entrants[0].targets) for entrant in entrants[1:]):
            return entrants
        common = entrants[0]
        for entrant in entrants[1:]:
            common = common.within(self.covered_by_any([entrant]))
        chosen = self.covered_by_any([common])
        return [replace(entrant.within(chosen), targets=common.targets) for entrant in entrants]

    def filled_from(self, entrant: Scored, baseline: Scored) -> Scored:
        """The entrant with the baseline's scores in its gaps."""
        scores = np.full(len(self.times), np.nan)
        scores[baseline.targets] = baseline.unweighted
        scores[entrant.targets] = entrant.unweighted
        targets = np.flatnonzero(~np.isnan(scores))
        return self.scored(targets, scores[targets])

    def charge_pairs(self, pairs: int, passes: float) -> None:
        """Account for finding the overlap of so many pairs, and going over each so many times."""
        longest = max((len(entrant.targets) for entrant in self.entrants.values()), default=0)
        each = 10_000 + len(self.times) / 20 + longest * (1 + passes)
        work.charge(pairs * each, f"{pairs:,} pairs of forecasters on up to {longest:,} targets")


def _picked(column: _Column | None, rows: Ints | Mask) -> _Column | None:
    return None if column is None else column[rows]
