"""All that a leaderboard needs of a selection. It is gathered piece by piece, and after a write only in part again."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tailrank.competitions.model.alignment import Aligned
from tailrank.competitions.reading.panel import Forecasts, Panel, Timeline
from tailrank.competitions.reading.thinning import can_replace, thinned
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.intervals import central_intervals, quantiles_by_level
from tailrank.core.joins import distinct, pair_keys, starts_of_runs
from tailrank.store.session import Span

Measure = tuple[str, str]
"""A field of a leaderboard's entry, and the key within it."""
ERROR: Measure = ("median_error", "")
CAPPED: Measure = ("capped", "")

_ROWS_AT_ONCE = 8192
_BITS_AT_ONCE = 24


@dataclass(frozen=True)
class Tally(Timeline):
    """The scored targets. If it `is_merged`, those of one time and horizon that the same forecasters cover are one.

    Each position stands for `counts` targets of total weight `weights`, and has the series of the first. A forecaster's
    `scores` are weighted means there, and `values` weighted sums, a column for each of the `measures`.
    Warnings are judged from the `sample`, which also knows who has only forecasts without an outcome.
    """

    counts: Ints
    weights: Floats
    measures: tuple[Measure, ...]
    sample: Panel
    is_merged: bool
    expiry: int

    @property
    def nbytes(self) -> int:
        return super().nbytes + self.sample.nbytes

    @property
    def forecasters(self) -> list[str]:
        return sorted({*self.forecasts, *self.sample.forecasts})

    @property
    def capped(self) -> dict[str, int]:
        """How many of a forecaster's scores are at the score's cap, for those who have any."""
        if CAPPED not in self.measures:
            return {}
        counts = {name: int(own.values[:, self.measures.index(CAPPED)].sum()) for name, own in self.forecasts.items()}
        return {name: count for name, count in counts.items() if count}

    def during(self, span: Span) -> Self:
        return replace(super().during(span), sample=self.sample.during(span))

    def followed_by(self, later: Sequence[Self]) -> Self:
        parts = [self, *later]
        sample = replace(self.sample.followed_by([part.sample for part in later]), series_names=later[0].series_names)
        return replace(
            super().followed_by(later),
            # A part without a score has none.
            measures=max(part.measures for part in parts),
            sample=thinned(sample),
            expiry=min(part.expiry for part in parts),
        )


def tally(view: View, *, merged: bool) -> Tally:
    """The view's tally. A merged one takes memory by the time rather than by the forecast."""

    def read(span: Span | None = None) -> Tally:
        return _joined(map(partial(_of, view, merged), view.pieces(span)))

    def reread(old: Tally, span: Span) -> Tally:
        if not span & view.scope.span:
            return old
        fresh = read(span)
        return old.spliced(span, fresh) if can_replace(fresh.sample, old.sample.during(span)) else read()

    terms = (view.terms.model_dump_json(), view.competition.terms.model_dump_json())
    key = "tally", merged, view.key, hashlib.sha256(repr(terms).encode()).digest()
    found = view.cache.followed(key, view.version, read, reread, lambda old: view.sight.is_past(old.expiry))
    view.sight.expiry.no_later_than(found.expiry)
    return found


def _joined(pieces: Iterable[Tally]) -> Tally:
    """As in counting in binary, so that few samples are held at once and no row is copied often."""
    stack: list[Tally] = []
    for number, piece in enumerate(pieces, start=1):
        stack.append(piece)
        if carries := (number & -number).bit_length() - 1:
            stack[-1 - carries :] = [stack[-1 - carries].followed_by(stack[-carries:])]
    return stack[0].followed_by(stack[1:]) if stack[1:] else stack[0]


def _of(view: View, merged: bool, whole: Panel) -> Tally:
    scored = ~np.isnan(whole.outcomes)
    panel = whole if scored.all() else whole.only(scored)
    size, weights = len(panel.times), view.weights(panel.targets)
    firsts, cells = _cells(panel) if merged else (np.arange(size), np.arange(size))
    counts = np.bincount(cells)
    totals = counts.astype(float) if weights is None else _sums(cells, weights, None)
    forecasts, columns = {}, {}
    for name, own in panel.forecasts.items():
        columns = _measures(panel, own)
        own_cells = cells if len(own) == size else cells[own.targets]
        targets = np.arange(len(counts)) if len(own) == size else distinct(own_cells)
        places = own_cells if len(own) == size else np.searchsorted(targets, own_cells)
        own_weights = None if weights is None else weights[own.targets]
        sums = np.empty((len(targets), len(columns)))
        for position, (measure, column) in enumerate(columns.items()):
            sums[:, position] = _sums(places, column, None if measure == CAPPED else own_weights)
        forecasts[name] = Forecasts(targets, sums, _sums(places, own.scores, own_weights) / totals[targets])
    return Tally(
        times=panel.times[firsts],
        series=panel.series[firsts],
        horizons=panel.horizons[firsts],
        forecasts=forecasts,
        series_names=panel.series_names,
        counts=counts,
        weights=totals,
        measures=tuple(columns),
        sample=thinned(whole),
        is_merged=merged,
        expiry=view.sight.expiry.at,
    )


def _sums(places: Ints, values: NDArray[Any], weights: Floats | None) -> Floats:
    return np.asarray(np.bincount(places, values if weights is None else values * weights), dtype=float)


def _cells(panel: Panel) -> tuple[Ints, Ints]:
    """The first target of each group that can be merged, in order; and each target's group."""
    keys = pair_keys((np.cumsum(starts_of_runs(panel.times)), panel.horizons))[0]
    with_gaps = [own.targets for own in panel.forecasts.values() if len(own) < len(keys)]
    for start in range(0, len(with_gaps), _BITS_AT_ONCE):
        keys = np.unique(keys, return_inverse=True)[1] << _BITS_AT_ONCE
        for bit, targets in enumerate(with_gaps[start : start + _BITS_AT_ONCE]):
            keys[targets] |= 1 << bit
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[groups]


def _measures(panel: Panel, own: Forecasts) -> dict[Measure, NDArray[Any]]:
    """What the leaderboard reports of each forecast besides its score."""
    pieces = []
    for start in range(0, len(own), _ROWS_AT_ONCE):
        aligned = panel.with_outcomes(own.take(slice(start, start + _ROWS_AT_ONCE)))
        if not (piece := _measured(aligned)):
            break
        work.charge(aligned.forecast[:1].size * len(aligned.outcome), "the parts of the scores")
        pieces.append(piece)
    columns = {key: np.concatenate([piece[key] for piece in pieces]) for key in (pieces[0] if pieces else ())}
    capped = panel.definition.score.capped(own.scores)
    return columns if capped is None else columns | {CAPPED: capped}


def _measured(aligned: Aligned) -> dict[Measure, NDArray[Any]]:
    quantiles, outcome = quantiles_by_level(aligned.definition.functional, aligned.forecast), aligned.outcome
    columns: dict[Measure, NDArray[Any]] = {("parts", part): terms for part, terms in aligned.parts().items()}
    for share, (low, high) in central_intervals(quantiles).items():
        columns["interval_coverage", str(share)] = (low <= outcome) & (outcome <= high)
    if 0.5 in quantiles:
        columns[ERROR] = np.abs(quantiles[0.5] - outcome)
    return columns
