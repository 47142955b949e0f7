"""Relative skill where coverage differs: every entrant against every other, on the targets that the two share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.scoreboard import ROUNDING, Scoreboard, Scored

# A ratio whose logarithm is beyond this is not a float.
LARGEST_LOG = 700
_DENSE, _MOST_CELLS = 4, 2_000_000


@dataclass(frozen=True)
class Tournament:
    """The terms of relative skill: entrant i's is the mean over j of `terms[i, j] - terms[j, i]`.

    A term is a score on an overlap, or its logarithm if `in_logs`. It is NaN where two share no target.
    """

    terms: Floats
    in_logs: bool

    @classmethod
    def of(cls, against: Floats, non_negative: bool) -> "Tournament":
        """In logarithms if the score can't be negative and every ratio has a finite value."""
        if non_negative and not np.any(against[np.abs(against - against.T) > 0] <= 0):
            logs = np.log(against, out=against * 0, where=against > 0)
            if np.abs(np.nanmean(logs - logs.T, axis=1)).max() < LARGEST_LOG:
                return cls(logs, True)
        return cls(against, False)

    def keys(self) -> list[Fraction]:
        """Each entrant's mean, without rounding: one rival's huge score would swallow all else in a float."""
        work.charge(30 * self.terms.size, f"the relative skill of {len(self.terms):,} forecasters")
        met = ~np.isnan(self.terms)
        return [
            _exact_sum([*own[rivals].tolist(), *(-theirs[rivals]).tolist()]) / int(rivals.sum())
            for own, theirs, rivals in zip(self.terms, self.terms.T, met, strict=True)
        ]

    def sizes(self) -> Floats:
        """The size of each entrant's own terms, by which rounding in its key is judged."""
        return np.ones(len(self.terms)) if self.in_logs else np.nanmean(np.abs(self.terms), axis=1)

    def kingmakers(self, leader: int) -> Ints:
        """The entrants without any one of whom another seems to pass the leader; the widest margin first."""
        own, theirs = _means_without_each(self.terms), _means_without_each(self.terms.T)
        # Own terms first, so that what two entrants have in common cancels.
        margins = (own[leader] - own) - (theirs[leader] - theirs) - ROUNDING * self.sizes()[leader]
        np.fill_diagonal(margins, 0)
        margins[:, leader] = 0
        widest = margins.max(axis=0)
        return np.argsort(-widest, kind="stable")[: np.count_nonzero(widest > 0)]


def scores_on_overlaps(
    board: Scoreboard, entrants: list[Scored], own: Floats, summary: Callable[[Scored], float] | None
) -> Floats:
    """The table whose row i, column j is i's score on the targets shared with j, or NaN.

    `own` are the entrants' scores on all of their targets. A score is the `summary` of some, or else their mean.
    """
    alike: dict[bytes, list[int]] = {}
    for index, entrant in enumerate(entrants):
        alike.setdefault(np.packbits(board.covered_by_any([entrant])).tobytes(), []).append(index)
    against = np.repeat(own[:, None], len(own), axis=1)
    if len(alike) == 1:
        return against
    lengths = np.array([len(entrant.targets) for entrant in entrants])
    each = lengths.sum() if summary is None else 10 * lengths.sum() + 10_000 * len(entrants)
    work.charge(len(alike) * (each + len(board.times) / 20), f"{math.comb(len(own), 2):,} pairs of forecasters")
    if summary is None and len(own) * len(board.times) <= min(_DENSE * lengths.sum(), _MOST_CELLS):
        return _by_products(len(board.times), entrants, own)
    starts = np.cumsum(lengths) - lengths
    targets = np.concatenate([entrant.targets for entrant in entrants])
    scores = np.concatenate([entrant.scores for entrant in entrants])
    weights = None if board.weights is None else np.concatenate([_weights(entrant) for entrant in entrants])
    for done, columns in enumerate(alike.values()):
        covered = board.covered_by_any([entrants[columns[0]]])
        shared = covered[targets]
        counts = np.add.reduceat(shared, starts, dtype=np.int64)
        cut = np.flatnonzero((counts > 0) & (counts < lengths))
        column = np.where(counts > 0, own, np.nan)
        if summary is None:
            totals = counts if weights is None else np.add.reduceat(weights * shared, starts)
            column[cut] = np.add.reduceat(scores * shared, starts)[cut] / totals[cut]
        else:
            column[cut] = [summary(entrants[row].within(covered)) for row in cut]
        against[:, columns] = column[:, None]
        work.progress(done, len(alike))
    return against


def _by_products(size: int, entrants: list[Scored], own: Floats) -> Floats:
    """The mean scores on the overlaps, from products of matrices. That is quicker where gaps are few."""
    scores, weights, covered = np.zeros((3, len(entrants), size))
    for row, entrant in enumerate(entrants):
        at = row, entrant.targets
        scores[at], weights[at], covered[at] = entrant.scores, _weights(entrant), 1
    counts = covered @ covered.T
    totals = counts if entrants[0].weights is None else weights @ covered.T
    means = np.divide(scores @ covered.T, totals, out=np.full_like(counts, np.nan), where=counts > 0)
    return np.where(counts == counts.diagonal()[:, None], own[:, None], means)


def _weights(entrant: Scored) -> Floats:
    return np.ones(len(entrant.targets)) if entrant.weights is None else entrant.weights


def _exact_sum(values: list[float]) -> Fraction:
    total = Fraction(0)
    while part := math.fsum(values):
        total += Fraction(part)
        values.append(-part)
    return total


def _means_without_each(terms: Floats) -> Floats:
    """Each row's mean without column k, in column k. Nothing is subtracted, so a huge term leaves no trace."""
    met = ~np.isnan(terms)
    padded = np.pad(np.where(met, terms, 0.0), ((0, 0), (1, 1)))
    before, after = np.cumsum(padded, axis=1)[:, :-2], np.cumsum(padded[:, ::-1], axis=1)[:, ::-1][:, 2:]
    return np.asarray((before + after) / np.maximum(met.sum(axis=1, keepdims=True) - met, 1))
