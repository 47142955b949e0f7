"""The daily monitor of one forecaster."""

from dataclasses import dataclass
from functools import partial

from pydantic import Field

from tailrank.analyses.series_pages import HistoryPage, HistoryQuery, each_history
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.monitor import DEFAULT_WINDOW, SeriesMonitor, require_bets, watch


class MonitorQuery(HistoryQuery):
    window: int = Field(DEFAULT_WINDOW, ge=1, le=10**9)
    """Within this many days, the restarting form raises a false alarm with probability at most 5%."""


@dataclass(frozen=True)
class MonitorPage(HistoryPage):
    """A page of monitors, by series and then horizon, all at the first page's revision."""

    results: list[SeriesMonitor]


def monitor(view: View, query: MonitorQuery) -> MonitorPage:
    """Each series' evidence that risk is understated, gathered from the start of the selection."""
    require_bets(view.definition.functional)
    judge = partial(watch, view.definition.functional, points=query.points, window=query.window)
    return each_history(MonitorPage, view, query, judge)
