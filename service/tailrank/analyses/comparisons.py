"""Pairwise tests between a competition's forecasters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from tailrank.analyses.tally import Tally
from tailrank.analyses.units import UnitChoice, chosen_unit, series_by_name
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Ints
from tailrank.core.comparison.cautions import central_level, tail_probability
from tailrank.core.comparison.pairs import PairComparison, compare_pairs, pairs_among
from tailrank.core.comparison.scoreboard import Scoreboard, Scored, Unit
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.joins import distinct
from tailrank.core.parameters import spec_of


class PairSelection(Selection):
    a: str | None = None
    """A forecaster, such as a bank's own model."""
    b: str | None = None
    """Its rival, such as the standard model."""

    def pair(self) -> dict[str, str]:
        """Those of a and b that are given, by parameter."""
        if self.a is not None and self.a == self.b:
            detail = f"'a' and 'b' are both {shown(self.a)}. Name two forecasters."
            raise TailrankError("invalid_parameter", detail, parameter="b")
        return {parameter: name for parameter, name in (("a", self.a), ("b", self.b)) if name is not None}


class ComparisonQuery(PairSelection):
    forecaster: list[str] = Field([], max_length=1000)
    """Repeat it to compare only these; all, if left out."""
    lags: int | None = Field(None, ge=0, le=10**9)
    """Autocovariances in the variance. By default they follow the horizon and the number of times."""
    unit: UnitChoice = None


@dataclass(frozen=True)
class Comparisons:
    """Tests between pairs of forecasters. `reason` says why there are no pairs.

    `score` is the scoring function, and `unit` what the tests took to be independent.
    """

    revision: int
    score: dict[str, Any]
    unit: Unit
    pairs: list[PairComparison]
    reason: str | None
    warnings: list[Notice]


def comparisons(view: View, query: ComparisonQuery) -> Comparisons:
    """The Diebold–Mariano test of each pair that the query names."""
    query = query.filled_from(view.preset)
    named = query.pair()
    view = view.qualified(*named.values(), *query.forecaster)
    for parameter, name in [*named.items(), *(("forecaster", name) for name in query.forecaster)]:
        view.forecasts_of(name, parameter)
    names = [*named.values(), *((query.forecaster or view.panel.forecasts) if len(named) < 2 else ())]
    board = scoreboard(view, names, chosen_unit(view.panel.scored_targets, query.unit, lags=query.lags))
    pairs, warnings = compare_pairs(board, pairs_among(list(board.entrants), query.a, query.b), query.lags)
    reason = None if pairs else "A comparison needs two forecasters, and this selection has fewer."
    notices = [*view.notices, *view.panel.advice(), *warnings]
    return Comparisons(view.revision, spec_of(view.definition.score), board.unit, pairs, reason, notices)


def scoreboard(view: View, names: list[str], unit: Unit = "time", tally: Tally | None = None) -> Scoreboard:
    """These forecasters' scores on the targets that have an outcome: from a tally, or else from the view's panel."""
    source = tally or view.panel
    weights, counts = view.weights(source.targets), None
    if tally is not None and (tally.counts > 1).any():
        weights, counts = tally.weights, tally.counts
    functional, series = view.definition.functional, series_by_name(source.targets) if unit == "series" else None
    levels = tail_probability(functional), central_level(functional)
    board = Scoreboard(source.times, _overlaps(view, source.horizons), {}, *levels, series, weights, counts)
    entrants = dict.fromkeys(names, Scored(np.empty(0, dtype=np.int64), np.empty(0)))
    for name in entrants.keys() & source.forecasts.keys():
        own = source.forecasts[name]
        pending = np.isnan(own.scores)
        rows = ~pending if pending.any() else slice(None)
        entrants[name] = board.scored(own.targets[rows], own.scores[rows])
    return replace(board, entrants=entrants)


def _overlaps(view: View, horizons: Ints) -> Ints:
    """Each target's horizon as the tests take it: the competition's `overlap`, if it has one."""
    if view.terms.overlap is None:
        return horizons
    present = distinct(horizons)
    overlaps = np.array([view.terms.overlap_at(horizon) for horizon in present.tolist()], dtype=np.int64)
    return overlaps[np.searchsorted(present, horizons)]
