"""The rows of one write, and the rules that forecasts and outcomes share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.competitions.model.alignment import Alignment
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.writing.receipts import Write
from tailrank.core.arrays import Floats, Ints
from tailrank.core.domains import Breach, within
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.core.joins import distinct, pair_keys, starts_of_runs
from tailrank.ingest.raw import Coded, RawTable
from tailrank.ingest.reader import TableReader, listed
from tailrank.ingest.targets import read_targets, read_times
from tailrank.ingest.times import NO_TIME
from tailrank.settings import Limits
from tailrank.store.rows import MODEL_FIELDS, OUTCOME_FIELDS

# A listing adds these to each row, and can be sent again as it is.
_LISTED_BESIDE = ("revision", "late")
_LARGEST_PNL = 1e100


@dataclass(frozen=True)
class Batch:
    """Typed rows, read before the competition is locked. `values` has a column for each of `fields`, or samples."""

    series: Coded
    times: Ints
    horizons: Ints
    fields: tuple[str, ...]
    values: Floats
    faults: RowFaults
    notices: list[Notice]
    as_of: Ints
    """When each outcome was published, in microseconds; `NO_TIME` where a row doesn't say, and for forecasts."""
    hub_targets: tuple[str, ...] = ()
    """The hub targets that the rows name."""
    has_horizons: bool = False
    """Whether outcomes came with a horizon, be it of use or not."""
    release: int | None = None
    """The write's parameter. With it, an older `as_of` replaces a newer one."""

    def __len__(self) -> int:
        return len(self.times)

    def alignment(self, competition: Competition) -> Alignment:
        return competition.alignment(self.series.codes, dict(enumerate(self.series.values)))

    def series_in(self, rows: Ints) -> list[str]:
        return [self.series.values[code] for code in np.flatnonzero(np.bincount(self.series.codes[rows])).tolist()]

    def series_ids(self, ids: dict[str, int]) -> Ints:
        """Each row's series id; 0 for a series that has none."""
        return np.array([ids.get(name, 0) for name in self.series.values], dtype=np.int64)[self.series.codes]


def read_forecasts(competition: Competition, table: RawTable, limits: Limits) -> Batch:
    reader = TableReader(table, limits)
    reader.ignore(*_LISTED_BESIDE)
    # Rows of other forecasters have been left out by now.
    if isinstance(table.columns.get("forecaster"), Coded):
        reader.ignore("forecaster")
    values = reader.forecasts(competition.definition.functional)
    accepted = competition.terms.horizons
    series = reader.series()
    times, horizons = read_targets(reader, competition.clock, accepted[0] if len(accepted) == 1 else None)
    _doubt_calendar(competition, reader, times)
    return _batch(reader, series, times, horizons, competition.definition.components, values)


def read_outcomes(competition: Competition, table: RawTable, limits: Limits, release: int | None = None) -> Batch:
    reader = TableReader(table, limits)
    reader.ignore(*_LISTED_BESIDE)
    fields = tuple(name for name in OUTCOME_FIELDS if name == "outcome" or reader.has(name))
    outcomes = reader.outcomes(competition.definition.functional)
    values = np.column_stack([outcomes, *(reader.numbers(name, nullable=True) for name in fields[1:])])
    series, accepted = reader.series(), competition.terms.horizons
    if competition.terms.outcome_per_horizon:
        times, horizons = read_targets(reader, competition.clock, accepted[0] if len(accepted) == 1 else None)
    else:
        times, horizons = read_times(reader, competition.clock), np.zeros(table.size, dtype=np.int64)
    return _batch(reader, series, times, horizons, fields, values, release)


def read_model_outcomes(competition: Competition, table: RawTable, limits: Limits) -> Batch:
    """The batch of a table of model outcomes. Without a `horizon` they are of one day, or of the only horizon."""
    reader, accepted = TableReader(table, limits), competition.terms.horizons
    reader.ignore(*_LISTED_BESIDE, *["forecaster"] * isinstance(table.columns.get("forecaster"), Coded))
    if not (fields := tuple(filter(reader.has, MODEL_FIELDS))):
        detail = f"The table needs the column risk_theoretical or pit. It has {listed(list(table.columns))}."
        raise TailrankError("missing_column", detail, pointer=table.pointer)
    values = np.column_stack([reader.numbers(name, nullable=True) for name in fields])
    series, times = reader.series(), read_times(reader, competition.clock)
    horizons = reader.horizons(1 if 1 in accepted else accepted[0] if len(accepted) == 1 else None)
    return _batch(reader, series, times, horizons, fields, values)


def _doubt_calendar(competition: Competition, reader: TableReader, times: Ints) -> None:
    """Warns where business days were counted in years whose holidays are not known."""
    calendar, counted = competition.calendar, reader.has("origin") or reader.table.shift is not None
    if calendar and counted and not calendar.knows(competition.clock.days(times[~reader.faults.invalid])):
        years = calendar.known_years
        detail = (
            f"The holidays of {calendar.base} are known from {years[0]} to {years[-1]}, but some times lie outside."
        )
        reader.warn("calendar_years", f"{detail} List those years' in the calendar's 'holidays'.")


