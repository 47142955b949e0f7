"""Forecasters' scores on a shared list of targets, with gaps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints, Mask

# Values that agree to this share of their size differ by rounding alone.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Scored:
    """An entrant: one forecaster's finite scores. `targets` are rising positions in the list of targets."""

    targets: Ints
    scores: Floats

    def __len__(self) -> int:
        return len(self.targets)

    def within(self, chosen: Mask) -> "Scored":
        kept = chosen[self.targets]
        return self if kept.all() else Scored(self.targets[kept], self.scores[kept])


@dataclass(frozen=True)
class Rounds:
    """Some targets, grouped by time. Series on one day are not independent, so tests work on these groups."""

    times: Ints
    starts: Ints
    n_targets: int
    horizon: int

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def targets_per_time(self) -> float:
        return self.n_targets / len(self)

    def totals(self, values: Floats) -> Floats:
        """Sums within each time, over the mean number of targets per time: their mean is that of `values`."""
        return np.add.reduceat(values, self.starts) / self.targets_per_time

    def of_each_target(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts, append=self.n_targets))


@dataclass(frozen=True)
class Scoreboard:
    """Every entrant's scores, by forecaster, on one list of targets.

    `times` and `horizons` have an element per target, in time order. `tail_probability` is the share of outcomes
    that carry most of what the scores say.
    """

    times: Ints
    horizons: Ints
    entrants: Mapping[str, Scored]
    tail_probability: float = 0.5

    @cached_property
    def _time_starts(self) -> Ints:
        return np.concatenate([[0], np.flatnonzero(self.times[1:] != self.times[:-1]) + 1])

    @cached_property
    def _only_horizon(self) -> int | None:
        return int(self.horizons[0]) if self.horizons.min() == self.horizons.max() else None

    def rounds(self, targets: Ints) -> Rounds:
        """One or more targets, grouped by time."""
        edges = np.searchsorted(targets, self._time_starts)
        starts = edges[np.diff(edges, append=len(targets)) > 0]
        horizon = int(self.horizons[targets].max()) if self._only_horizon is None else self._only_horizon
        return Rounds(self.times[targets[starts]], starts, len(targets), horizon)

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
        return [Scored(common.targets, entrant.scores[chosen[entrant.targets]]) for entrant in entrants]

    def filled_from(self, entrant: Scored, baseline: Scored) -> Scored:
        """The entrant with the baseline's scores in its gaps."""
        scores = np.full(len(self.times), np.nan)
        scores[baseline.targets] = baseline.scores
        scores[entrant.targets] = entrant.scores
        targets = np.flatnonzero(~np.isnan(scores))
        return Scored(targets, scores[targets])

    def charge_pairs(self, pairs: int, passes: float) -> None:
        """Account for finding the overlap of so many pairs, and going over each so many times."""
        longest = max(map(len, self.entrants.values()), default=0)
        each = 10_000 + len(self.times) / 20 + longest * (1 + passes)
        work.charge(pairs * each, f"{pairs:,} pairs of forecasters on up to {longest:,} targets")
