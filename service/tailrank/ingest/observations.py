"""The rows of a table of outcomes that count: one vintage of each target, and none that is unfinished."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from tailrank.core.arrays import Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.core.joins import pair_keys, pair_order, starts_of_runs
from tailrank.ingest.clock import Clock
from tailrank.ingest.layout import Layout
from tailrank.ingest.raw import RawTable, nothing_left, skipped_rows
from tailrank.ingest.reader import TableReader
from tailrank.ingest.targets import read_targets, read_times
from tailrank.ingest.times import (
    MICROSECONDS_PER_DAY,
    NO_TIME,
    TimeType,
    first_days,
    microseconds,
    months_of,
    parse_iso,
)
from tailrank.ingest.zones import to_wall
from tailrank.settings import Limits

_UNFINISHED = "whose as_of is before their time"


def choose_observations(
    table: RawTable, layout: Layout, zone: tzinfo, release: int | None, limits: Limits, *, dated: bool, hub: bool
) -> RawTable:
    """The table's rows that are to be stored, with their `as_of`. The rest are counted in a warning.

    Only a `dated` table's column `as_of` is read; `zone` is that of its cells without an offset. A `hub`'s table may
    also lack observations, and repeat them.
    """
    reader = TableReader(table, limits)
    vintages = _vintages(reader, zone) if dated and reader.has("as_of") else None
    if vintages is None and release is not None:
        detail = "'release' chooses among the dates in the column as_of, but the table has none."
        raise TailrankError("missing_column", detail, parameter="release")
    if vintages is None and not hub:
        return table
    clock = layout.clock or Clock(layout.time_type or reader.time_type(), zone)
    targets, times = _targets(reader, clock, layout.outcome_per_horizon)
    placed = ~reader.faults.rows_of("series", "origin", "time", "horizon")
    unobserved = placed & ~reader.given("outcome") & ~reader.faults.invalid
    kept = np.ones(table.size, dtype=bool)
    counts: dict[str, int] = {}

    def skip(rows: Mask, reason: str) -> None:
        counts[reason] = counts.get(reason, 0) + int(np.count_nonzero(kept & rows))
        kept[rows] = False

    if vintages is not None:
        as_of, whole_days = vintages
        known = placed & (as_of != NO_TIME)
        skip(known & _unfinished(clock, zone, times, as_of, whole_days), _UNFINISHED)
        if release is not None:
            skip(unobserved, "without an observation")
        reason = "that a later as_of replaces" if release is None else f"of another release than {release}"
        skip(_passed_over(targets, as_of, kept & known, release), reason)
        table = replace(table, as_of=as_of)
    if hub:
        skip(unobserved, "without an observation")
        skip(_repeats(reader, targets, kept & placed), "that repeat an observation")
    table = replace(table, notices=[*table.notices, *skipped_rows(counts)])
    # A week's first count may be all that a feed has to send, and that is no fault.
    if not kept.any() and not counts.get(_UNFINISHED):
        raise nothing_left(table.notices, "an observation")
    return table.where(kept)


def _targets(reader: TableReader, clock: Clock, per_horizon: bool) -> tuple[Ints, Ints]:
    """A key for each row's target, and its time."""
    lanes = reader.series().codes
    if per_horizon:
        times, horizons = read_targets(reader, clock, 0)
        (lanes,) = pair_keys((lanes, horizons))
    else:
        times = read_times(reader, clock)
    return pair_keys((lanes, times))[0], times


def _vintages(reader: TableReader, zone: tzinfo) -> tuple[Ints, Mask] | None:
    """Each row's `as_of`, and whether it is a date alone; None if no cell is a time.

    One that can't be read refuses the table: were its row skipped, another vintage would be stored in its place.
    """
    column = reader.coded("as_of")
    moments, wrong = np.full(len(column.values), NO_TIME), np.zeros(len(column.values), dtype=bool)
    for code, cell in enumerate(column.values):
        try:
            if cell is not None:
                moment = parse_iso(cell, "a date")
                moments[code] = microseconds(moment if moment.tzinfo else moment.replace(tzinfo=zone))
        except (ValueError, OverflowError):
            wrong[code] = True
    if (moments == NO_TIME).all():
        return None
    if wrong.any():
        faults, is_file = RowFaults(reader.size, reader.table.locate), reader.table.pointer is None
        refusal = "invalid_file" if is_file else "invalid_time"
        need = "Need a date for as_of, got {}. column=as_of: leaves that column out."
        faults.add([Breach(wrong[column.codes], "as_of", refusal, lambda row: need.format(shown(column[row])))])
        fault = faults.listed()[0]
        raise TailrankError(refusal, fault.detail, errors=[fault])
    whole_days = np.array([isinstance(cell, str) and ":" not in cell for cell in column.values])
    return moments[column.codes], whole_days[column.codes]


def _unfinished(clock: Clock, zone: tzinfo, times: Ints, as_of: Ints, whole_days: Mask) -> Mask:
    """The rows that were counted before their time, or before its period's last day. A date stands for all its day."""
    if clock.time_type is TimeType.INDEX:
        return np.zeros(len(times), dtype=bool)
    days = to_wall(as_of, zone) // MICROSECONDS_PER_DAY
    if clock.time_type is TimeType.DATETIME:
        return np.where(whole_days, days < to_wall(times, zone) // MICROSECONDS_PER_DAY, as_of < times)
    months = clock.time_type.months
    return days < (first_days(months_of(times) + months) - 1 if months else times)


def _passed_over(targets: Ints, as_of: Ints, candidates: Mask, release: int | None) -> Mask:
    """The candidates that are not of their target's chosen vintage: number `release`, or else the last."""
    rows = np.flatnonzero(candidates)
    rows = rows[pair_order(targets[rows], as_of[rows])]
    passed = np.zeros(len(targets), dtype=bool)
    if len(rows):
        heads = starts_of_runs(targets[rows])
        vintages, target = np.cumsum(heads | starts_of_runs(as_of[rows])), np.cumsum(heads) - 1
        last = np.maximum.reduceat(vintages, np.flatnonzero(heads))
        chosen = last if release is None else np.minimum(vintages[heads] + release - 1, last)
        passed[rows] = vintages != chosen[target]
    return passed


def _repeats(reader: TableReader, targets: Ints, candidates: Mask) -> Mask:
    """The candidates that say what their target's first does, as an oracle's rows for each output type and horizon.

    Those that differ stay, and are refused as duplicates.
    """
    cells, rows = reader.table.columns["outcome"], np.flatnonzero(candidates & ~reader.faults.invalid)
    outcomes = cells if isinstance(cells, np.ndarray) else reader.coded("outcome").codes
    _, first, target = np.unique(targets[rows], return_index=True, return_inverse=True)
    heads = rows[first][target]
    repeats = np.zeros(len(targets), dtype=bool)
    repeats[rows] = (rows != heads) & (outcomes[rows] == outcomes[heads])
    return repeats
