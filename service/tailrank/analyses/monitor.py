"""The daily monitor of one forecaster."""

from dataclasses import dataclass
from functools import partial

from tailrank.analyses.series_pages import EVERY_SERIES, SeriesRange, each_history
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.history import DEFAULT_POINTS
from tailrank.core.backtests.monitor import DEFAULT_WINDOW, SeriesMonitor, require_bets, watch
from tailrank.core.errors import Notice


@dataclass(frozen=True)
class MonitorPage:
    """By series, then horizon. Every page describes the first page's revision."""

    revision: int
    forecaster: str
    results: list[SeriesMonitor]
    next_cursor: str | None
    warnings: list[Notice]


def monitor(
    view: View,
    forecaster: str | None,
    wanted: SeriesRange = EVERY_SERIES,
    points: int = DEFAULT_POINTS,
    window: int = DEFAULT_WINDOW,
) -> MonitorPage:
    """The watch starts with the selection."""
    require_bets(view.definition.functional)
    judge = partial(watch, view.definition.functional, points=points, window=window)
    return MonitorPage(*each_history(view, forecaster, wanted, judge))
