"""One forecaster's series, a page at a time: what the diagnostics, the monitor and the Basel backtest share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Field

from tailrank.competitions.reading.feeds import Lane
from tailrank.competitions.reading.panel import Stream
from tailrank.competitions.reading.selection import PagedSelection, Pnl, PnlChoice
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.history import DEFAULT_POINTS, Dating, History
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.times import TimeType
from tailrank.paging import encode_cursor

Page = TypeVar("Page", bound="HistoryPage")
Labelled = TypeVar("Labelled", Stream, Lane)
Result = TypeVar("Result")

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

    def after_cursor(self, lanes: Iterable[Labelled]) -> list[Labelled]:
        after = self.last_seen()
        return [lane for lane in lanes if after is None or (lane.series, lane.horizon) > after]


class HistoryQuery(PnlChoice, SeriesQuery):
    pass


@dataclass(frozen=True)
class SeriesPage:
    """A page of results by series and then horizon, all at the first page's revision."""

    revision: int
    forecaster: str
    results: list[Any]
    next_cursor: str | None
    warnings: list[Notice]


@dataclass(frozen=True)
class HistoryPage(SeriesPage):
    """A page of results on the forecasts that have an outcome. `pnl` says which P&L that is."""

    pnl: Pnl


def judge_page(
    view: View, query: SeriesQuery, lanes: Sequence[Labelled], judged: Iterator[Result]
) -> tuple[list[Result], str | None, list[Notice]]:
    """The results of the first `lanes`, as far as the limit and the budget of work go; the cursor; and the warnings."""
    size, warnings = min(len(lanes), query.limit), list(view.notices)
    results: list[Result] = []
    try:
        while len(results) < size:
            work.progress(len(results), size)
            results.append(next(judged))
    except TailrankError as error:
        if error.code != "over_budget" or query.limit == _UNPAGED or not results:
            raise
        detail = f"The budget of work covered {len(results):,} of {size:,} results. Follow next_cursor."
        warnings.append(Notice("short_page", detail))
    if len(results) == len(lanes):
        return results, None, warnings
    last = lanes[len(results) - 1]
    return results, encode_cursor([view.revision, last.series, last.horizon]), warnings


def each_history(page_type: type[Page], view: View, query: SeriesQuery, judge: Callable[[History, str], Any]) -> Page:
    """A page of results, one for each of the forecaster's streams."""
    name = meant_forecaster(view, query.forecaster)
    own = view.forecasts_of(name)
    panel, nulls = view.panel, view.nulls

    def judge_stream(stream: Stream) -> Any:
        scored = stream.forecasts.take(~np.isnan(panel.outcomes[stream.forecasts.targets]))
        times = dating(view.competition.time_type, panel.times[scored.targets])
        overlap = view.terms.overlap_at(stream.horizon)
        history = History(scored.values, panel.outcomes[scored.targets], stream.horizon, times, nulls, overlap)
        return judge(history, stream.series)

    streams = query.after_cursor(panel.streams(own)) if len(own) else []
    results, cursor, warnings = judge_page(view, query, streams, map(judge_stream, streams))
    if not len(own):
        warnings.append(no_forecasts(name))
    return page_type(view.revision, name, results, cursor, warnings, view.pnl)


def no_forecasts(forecaster: str) -> Notice:
    return Notice("no_forecasts", f"{shown(forecaster)} has no forecast in this selection.")


def dating(time_type: TimeType, times: Ints) -> Dating:
    return lambda rows: time_type.show_all(times[rows])


def meant_forecaster(view: View, named: str | None) -> str:
    """The forecaster who is named, or else the only one who can be meant."""
    if named is not None:
        return named
    if view.sight.own_name is not None:
        return view.sight.own_name
    if len(view.forecasters) != 1:
        known = ", ".join(map(shown, view.forecasters[:10])) or "none yet"
        raise TailrankError("missing_parameter", f"Name a forecaster. Forecasters: {known}.", parameter="forecaster")
    return view.forecasters[0]
