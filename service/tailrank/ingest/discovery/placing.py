"""The targets of all the files together, and each measure's values on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.core.joins import pair_keys, starts_of_runs
from tailrank.ingest.discovery.inputs import FILE, about
from tailrank.ingest.discovery.measures import Measure
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.tables import Table
from tailrank.ingest.files.cells import matches, on_lines, some
from tailrank.ingest.files.rows import outside
from tailrank.ingest.reader import DEFAULT_SERIES

_GLANCE = 5000
_NOTHING_YET = r"#.*|[^\pL\d]*|(?i:n\.?a\.?|false)"
_APART = "If a column tells them apart, name it with column=series:HEADER or column=forecaster:HEADER."


class Targets:
    """Every target that a row speaks of, in the order of time, series and horizon.

    Rows without times are counted, within their series, horizon and model.
    """

    def __init__(self, tables: Sequence[Table], options: DiscoveryOptions, notices: list[Notice]) -> None:
        self._options, self._notices, self._several = (
            options,
            notices,
            len(tables) > 1 or FILE in tables[0].cells.columns,
        )
        self.time_type = tables[0].time_type
        self._check_times(tables)
        self.names = sorted({name for table in tables if table.series for name in table.series.values if name})
        self.names = self.names or [DEFAULT_SERIES]
        columns = zip(*map(self._keys, tables), strict=True)
        times, series, horizons = (np.concatenate(own) for own in columns)
        (moments,) = pair_keys((times, series))
        (keys,) = pair_keys((moments, horizons))
        order = np.argsort(keys, kind="stable")
        starts = starts_of_runs(keys[order])
        places = np.empty_like(order)
        places[order] = np.cumsum(starts) - 1
        firsts = order[starts]
        self.times, self.series, self.horizons = times[firsts], series[firsts], horizons[firsts]
        self._moments = np.cumsum(starts_of_runs(moments[firsts])) - 1
        ends = np.cumsum([table.cells.size for table in tables])
        self._places = {id(table): own for table, own in zip(tables, np.split(places, ends[:-1]), strict=True)}
        self._outcomes: dict[int, tuple[Measure, Floats]] = {}

    def pairs(self, forecast: Measure, outcome: Measure) -> tuple[Floats, Floats]:
        """Some forecasts beside their outcomes, before any check."""
        if id(outcome) not in self._outcomes:
            self._outcomes[id(outcome)] = outcome, self._spread(outcome, outcome.filled, self._moments)
        rows = np.flatnonzero(forecast.filled)
        rows = rows[:: len(rows) // _GLANCE | 1]
        x = forecast.values[rows] if forecast.values.ndim == 1 else forecast.values[rows, 0]
        y = self._outcomes[id(outcome)][1][self._at(forecast)[rows]]
        known = (np.abs(x) < 1e100) & (np.abs(y) < 1e100)
        return x[known], y[known]

    def outcomes(self, outcome: Measure) -> Floats:
        """Each target's outcome, or NaN. A time has one, unless the file gives it another at each horizon."""
        kept = self._sound(outcome, ("series", "time"))
        if outcome.table.horizons is not None and self._conflict(outcome, kept, self._moments).rows.any():
            owners = np.arange(len(self.times))
        else:
            owners = self._moments
        return self._spread(outcome, self._without(outcome, kept, [self._conflict(outcome, kept, owners)]), owners)

    def forecasts(self, forecast: Measure) -> tuple[Ints, Ints]:
        """The targets that a measure forecasts, rising, and which of its values is for each."""
        kept = self._sound(forecast, ("series", "time", "horizon", "origin"))
        places = self._at(forecast)
        if not (np.diff(places[kept]) > 0).all():
            twice = kept & (np.bincount(places[kept], minlength=len(self.times))[places] > 1)
            detail = f"{shown(forecast.label)} has several rows for this series, time and horizon. {_APART}"
            kept = self._without(forecast, kept, [self._breach(forecast, twice, "duplicate_target", detail)])
        own = np.flatnonzero(kept)
        own = own[np.argsort(places[own], kind="stable")]
        return places[own], own

    def lines(self, measure: Measure, own: Ints) -> str:
        """Where some of a measure's values stand, for a message."""
        lines, rows = measure.table.cells.lines, np.sort(measure.rows[own])
        where = on_lines(rows).replace("line", "row") if lines is None else on_lines(lines[rows])
        return f"{where} of {self._file(measure.table, int(rows[0]))}" if self._several and len(rows) else where

    def _at(self, measure: Measure) -> Ints:
        return self._places[id(measure.table)][measure.rows]

    def _spread(self, outcome: Measure, kept: Mask, owners: Ints) -> Floats:
        values = np.full(len(self.times), np.nan)
        values[owners[self._at(outcome)[kept]][::-1]] = outcome.values[kept][::-1]
        return values[owners]

    def _conflict(self, outcome: Measure, kept: Mask, owners: Ints) -> Breach:
        firsts = self._spread(outcome, kept, owners)[self._at(outcome)]
        differ = kept & (firsts != outcome.values)
        if differ.any():
            differ &= ~np.isclose(firsts, outcome.values, rtol=1e-6, atol=0)
            differ = kept & np.isin(owners[self._at(outcome)], owners[self._at(outcome)[differ]])
        detail = f"{shown(outcome.label)} has several values for this series and time. {_APART}"
        return self._breach(outcome, differ, "duplicate_target", detail)

    def _sound(self, measure: Measure, keys: tuple[str, ...]) -> Mask:
        """Which of a measure's values count. Before the first and after the last, a spreadsheet's error is a gap."""
        if measure.refusal is not None:
            with about(measure.table.source.name * self._several, []):
                raise measure.refusal
        self._notices += measure.notices
        table, places = measure.table, self._at(measure)
        used = np.zeros(table.cells.size, dtype=bool)
        used[measure.rows[measure.filled]] = True
        breaches = [
            replace(breach, rows=breach.rows & used) for breach in table.faults.breaches if breach.field in keys
        ]
        infinite = np.asarray(np.isinf(measure.values).reshape(len(places), -1).any(axis=1))
        breaches.append(self._breach(measure, infinite, "out_of_range", f"Need a finite number for {measure.label}."))
        if measure.unreadable:
            gaps = np.zeros(table.cells.size, dtype=bool)
            gaps[measure.rows] = outside(self.series[places], places, ~measure.filled, last_too=True)
            gaps &= matches(table.cells.text(measure.unreadable[0].field), _NOTHING_YET)
            breaches += [replace(breach, rows=breach.rows & ~gaps) for breach in measure.unreadable]
        return self._without(measure, measure.filled, breaches)

    def _breach(self, measure: Measure, own: Mask, code: str, detail: str) -> Breach:
        rows = np.zeros(measure.table.cells.size, dtype=bool)
        rows[measure.rows[own]] = True
        return Breach(rows, measure.label, code, lambda _: detail)

    def _without(self, measure: Measure, kept: Mask, breaches: list[Breach]) -> Mask:
        """The values less those on invalid rows; or the refusal of those."""
        cells = measure.table.cells
        faults = RowFaults(cells.size, lambda row, _: (None, cells.line(row)))
        faults.add(breaches)
        if not faults:
            return kept
        if self._options.on_invalid == "reject":
            detail = f"{faults.invalid.sum():,} of {cells.size:,} rows are invalid; on_invalid=skip leaves them out."
            refusal = TailrankError("invalid_rows", detail, errors=faults.listed(), error_count=faults.count)
            with about(self._file(measure.table, int(faults.invalid.argmax())), []):
                raise refusal
        invalid = faults.invalid[measure.rows]
        detail = f"Skipped {shown(measure.label)} on {self.lines(measure, np.flatnonzero(invalid))}."
        self._notices.append(Notice("skipped_rows", f"{detail} {faults.listed()[0].detail}"))
        return kept & ~invalid

    def _file(self, table: Table, row: int) -> str:
        """The name of a row's file, where there are several."""
        return table.source.file_of(row) if self._several else ""

    def _check_times(self, tables: Sequence[Table]) -> None:
        kinds = {table.source.name: "none" if table.times is None else table.time_type.value for table in tables}
        if len(set(kinds.values())) > 1:
            said = ", ".join(f"{kind} in {name}" for name, kind in kinds.items())
            detail = f"The files' times differ in kind, so they can't be joined: {said}. See column=time:HEADER."
            raise TailrankError("ambiguous_time", detail, parameter="column")
        if tables[0].times is None:
            if len({table.cells.size for table in tables}) > 1:
                detail = "The files have no times and differ in length. Name the times with column=time:HEADER."
                raise TailrankError("missing_column", detail, parameter="column")
            detail = "No column holds times, so the rows were taken to be in time order; column=time:HEADER names one."
            self._notices.append(Notice("assumed_order", detail))

    def _keys(self, table: Table) -> tuple[Ints, Ints, Ints]:
        size = table.cells.size
        series = np.zeros(size, dtype=np.int64)
        if table.series is not None:
            numbers = {name: number for number, name in enumerate(self.names)}
            series = np.array([numbers.get(name, 0) for name in table.series.values], dtype=np.int64)[
                table.series.codes
            ]
        elif len(self.names) > 1:
            detail = (
                f"{table.source.name} names no series, but another file has {some(self.names, 4)}. "
                "Name its column with column=series:HEADER."
            )
            raise TailrankError("missing_column", detail, parameter="column")
        horizons = np.ones(size, dtype=np.int64) if table.horizons is None else table.horizons
        if table.times is not None:
            return table.times, series, horizons
        (lanes,) = pair_keys((series, horizons))
        for name in table.splits:
            (lanes,) = pair_keys((lanes, table.cells.distinct(name).codes))
        order, counts = np.argsort(lanes, kind="stable"), np.empty(size, dtype=np.int64)
        starts = starts_of_runs(lanes[order])
        counts[order] = np.arange(size) - np.flatnonzero(starts)[np.cumsum(starts) - 1]
        return counts, series, horizons
