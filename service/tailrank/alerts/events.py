"""The events of one revision: what a caller can read after it, and could not before.

Each is taken from the analysis that the API answers with, through a view, so it holds nothing that the sight hides.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np

from tailrank.analyses.basel import Examiner
from tailrank.analyses.desk_windows import Reporting, ReportingOptions, Window
from tailrank.analyses.exceptions import ExceptionsQuery, each_exception
from tailrank.analyses.monitor import MonitorQuery, monitor
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.feeds import Lane
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.trail import list_revisions
from tailrank.competitions.reading.views import View, open_view
from tailrank.core.backtests.desk_days import var_levels
from tailrank.core.backtests.monitor import bets
from tailrank.core.backtests.rule_books import CAPITAL_LEVEL
from tailrank.ingest.times import TimeType
from tailrank.store.revisions import RevisionRow
from tailrank.store.webhooks import series_touched

EventType = Literal["revision", "exception", "zone_change", "alarm", "feed_late"]
Data = dict[str, Any]
Facts = dict[tuple[Any, ...], Data]
"""What holds for one forecaster at one revision, each under a key that stays the same while it does."""

# With more, reading every series is no slower than naming them.
_MOST_SERIES_NAMED = 500


@dataclass(frozen=True)
class Event:
    """A message's body."""

    type: EventType
    timestamp: datetime
    data: Data

    @classmethod
    def at(cls, view: View, kind: EventType, timestamp: datetime, data: Data) -> "Event":
        return cls(kind, timestamp, {"competition": view.competition.id, "revision": view.revision, **data})


def why_never(competition: Competition, kind: EventType) -> str | None:
    """Why the competition can have no such event; None if it can."""
    functional = competition.definition.functional
    if kind in ("exception", "zone_change") and not var_levels(functional):
        return f"{functional.type} has no VaR"
    if kind == "alarm" and not bets(functional):
        return f"the monitor can't watch {functional.type}"
    if kind == "feed_late" and competition.time_type is TimeType.INDEX:
        return "times that are an index are never due"
    return None


def events_of(present: View, row: RevisionRow, wanted: Collection[EventType]) -> Iterator[Event]:
    """The wanted events of a revision, as the caller of the `present` view may see them."""
    if "revision" in wanted:
        view = _view_at(present, row.revision)
        for entry in list_revisions(view, row.revision - 1, 1).items:
            # The settings may take megabytes.
            detail = {name: value for name, value in entry.detail.items() if name != "settings"}
            yield Event.at(view, "revision", row.received_at, vars(entry) | {"detail": detail})
    kinds = [kind for kind in _FACTS if kind in wanted and why_never(present.competition, kind) is None]
    if not kinds or present.sight.is_sealed or (series := _series_to_read(present, row)) is None:
        return
    old, new = (_view_at(present, revision, series) for revision in (row.revision - 1, row.revision))
    for kind in kinds:
        # A day's exception depends on that day alone.
        was, now = (view.rescoped(span=row.span) if kind == "exception" and row.span else view for view in (old, new))
        for name in new.forecasters:
            if row.forecaster in (None, name) and (after := _FACTS[kind](now, name)):
                before = _FACTS[kind](was, name) if name in old.forecasters else {}
                news = _changed_zones(before, after) if kind == "zone_change" else _added(before, after)
                yield from (Event.at(new, kind, row.received_at, {"forecaster": name, **data}) for data in news)


def _view_at(present: View, revision: int, series: Collection[str] = ()) -> View:
    selection = Selection(as_of=str(revision), series=list(series))
    return open_view(present.service, present.competition, present.sight.caller, selection)


def _series_to_read(present: View, row: RevisionRow) -> Collection[str] | None:
    """The series that a revision may have changed for the caller: empty for all of them, and None for none."""
    if row.kind in ("amendment", "note", "model_outcomes"):
        return ()
    with present.service.database.reading() as session:
        touched = series_touched(session, row)
    if len(touched) > _MOST_SERIES_NAMED:
        return ()
    return (touched and _view_at(present, row.revision).series(touched)) or None


def _added(before: Facts, after: Facts) -> Iterator[Data]:
    return (data for key, data in after.items() if key not in before)


def _changed_zones(before: Facts, after: Facts) -> Iterator[Data]:
    """The zones that differ. A first zone is news unless it is green."""
    for key, data in after.items():
        previous = before[key]["zone"] if key in before else None
        if data["zone"] != (previous or "green"):
            yield data | {"previous": previous}


def _exceptions(view: View, forecaster: str) -> Facts:
    """The losses beyond the VaR. A figure that is only missing may be on its way, and is left to `feed_late`."""
    found = each_exception(view, ExceptionsQuery(forecaster=forecaster))
    return {(item.id,): vars(item) for item in found if item.excess and set(item.basis) - {"missing"}}


def _zones(view: View, forecaster: str) -> Facts:
    """Each lane's traffic light, at 99% or else its farthest level, and its zone of P&L attribution."""
    facts: Facts = {}
    for examiner, window in _windows_to_last_whole_day(Reporting.of(view, forecaster, ReportingOptions())):
        result = examiner.backtest(window)
        light = result.light_at(CAPITAL_LEVEL) or result.levels[0]
        lane = {"series": result.series, "horizon": result.horizon, "on": result.end, "status": result.status}
        counts = {"level": light.level, "exceptions": light.exceptions}
        for test, zone in (("traffic_light", light.zone), ("attribution", result.attribution.zone)):
            if zone is not None:
                facts[*window.lane.label, test] = {**lane, **counts, "test": test, "zone": zone}
    return facts


def _windows_to_last_whole_day(reporting: Reporting) -> Iterator[tuple[Examiner, Window]]:
    """Each lane's window up to its last day with both VaR and P&L.

    On the common reporting date, the first desk's P&L would give every other a missing day until its own came.
    """
    by_end: dict[int, list[Lane]] = {}
    for lane in reporting.feeds.lanes:
        if lane.outcomes and lane.first_forecast is not None:
            by_end.setdefault(lane.outcomes.last, []).append(lane)
    for end, lanes in by_end.items():
        examiner = Examiner(dated := reporting.at(end))
        for window in dated.windows(lanes):
            feed = window.feed
            whole = feed.times[~np.isnan(feed.forecast[:, 0]) & ~np.isnan(feed.actual)]
            if len(whole) and whole[-1] == end:
                yield examiner, window
            elif len(whole):
                earlier = reporting.at(int(whole[-1]))
                yield Examiner(earlier), next(earlier.windows([window.lane]))


def _alarms(view: View, forecaster: str) -> Facts:
    """Each stream whose monitor has alarmed, or else its restarting form."""
    facts: Facts = {}
    for result in monitor(view, MonitorQuery.whole(forecaster)).results:
        if result.alarm or result.restarting.alarm:
            rule, watch = ("monitor", result) if result.alarm else ("restarting", result.restarting)
            lane = {"series": result.series, "horizon": result.horizon, "rule": rule}
            values = {"e_value": result.e_value, "max_e_value": result.max_e_value}
            facts[tuple(lane.values())] = {**lane, "alarm_time": watch.alarm_time, **values}
    return facts


_FACTS: dict[EventType, Callable[[View, str], Facts]] = {
    "exception": _exceptions,
    "zone_change": _zones,
    "alarm": _alarms,
}