def _batch(
    reader: TableReader,
    series: Coded,
    times: Ints,
    horizons: Ints,
    fields: tuple[str, ...],
    values: Floats,
    release: int | None = None,
) -> Batch:
    table = reader.table
    reader.ignore(*["target"] * (len(table.hub_targets) == 1), *["as_of"] * (table.as_of is not None))
    as_of = np.full(table.size, NO_TIME) if table.as_of is None else table.as_of
    notices = reader.notices()
    return Batch(
        series,
        times,
        horizons,
        fields,
        values,
        reader.faults,
        notices,
        as_of,
        table.hub_targets,
        any(name.partition(" (")[0].lower() == "horizon" for name in table.columns),
        release,
    )


def check_targets(competition: Competition, batch: Batch, write: Write, *, by_horizon: bool = True) -> None:
    """Add the rows whose series or horizon is not accepted, or that repeat a target, to the faults.

    A series that the caller does not have refuses the whole write, before anything is said of it.
    """
    if write.caller.series is not None:
        write.caller.require_series(batch.series_in(np.flatnonzero(~batch.faults.rows_of("series"))))
    if accepted := set(competition.terms.series or ()):
        unknown = np.array([name not in accepted for name in batch.series.values])
        rows = unknown[batch.series.codes] & ~batch.faults.rows_of("series")
        detail = "The competition does not accept the series {}."
        batch.faults.add(
            [Breach(rows, "series", "unknown_series", lambda row: detail.format(shown(batch.series[row])))]
        )
    horizons = competition.terms.horizons
    if by_horizon and not set(distinct(batch.horizons).tolist()) <= set(horizons):
        rows = ~np.isin(batch.horizons, horizons) & ~batch.faults.rows_of("horizon")
        need = f"Need one of the horizons {', '.join(map(str, horizons[:20]))}"
        batch.faults.add(
            [Breach(rows, "horizon", "unknown_horizon", lambda row: f"{need}, got {batch.horizons[row]}.")]
        )
    if len(batch) > 1:
        batch.faults.add(_repeats(competition, batch, every_copy=write.skip_invalid))


def check_unscored_pnl(batch: Batch, name: str, pnl: Floats) -> None:
    """A hypothetical or risk-theoretical P&L may be missing, and has no score to bound it."""
    batch.faults.add_if_valid([within(np.where(np.isnan(pnl), 0.0, pnl), name, _LARGEST_PNL)])


def valid_rows(batch: Batch, write: Write, notices: list[Notice]) -> Ints:
    """The positions of the rows to store, or the refusal of the whole write."""
    if not write.skip_invalid or batch.faults.invalid.all():
        batch.faults.raise_if_any(notices)
    return np.flatnonzero(~batch.faults.invalid)


def unit_advice(competition: Competition, series: list[str]) -> Iterator[Notice]:
    scale = competition.terms.series_scale
    if scale and (rest := [name for name in series if name not in scale]):
        detail = f"{len(rest)} series, such as {shown(rest[0])}, have no unit in series_scale and are scored as sent."
        yield Notice("series_scale", detail)


def _repeats(competition: Competition, batch: Batch, *, every_copy: bool) -> Iterator[Breach]:
    """The rows that repeat a target.

    When invalid rows are skipped, the first copy goes too: keeping one would be a guess.
    """
    rows = np.arange(len(batch))
    if batch.faults:
        rows = rows[~batch.faults.rows_of("series", "origin", "time", "horizon")]
    (lanes,) = pair_keys((batch.series.codes[rows], batch.horizons[rows]))
    (keys,) = pair_keys((lanes, batch.times[rows]))
    if starts_of_runs(np.sort(keys)).all():
        return
    order = np.argsort(keys, kind="stable")
    rows, first = rows[order], starts_of_runs(keys[order])
    twin = np.full(len(batch), -1)
    twin[rows[~first]] = rows[first][np.cumsum(first) - 1][~first]
    if every_copy:
        repeated = np.flatnonzero(first[:-1] & ~first[1:])
        twin[rows[repeated]] = rows[repeated + 1]

    shared = batch.fields[0] == "outcome" and batch.has_horizons and not competition.terms.outcome_per_horizon

    def describe(row: int) -> str:
        target = f"series {shown(batch.series[row])} at {competition.time_type.show(batch.times[row])}"
        hint = " For an outcome per horizon, create a competition with outcome_per_horizon." if shared else ""
        return f"This write has {target} twice: {batch.faults.place(int(twin[row]))} is for the same target.{hint}"

    yield Breach(twin >= 0, "time", "duplicate_target", describe)
