"""A small part of a panel that can stand for it in warnings. It is the same however the panel was pieced together."""

from dataclasses import replace

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.competitions.reading.panel import Observed, Panel
from tailrank.core.arrays import Ints, Mask
from tailrank.core.joins import pair_keys, positions_in, starts_of_runs

_TARGETS = 4096
_LEAST_PER_LANE = 32
# Multiplying by the golden ratio's digits spreads any run of times evenly.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


def thinned(panel: Panel) -> Panel:
    """Of each lane, some scored targets and some outcomes, with the first and the last.

    Every target that waits for its outcome stays, and so does an outcome of each time at which one waits.
    """
    pending, seen, most = np.isnan(panel.outcomes), panel.observed, _per_lane(panel)
    scored = panel.scored_targets
    kept = pending.copy()
    kept[~pending] = _chosen(scored.times, scored.series, scored.horizons, most)
    outcomes = _chosen(seen.times, seen.series, seen.horizons, most)
    rows = np.flatnonzero(np.isin(seen.times, panel.times[pending]))
    outcomes[rows[np.unique(pair_keys((seen.times[rows], seen.horizons[rows]))[0], return_index=True)[1]]] = True
    return replace(panel.only(kept), observed=seen.take(outcomes))


def can_replace(fresh: Panel, old: Panel) -> bool:
    """Whether a span's thinned panel can take an older one's place. What that crowded out elsewhere is gone."""
    if _per_lane(fresh) > _per_lane(old):
        return False
    pairs = ((fresh.scored_targets, old.scored_targets), (fresh.observed, old.observed))
    return all((positions_in(_key(now), _key(before)) >= 0).all() for now, before in pairs)


def _per_lane(panel: Panel) -> int:
    return max(_TARGETS // max(len(panel.series_names), 1), _LEAST_PER_LANE)


def _key(rows: Targets | Observed) -> tuple[Ints, Ints, Ints]:
    return rows.times, rows.series, rows.horizons


def _chosen(times: Ints, series: Ints, horizons: Ints, most: int) -> Mask:
    """Of rows in the order of time: each lane's first, its last, and the `most` whose times draw the lowest lots."""
    heads = np.flatnonzero(starts_of_runs(times))
    if len(heads) <= most:
        return np.ones(len(times), dtype=bool)
    lots = np.argsort(np.argsort(times[heads].astype(np.uint64) * _SPREAD))
    (lanes,) = pair_keys((series, horizons))
    order = np.argsort(pair_keys((lanes, np.repeat(lots, np.diff(heads, append=len(times)))))[0])
    starts = np.flatnonzero(starts_of_runs(lanes[order]))
    places = np.arange(len(times)) - np.repeat(starts, np.diff(starts, append=len(times)))
    chosen = np.zeros(len(times), dtype=bool)
    for rows in (order[places < most], np.minimum.reduceat(order, starts), np.maximum.reduceat(order, starts)):
        chosen[rows] = True
    return chosen
