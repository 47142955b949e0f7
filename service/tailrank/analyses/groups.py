"""A selection's targets, divided by horizon, series, origin or time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailrank.analyses.units import chosen_unit, series_by_name
from tailrank.competitions.model.evaluation_sets import Grouping
from tailrank.competitions.reading.panel import PER_TARGET
from tailrank.competitions.reading.selection import require_step
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.comparison.scoreboard import Scoreboard, Unit
from tailrank.core.joins import starts_of_runs

_ENTRY_COST = 50_000


def grouped(
    view: View, board: Scoreboard, by: Grouping, unit: Unit | None, block: int | None
) -> Iterator[tuple[str | int, Ints, Scoreboard]]:
    """Each group that has a score, in order: its key, its targets' positions in the panel, and its own board."""
    panel, keys = view.panel, _keys(view, by)
    order = np.argsort(keys, kind="stable")
    heads = starts_of_runs(keys[order])
    starts = np.flatnonzero(heads)
    work.charge(_ENTRY_COST * len(starts) * len(board.entrants), f"a table for each of {len(starts):,} groups")
    group, place = np.empty((2, len(keys)), dtype=np.int64)
    group[order] = np.cumsum(heads) - 1
    place[order] = np.arange(len(keys)) - starts[group[order]]
    rows = {name: _split(group[own.targets], len(starts)) for name, own in board.entrants.items()}
    scores = {name: own.unweighted for name, own in board.entrants.items()}
    for number, members in enumerate(np.split(order, starts)[1:]):
        work.progress(number, len(starts))
        own = replace(panel, **{name: getattr(panel, name)[members] for name in PER_TARGET})
        part = replace(
            board,
            times=own.times,
            horizons=board.horizons[members],
            series=series_by_name(own) if chosen_unit(own, unit, block=block) == "series" else None,
            weights=None if board.weights is None else board.weights[members],
        )
        entrants = {
            name: part.scored(place[entrant.targets[at]], scores[name][at])
            for name, entrant in board.entrants.items()
            if len(at := rows[name][number])
        }
        if entrants:
            yield _label(view, by, members[:1], keys), members, replace(part, entrants=entrants)


def _keys(view: View, by: Grouping) -> Ints:
    panel = view.panel
    if by == "origin":
        return require_step(view.clock, "by").origins(panel.times, panel.horizons)
    return series_by_name(panel) if by == "series" else panel.horizons if by == "horizon" else panel.times


def _label(view: View, by: Grouping, first: Ints, keys: Ints) -> str | int:
    if by == "series":
        return view.panel.series_names[int(view.panel.series[first[0]])]
    return int(keys[first[0]]) if by == "horizon" else view.competition.time_type.show_all(keys[first])[0]


def _split(groups: Ints, count: int) -> list[Ints]:
    """The rising positions of each group's elements."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups, minlength=count))[:-1])
