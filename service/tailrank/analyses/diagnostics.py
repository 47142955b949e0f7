"""Backtests of one forecaster in a competition, or of a table that is not stored."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tailrank.analyses.score import read_sample
from tailrank.analyses.series_pages import EVERY_SERIES, SeriesRange, clock, each_history
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.diagnosis import SeriesBacktest, diagnose, verdict_only
from tailrank.core.backtests.history import DEFAULT_POINTS, History
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.definition import Definition, Order
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice
from tailrank.core.faults import RowFaults
from tailrank.core.joins import pair_keys, starts_of_runs
from tailrank.ingest.reader import TableReader
from tailrank.ingest.times import TimeType


@dataclass(frozen=True)
class DiagnosticsPage:
    """By series, then horizon. Every page describes the first page's revision."""

    revision: int
    forecaster: str
    results: list[SeriesBacktest]
    next_cursor: str | None
    warnings: list[Notice]


@dataclass(frozen=True)
class TableBacktest:
    """By series, then horizon."""

    results: list[SeriesBacktest]
    warnings: list[Notice]


def diagnostics(
    view: View, forecaster: str | None, wanted: SeriesRange = EVERY_SERIES, points: int = DEFAULT_POINTS
) -> DiagnosticsPage:
    return DiagnosticsPage(*each_history(view, forecaster, wanted, partial(diagnose, view.definition, points=points)))


def verdicts(view: View, forecaster: str | None, wanted: SeriesRange = EVERY_SERIES) -> DiagnosticsPage:
    """The verdicts and summaries of `diagnostics` at a fraction of the cost: only the primary tests are run."""
    return DiagnosticsPage(*each_history(view, forecaster, wanted, partial(verdict_only, view.definition)))


def backtest_table(
    definition: Definition, reader: TableReader, order: Order = "enforce", points: int = DEFAULT_POINTS
) -> TableBacktest:
    """Without a `time` column the rows are in time order, and results name a day by its row."""
    series, horizons = reader.series(), reader.horizons(1)
    time_type = reader.time_type() if reader.has("time") else TimeType.INDEX
    times = reader.times(time_type) if reader.has("time") else np.arange(reader.size)
    (lanes,) = pair_keys((series.codes, horizons))
    (targets,) = pair_keys((lanes, times))
    reader.faults.add_if_valid([_repeated_targets(targets, reader.faults)])
    sample = read_sample(definition, reader, order)
    outcomes, nulls = definition.convention.own_axis(sample.outcomes), Nulls()

    in_order = np.argsort(targets)
    runs = np.split(in_order, np.flatnonzero(starts_of_runs(lanes[in_order])))[1:]
    runs.sort(key=lambda rows: (series[rows[0]], horizons[rows[0]]))
    results: list[SeriesBacktest] = []
    for rows in runs:
        work.progress(len(results), len(runs))
        history = History(
            sample.forecasts[rows], outcomes[rows], int(horizons[rows[0]]), clock(time_type, times[rows]), nulls
        )
        results.append(diagnose(definition, history, series[rows[0]], points))
    warnings = [*sample.notices, *definition.functional.advice()]
    if unordered := sum(bool(np.any(np.diff(rows) < 0)) for rows in runs):
        detail = (
            f"The rows of {unordered:,} series were not in time order. They are tested in the order of their times."
        )
        warnings.append(Notice("time_order", detail))
    return TableBacktest(results, warnings)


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
