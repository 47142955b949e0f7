"""The register of exceptions. They follow from the data; only the notes on them are stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field

from tailrank.analyses.desk_windows import Reporting, ReportingOptions, Window
from tailrank.competitions.model.notes import (
    ExceptionKey,
    ExceptionStatus,
    Note,
    cause_of,
    in_force,
    status_of,
    unknown_exception,
)
from tailrank.competitions.reading.selection import PagedSelection
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.backtests.desk_days import Basis, level_of, require_var, var_levels
from tailrank.core.backtests.history import POINT_COST, Moment
from tailrank.core.backtests.rule_books import WINDOW, Cause
from tailrank.core.components import Quantile
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.errors import Notice, TailrankError
from tailrank.paging import split_page
from tailrank.store.session import Span


class ExceptionsQuery(ReportingOptions, PagedSelection):
    cursor_types = (str, str, int, int, float)

    on: str | None = None
    """Only the exceptions in that date's window; all, if left out."""
    forecaster: str | None = None
    """Everyone's, if left out."""
    level: float | None = Field(None, gt=0, lt=1)
    """Such as 0.99."""
    status: list[ExceptionStatus] = Field([], max_length=10)
    """Repeat it for several."""


@dataclass(frozen=True, kw_only=True)
class RegisteredException:
    """One day on which a VaR was passed, or a figure was missing.

    Losses and `var` are positive amounts, as sent. `loss` is the greater of those in `basis`. `revised` says that VaR
    or P&L changed after both were in; `var` is then the strictest that stood. One that is no longer `counted`, since
    its P&L was corrected or a missing figure came, stays listed with an empty `basis`.
    """

    id: str
    forecaster: str
    series: str
    horizon: int
    time: Moment
    level: float
    basis: list[Basis]
    var: float | None
    loss: float | None
    excess: float | None
    actual_loss: float | None
    hypothetical_loss: float | None
    counted: bool
    status: ExceptionStatus
    cause: Cause | None
    notify_by: str | None
    notified_at: datetime | None
    revised: bool
    notes: list[Note]

    @property
    def deadline(self) -> str | None:
        """`notify_by`, while the supervisor is still to be told."""
        return self.notify_by if self.notified_at is None and self.status != "disregarded" else None

    @property
    def explanation(self) -> str:
        """The texts that explain it or ask for relief, a paragraph each."""
        notes = in_force(self.notes, self.basis)
        return "\n".join(note.text for note in notes if note.text and note.action in ("explain", "disregard"))


@dataclass(frozen=True)
class ExceptionPage:
    """A page of exceptions by forecaster, series, horizon, time and level, all at the first page's revision."""

    revision: int
    items: list[RegisteredException]
    next_cursor: str | None
    warnings: list[Notice]


def exceptions(view: View, query: ExceptionsQuery) -> ExceptionPage:
    """The selection's exceptions, with their notes."""
    found = list(islice(each_exception(view, query), query.limit + 1))
    page = split_page(found, query.limit, lambda item: [view.revision, *ExceptionKey.parse(item.id)])
    return ExceptionPage(view.revision, *page, list(view.notices))


def each_exception(view: View, query: ExceptionsQuery) -> Iterator[RegisteredException]:
    """The exceptions of the view's series that follow the query's cursor, however many they are."""
    require_var(view.definition.functional)
    quantiles, after = _levels(view, query.level), query.last_seen()
    for name in view.forecasters if query.forecaster is None else [query.forecaster]:
        reporting = Reporting.of(view, name, query)
        lanes = [lane for lane in reporting.feeds.lanes if not after or (name, *lane.label) >= after[:3]]
        if query.on is None:
            windows = reporting.windows(lanes, 1, view.scope.span.first, padded=False)
        else:
            windows = reporting.windows(lanes)
        for window in windows:
            first = 0 if query.on is None else max(len(window.days) - WINDOW, 0)
            span = view.scope.span
            if after and (name, *window.lane.label) == after[:3]:
                span &= Span(after[3])
            for key, item in register_of(reporting, window, quantiles, first, span):
                if (not after or key > after) and (not query.status or item.status in query.status):
                    yield item


