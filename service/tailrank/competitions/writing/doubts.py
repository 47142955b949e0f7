"""Warnings about rows that are valid and stored, but probably not what was meant."""

from dataclasses import replace

import numpy as np

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.exclusions import excluded
from tailrank.competitions.model.settlement import outcome_horizons
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.unmatched import unmatched_targets
from tailrank.competitions.writing.batches import Batch
from tailrank.core import outliers
from tailrank.core.arrays import Ints, Mask
from tailrank.core.errors import Notice, shown
from tailrank.core.joins import distinct
from tailrank.store import presence
from tailrank.store.session import Session, Span

_ROWS_NAMED = 5


def outlying_outcomes(competition: Competition, batch: Batch, rows: Ints, stored: Mask) -> list[Notice]:
    """The warning, if one of the `stored` among these rows has a value far beyond the others of its series."""
    for field, values in zip(batch.fields, batch.values.T, strict=True):
        found, usual = outliers.outlying(batch.series.codes[rows], values[rows])
        found, usual = found[stored[found]], usual[stored[found]]
        if not len(found):
            continue
        first, *others = np.sort(rows[found]).tolist()
        also = ", ".join(map(batch.faults.place, others[:_ROWS_NAMED])) + (", …" if len(others) > _ROWS_NAMED else "")
        detail = (
            f"In {batch.faults.place(first)}, the {field} of {shown(batch.series[first])} at "
            f"{competition.time_type.show(batch.times[first])} is {values[first]:.10g}: over {outliers.FACTOR} times "
            f"{usual[rows[found].argmin()]:.3g}, the size that 95% of that series' values stay within. "
            + (f"{len(others):,} more are as far out: {also}. " if others else "")
            + "It is accepted, and one such value can decide a ranking. If it is a slip or a code for 'missing', "
            "correct or retract it, and set the competition's minimum and maximum to refuse the next."
        )
        return [Notice("outlying_outcome", detail)]
    return []


def unmatched_forecasts(
    session: Session, competition: Competition, pending: Targets, among: frozenset[str] | None
) -> list[Notice]:
    """The warning, if some of these targets without an outcome seem to wait in vain. It looks `among` these series."""
    horizons = outcome_horizons(competition, pending.horizons)
    found = (
        _unmatched(session, competition, pending.take(horizons == each), each, among)
        for each in distinct(horizons).tolist()
    )
    return next(filter(None, found), [])


def passed_over(
    session: Session, competition: Competition, outcomes: Targets, among: frozenset[str] | None
) -> list[Notice]:
    """The warning, if outcomes that were just stored have passed over forecasts of their series."""
    found = presence.unscored_in(session, distinct(outcomes.series).tolist(), Span.of(outcomes.times))
    times, series, horizons = np.array(found, dtype=np.int64).reshape(-1, 3).T
    pending = Targets(times, series, horizons, outcomes.names)
    counted = ~excluded(competition.terms, competition.time_type, pending)
    return unmatched_forecasts(session, competition, pending.take(counted), among)


def _unmatched(
    session: Session, competition: Competition, pending: Targets, horizon: int, among: frozenset[str] | None
) -> list[Notice]:
    owners = distinct(pending.series).tolist()
    known = presence.latest_outcomes(session, owners, horizon)
    if len(known) < len(owners):
        waiting = pending.times[~np.isin(pending.series, [row.series for row in known])]
        known += presence.some_outcomes(session, competition.number, Span.of(waiting), horizon, among)
    names = {**pending.names, **{row.series: row.name for row in known}}
    series, times = np.array([(row.series, row.time) for row in known], dtype=np.int64).reshape(-1, 2).T
    return unmatched_targets(replace(pending, names=names), series, times, competition.time_type)
