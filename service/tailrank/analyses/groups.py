"""A selection's targets, divided by horizon, series, origin or time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailrank.analyses.units import chosen_unit, series_by_name
from tailrank.competitions.model.evaluation_sets import Grouping
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.reading.selection import require_step
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.comparison.scoreboard import Scoreboard, Unit
from tailrank.core.joins import starts_of_runs

_ENTRY_COST = 50_000


def grouped(
    view: View, targets: Targets, board: Scoreboard, by: Grouping, unit: Unit | None, block: int | None
) -> Iterator[tuple[str | int, Ints, Scoreboard]]:
    """Each group that has a score, in order: its key, its positions among the board's `targets`, and its own board."""
    keys = _keys(view, targets, by)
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
        own = targets.take(members)
        part = replace(
            board,
            times=own.times,
            horizons=board.horizons[members],
            series=series_by_name(own) if chosen_unit(own, unit, block=block) == "series" else None,
            weights=None if board.weights is None else board.weights[members],
            counts=None if board.counts is None else board.counts[members],
        )
        entrants = {
            name: part.scored(place[entrant.targets[at]], scores[name][at])
            for name, entrant in board.entrants.items()
            if len(at := rows[name][number])
        }
        if entrants:
            yield _label(view, by, own, keys[members[:1]]), members, replace(part, entrants=entrants)


def _keys(view: View, targets: Targets, by: Grouping) -> Ints:
    if by == "origin":
        return require_step(view.clock, "by").origins(targets.times, targets.horizons)
    return series_by_name(targets) if by == "series" else targets.horizons if by == "horizon" else targets.times


def _label(view: View, by: Grouping, members: Targets, key: Ints) -> str | int:
    if by == "series":
        return members.names[int(members.series[0])]
    return int(key[0]) if by == "horizon" else view.competition.time_type.show_all(key)[0]


def _split(groups: Ints, count: int) -> list[Ints]:
    """The rising positions of each group's elements."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups, minlength=count))[:-1])
