"""The daily monitor of one forecaster."""

from dataclasses import dataclass
from functools import partial

from pydantic import Field

from tailrank.analyses.series_pages import SeriesQuery, each_history
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.monitor import DEFAULT_WINDOW, SeriesMonitor, require_bets, watch
from tailrank.core.errors import Notice


class MonitorQuery(SeriesQuery):
    window: int = Field(DEFAULT_WINDOW, ge=1, le=10**9)
    """Within this many days, the restarting form raises a false alarm with probability at most 5%."""


@dataclass(frozen=True)
class MonitorPage:
    """A page of monitors, by series and then horizon, all at the first page's revision."""

    revision: int
    forecaster: str
    results: list[SeriesMonitor]
    next_cursor: str | None
    warnings: list[Notice]


def monitor(view: View, query: MonitorQuery) -> MonitorPage:
    """Each series' evidence that risk is understated, gathered from the start of the selection."""
    require_bets(view.definition.functional)
    judge = partial(watch, view.definition.functional, points=query.points, window=query.window)
    return MonitorPage(*each_history(view, query, judge))
