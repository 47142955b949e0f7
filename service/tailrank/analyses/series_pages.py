"""One forecaster's series, a page at a time: what the diagnostics, the monitor and the Basel backtest share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Field

from tailrank.competitions.reading.panel import Stream
from tailrank.competitions.reading.selection import PagedSelection
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.history import DEFAULT_POINTS, Clock, History
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.times import TimeType
from tailrank.paging import encode_cursor

Page = TypeVar("Page", bound="SeriesPage")

Points = Annotated[int, Field(ge=0, le=100_000, description="The most points in each curve; 0 leaves the curves out.")]

_UNPAGED = 2**62


class SeriesQuery(PagedSelection):
    cursor_types = (str, int)

    forecaster: str | None = None
    """It may be left out with a forecaster's own key, or where there is only one."""
    limit: int = Field(500, ge=1, le=100_000)
    """Results on a page: one per series and horizon."""
    points: Points = DEFAULT_POINTS

    @classmethod
    def whole(cls, forecaster: str, points: int = 0) -> Self:
        """A query for all of a forecaster's lanes or a refusal. A page would end where the budget of work does."""
        return cls(forecaster=forecaster, points=points).model_copy(update={"limit": _UNPAGED})


@dataclass(frozen=True)
class SeriesPage:
    """A page of results by series and then horizon, all at the first page's revision."""

    revision: int
    forecaster: str
    results: list[Any]
    next_cursor: str | None
    warnings: list[Notice]


def each_stream(page_type: type[Page], view: View, query: SeriesQuery, judge: Callable[[Stream], Any]) -> Page:
    """A page of results, one for each of the forecaster's streams."""
    name, after = _only_forecaster(view) if query.forecaster is None else query.forecaster, query.last_seen()
    own, warnings = view.forecasts_of(name), list(view.notices)
    if not len(own):
        warnings.append(Notice("no_forecasts", f"{shown(name)} has no forecast in this selection."))
        return page_type(view.revision, name, [], None, warnings)
    streams = [stream for stream in view.panel.streams(own) if after is None or (stream.series, stream.horizon) > after]
    page = streams[: query.limit]
    results: list[Any] = []
    try:
        for stream in page:
            work.progress(len(results), len(page))
            results.append(judge(stream))
    except TailrankError as error:
        if error.code != "over_budget" or query.limit == _UNPAGED or not results:
            raise
        detail = f"The budget of work covered {len(results):,} of {len(page):,} results. Follow next_cursor."
        warnings.append(Notice("short_page", detail))
    cursor = None
    if len(results) < len(streams):
        last = streams[len(results) - 1]
        cursor = encode_cursor([view.revision, last.series, last.horizon])
    return page_type(view.revision, name, results, cursor, warnings)


def each_history(page_type: type[Page], view: View, query: SeriesQuery, judge: Callable[[History, str], Any]) -> Page:
    """As `each_stream`, on the forecasts that have an outcome."""
    panel, nulls = view.panel, Nulls()

    def judge_stream(stream: Stream) -> Any:
        scored = stream.forecasts.take(~np.isnan(panel.outcomes[stream.forecasts.targets]))
        times = clock(view.competition.time_type, panel.times[scored.targets])
        overlap = view.terms.overlap_at(stream.horizon)
        history = History(scored.values, panel.outcomes[scored.targets], stream.horizon, times, nulls, overlap)
        return judge(history, stream.series)

    return each_stream(page_type, view, query, judge_stream)


def clock(time_type: TimeType, times: Ints) -> Clock:
    return lambda rows: time_type.show_all(times[rows])


def _only_forecaster(view: View) -> str:
    if view.sight.own_name is not None:
        return view.sight.own_name
    if len(view.forecasters) != 1:
        known = ", ".join(map(shown, view.forecasters[:10])) or "none yet"
        raise TailrankError("missing_parameter", f"Name a forecaster. Forecasters: {known}.", parameter="forecaster")
    return view.forecasters[0]
