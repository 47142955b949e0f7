"""One forecaster's series, a page at a time: what the diagnostics, the monitor and the Basel backtest share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tailrank.competitions.reading.panel import Run
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.history import Clock, History
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.times import TimeType
from tailrank.paging import encode_cursor

Result = TypeVar("Result")

CURSOR_TYPES = (int, str, int)
"""The revision, then the last series and horizon."""


@dataclass(frozen=True)
class SeriesRange:
    """Up to `limit` of a forecaster's series and horizons, in that order, from the one that follows `after`.

    With a `limit`, a page also ends where the budget of work does. Without one, it is all or a refusal.
    """

    limit: int | None = None
    after: tuple[object, ...] | None = None


EVERY_SERIES = SeriesRange()


class Judged(NamedTuple, Generic[Result]):
    revision: int
    forecaster: str
    results: list[Result]
    next_cursor: str | None
    warnings: list[Notice]


def each_run(view: View, forecaster: str | None, wanted: SeriesRange, judge: Callable[[Run], Result]) -> Judged[Result]:
    """The forecaster may be left out where only one can be meant."""
    name = _only_forecaster(view) if forecaster is None else forecaster
    track, warnings = view.track(name), list(view.notices)
    if not len(track):
        warnings.append(Notice("no_forecasts", f"{shown(name)} has no forecast in this selection."))
        return Judged(view.revision, name, [], None, warnings)
    runs = [run for run in view.panel.runs(track) if wanted.after is None or (run.series, run.horizon) > wanted.after]
    page = runs[: wanted.limit]
    results: list[Result] = []
    try:
        for run in page:
            work.progress(len(results), len(page))
            results.append(judge(run))
    except TailrankError as error:
        if error.code != "over_budget" or wanted.limit is None or not results:
            raise
        detail = f"The budget of work covered {len(results):,} of {len(page):,} results. Follow next_cursor."
        warnings.append(Notice("short_page", detail))
    cursor = None
    if len(results) < len(runs):
        last = runs[len(results) - 1]
        cursor = encode_cursor([view.revision, last.series, last.horizon])
    return Judged(view.revision, name, results, cursor, warnings)


def each_history(
    view: View, forecaster: str | None, wanted: SeriesRange, judge: Callable[[History, str], Result]
) -> Judged[Result]:
    """On the forecasts that have an outcome, in the series' unit as they are scored."""
    panel, nulls = view.panel, Nulls()

    def judge_run(run: Run) -> Result:
        scored = run.track.take(~np.isnan(panel.outcomes[run.track.targets]))
        forecast, outcome = panel.in_units(scored)
        times = clock(view.competition.time_type, panel.times[scored.targets])
        history = History(forecast, view.definition.convention.own_axis(outcome), run.horizon, times, nulls)
        return judge(history, run.series)

    return each_run(view, forecaster, wanted, judge_run)


def clock(time_type: TimeType, times: Ints) -> Clock:
    return lambda rows: time_type.show_all(times[rows])


def _only_forecaster(view: View) -> str:
    if view.author is not None:
        return view.author
    if len(view.forecasters) != 1:
        known = ", ".join(map(shown, view.forecasters[:10])) or "none yet"
        raise TailrankError("missing_parameter", f"Name a forecaster. Forecasters: {known}.", parameter="forecaster")
    return view.forecasters[0]