def basis_of(view: View, key: ExceptionKey) -> list[Basis]:
    """What makes a day an exception under any rule book; a refusal if the register does not list it."""
    quantiles = [each for each in var_levels(view.definition.functional) if level_of(each) == key.level]
    if quantiles and key.forecaster in view.forecasters:
        own = view.rescoped(series=(key.series,), horizons=(key.horizon,))
        reporting = Reporting.of(own, key.forecaster, ReportingOptions(rule_book="basel_frtb"))
        if _has_begun(view, key.time, reporting.on):
            day = Span(key.time, key.time)
            for window in reporting.at(key.time).windows(reporting.feeds.lanes, 1):
                for _, item in register_of(reporting, window, quantiles, 0, day):
                    return item.basis
    raise unknown_exception(key.id)


def _has_begun(view: View, time: int, latest: int | None) -> bool:
    """Whether a time is one of the competition's, and its figures can be due."""
    try:
        view.competition.time_type.show(time)
    except (ValueError, OverflowError):
        return False
    return (latest is not None and time <= latest) or view.schedules.has_begun(time, view.sight.now)


def register_of(
    reporting: Reporting, window: Window, quantiles: Sequence[Quantile], first_row: int = 0, span: Span | None = None
) -> Iterator[tuple[ExceptionKey, RegisteredException]]:
    """A window's exceptions from a row on and within a span, by time and level."""
    feed, lane, span = window.feed, window.lane, span or Span()
    work.charge(len(quantiles) * (5 * len(feed.times) + 10_000), f"{len(feed.times):,} days of exceptions")
    wanted = (np.arange(len(feed.times)) >= first_row) & (feed.times >= span.first) & (feed.times <= span.last)
    breaches = {level_of(each): (each, window.days.breaches(each, reporting.book)) for each in quantiles}
    places = []
    for level, (quantile, found) in breaches.items():
        listed = found.days | quantile.exceptions(feed.forecast, feed.worst_replaced)
        if noted := [key.time for key in window.notes if key.level == level]:
            listed |= np.isin(feed.times, noted)
        places += [(row, level) for row in np.flatnonzero(listed & wanted).tolist()]
    for row, level in sorted(places):
        work.charge(10 * POINT_COST, "the exceptions")
        key = ExceptionKey(reporting.forecaster, *lane.label, int(feed.times[row]), level)
        quantile, found = breaches[level]
        yield key, _item(reporting, window, key, quantile, row, found.basis(row))


def _item(
    reporting: Reporting, window: Window, key: ExceptionKey, quantile: Quantile, row: int, basis: list[Basis]
) -> RegisteredException:
    feed, notes = window.feed, window.notes.get(key, [])
    var, actual, hypothetical = (
        _amount(-quantile.sign * values[row]) for values in (quantile.of(feed.forecast), feed.actual, feed.hypothetical)
    )
    losses: dict[Basis, Any] = {"actual": actual, "hypothetical": hypothetical}
    loss = max((losses[name] for name in basis if name in losses), default=actual)
    counted, days = in_force(notes, basis), reporting.book.notify_days
    is_notifiable = days is not None and basis and window.days.overlap == 1
    return RegisteredException(
        id=key.id,
        forecaster=key.forecaster,
        series=key.series,
        horizon=key.horizon,
        time=reporting.view.competition.time_type.show(key.time),
        level=key.level,
        basis=basis,
        var=var,
        loss=loss,
        excess=loss - var if loss is not None and var is not None and loss > var else None,
        actual_loss=actual,
        hypothetical_loss=hypothetical,
        counted=bool(basis),
        status=status_of(counted),
        cause=cause_of(counted),
        notify_by=reporting.schedules.of(key.series).date_after(key.time, days or 0) if is_notifiable else None,
        notified_at=next((note.received_at for note in counted if note.action == "notify"), None),
        revised=bool(feed.revised[row, quantile.column]),
        notes=notes,
    )


def _amount(value: float) -> float | None:
    return None if np.isnan(value) else float(value) + 0.0


def _levels(view: View, level: float | None) -> list[Quantile]:
    """The quantiles at a level, written either way round; all, for None."""
    quantiles = var_levels(view.definition.functional)
    if level is None:
        return quantiles
    if chosen := [each for each in quantiles if abs(each.tail_probability - min(level, 1 - level)) <= LEVEL_TOLERANCE]:
        return chosen
    known = ", ".join(f"{level_of(each):g}" for each in quantiles[:10])
    raise TailrankError("invalid_parameter", f"There is no VaR at {level:g}. Levels: {known}.", parameter="level")
