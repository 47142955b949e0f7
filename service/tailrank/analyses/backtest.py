"""Backtests of a table that is not stored."""

from dataclasses import dataclass, replace

import numpy as np

from tailrank.analyses.score import read_aligned
from tailrank.analyses.series_pages import Points, dating
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.diagnosis import SeriesBacktest, diagnose
from tailrank.core.backtests.history import DEFAULT_POINTS, History
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.definition import Order
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.faults import RowFaults
from tailrank.core.joins import pair_keys, starts_of_runs
from tailrank.ingest.clock import Clock
from tailrank.ingest.names import look_alikes
from tailrank.ingest.reader import TableReader
from tailrank.ingest.requests import DefinitionBody, Table, table_reader
from tailrank.ingest.targets import read_targets
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits


class BacktestRequest(DefinitionBody):
    data: Table
    """The functional's components and `outcome`, in time order; optionally `series`, `origin`, `time` and `horizon`."""
    step: str | int | None = None
    """One horizon's length, such as P7D. Without it, horizons are counted from `origin` in the table's own times."""
    order: Order = "enforce"
    """`warn` accepts forecasts that break only an order constraint."""
    points: Points = DEFAULT_POINTS


@dataclass(frozen=True)
class TableBacktest:
    """A table's backtests, by series and then horizon."""

    results: list[SeriesBacktest]
    warnings: list[Notice]


def backtest(request: BacktestRequest, limits: Limits) -> TableBacktest:
    """Each lane's backtests. Without a `time` column the rows are in time order, and a day is named by its row."""
    definition, reader = request.definition(limits), table_reader(request.data, "data", limits)
    series, (time_type, times, horizons) = reader.series(), _targets(reader, request.step)
    (lanes,) = pair_keys((series.codes, horizons))
    (targets,) = pair_keys((lanes, times))
    reader.faults.add_if_valid([_repeated_targets(targets, reader.faults)])
    aligned, notices = read_aligned(definition, reader, request.order)
    nulls = Nulls()

    in_order = np.argsort(targets)
    streams = np.split(in_order, np.flatnonzero(starts_of_runs(lanes[in_order])))[1:]
    streams.sort(key=lambda rows: (series[rows[0]], horizons[rows[0]]))
    results: list[SeriesBacktest] = []
    for rows in streams:
        work.progress(len(results), len(streams))
        history = History(
            aligned.forecast[rows], aligned.outcome[rows], int(horizons[rows[0]]), dating(time_type, times[rows]), nulls
        )
        results.append(diagnose(definition, history, series[rows[0]], request.points))
    warnings = [*notices, *look_alikes(series.values, (), "series"), *definition.functional.advice()]
    if unordered := sum(bool(np.any(np.diff(rows) < 0)) for rows in streams):
        detail = (
            f"The rows of {unordered:,} series were not in time order. They are tested in the order of their times."
        )
        warnings.append(Notice("time_order", detail))
    return TableBacktest(results, warnings)


def _targets(reader: TableReader, step: str | int | None) -> tuple[TimeType, Ints, Ints]:
    """The type of a table's times, and each row's time and horizon."""
    if not reader.has("time") and (step is None or not reader.has("origin")):
        return TimeType.INDEX, np.arange(reader.size), reader.horizons(1)
    own = Clock(reader.time_type())
    try:
        own = own if step is None else replace(own, step=own.as_step(step))
    except ValueError as error:
        raise TailrankError("invalid_request", f"'step': {error}", pointer="#/step") from None
    return own.time_type, *read_targets(reader, own, 1, stored=False)


def _repeated_targets(targets: Ints, faults: RowFaults) -> Breach:
    valid = np.flatnonzero(~faults.invalid)
    _, first, position = np.unique(targets[valid], return_index=True, return_inverse=True)
    earliest = np.arange(len(targets))
    earliest[valid] = valid[first[position]]
    return Breach(
        earliest != np.arange(len(targets)),
        "time",
        "duplicate_target",
        lambda row: f"The table has this series, time and horizon twice: also in {faults.place(int(earliest[row]))}.",
    )
