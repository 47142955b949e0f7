"""Stored forecasts, scores and outcomes, a block of rows at a time, so that any amount can be paged or streamed."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np

from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.settlement import outcomes_at
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.reading.read_ahead import ReadAhead
from tailrank.competitions.reading.views import View
from tailrank.core import ragged
from tailrank.core.arrays import Floats
from tailrank.core.errors import Notice, shown
from tailrank.core.joins import distinct
from tailrank.core.ragged import Values
from tailrank.ingest.times import TimeType
from tailrank.paging import split_page
from tailrank.store import rows as stored
from tailrank.store.rows import OUTCOME_FIELDS, ForecastRows
from tailrank.store.session import Session, Span
from tailrank.store.streams import StreamRow

Listed = Literal["forecasts", "scores", "outcomes", "targets"]
Part = dict[str, list[Any] | Floats]
"""Rows of one stream or lane. A column is a list of JSON values, or an array of numbers with NaN for an empty cell."""

_BLOCK_ROWS = 10_000
_BLOCK_CELLS = 250_000
_BLOCK_LISTS = 500


@dataclass(frozen=True)
class RowPage:
    """A page of rows by forecaster, series, horizon and time, all at the first page's revision."""

    revision: int
    items: list[dict[str, Any]]
    next_cursor: str | None
    warnings: list[Notice]


@dataclass(frozen=True)
class Listing:
    """The rows of a view. With `submission`, the rows that this revision sent, whether or not they still count."""

    view: View
    kind: Listed
    forecasters: Sequence[str] = ()
    submission: int | None = None

    @property
    def columns(self) -> list[str]:
        if self.kind == "targets":
            return ["series", "time", "horizon", *self.view.definition.components]
        if self.kind == "outcomes":
            return ["series", "time", *["horizon"] * self.view.terms.outcome_per_horizon, *OUTCOME_FIELDS, "revision"]
        scored = ["outcome", "score"] if self.kind == "scores" else []
        return [
            "forecaster",
            "series",
            "time",
            "horizon",
            *self.view.definition.components,
            *scored,
            "revision",
            "late",
        ]

    def notices(self) -> list[Notice]:
        unknown = [name for name in self.forecasters if name not in self.view.forecasters]
        more = [Notice("unknown_forecaster", f"Nobody has submitted as {shown(name)}.") for name in unknown[:10]]
        return [*self.view.notices, *more]

    def page(self, after: tuple[Any, ...] | None, limit: int) -> RowPage:
        """The rows that follow the sort key `after`."""
        items: list[dict[str, Any]] = []
        for part in chain.from_iterable(self.blocks(after, limit + 1)):
            items += (dict(zip(part, row, strict=True)) for row in zip(*map(_cells, part.values()), strict=True))
            if len(items) > limit:
                break

        def key(item: dict[str, Any]) -> list[Any]:
            time = self.view.competition.time_type.parse(item["time"])
            return [self.view.revision, item.get("forecaster", ""), item["series"], item.get("horizon", 0), time]

        return RowPage(self.view.revision, *split_page(items, limit, key), self.notices())

    def blocks(self, after: tuple[Any, ...] | None = None, size: int = _BLOCK_ROWS) -> Iterator[list[Part]]:
        """The rows, about `size` at a time. No connection is held in between, so a slow download blocks nobody."""
        view = self.view
        most = _BLOCK_LISTS if view.definition.functional.is_list else _BLOCK_CELLS // len(self.columns)
        size = min(size, most, _BLOCK_ROWS)
        if self.kind in ("scores", "outcomes") or view.part != "all":
            view.sight.require_outcomes()
        unread = deque(self._unread(after))
        if self.kind in ("outcomes", "targets"):
            read = self._outcomes if self.kind == "outcomes" else self._targets
        else:
            as_of = view.revision if self.submission is None else self.submission
            read = partial(self._forecasts, ReadAhead(view, [stream.id for stream, *_ in unread], as_of, size))
        while unread:
            block, count = [], 0
            with view.service.database.reading() as session:
                while unread and count < size:
                    stream, series, span = unread.popleft()
                    part, last = read(session, stream, series, span, size)
                    if last is not None and (rest := span & Span(last + 1)):
                        unread.appendleft((stream, series, rest))
                    if len(part["time"]):
                        block.append(part)
                        count += len(part["time"])
            if block:
                yield block

    def _unread(self, after: tuple[Any, ...] | None) -> Iterator[tuple[StreamRow, str, Span]]:
        """The streams or lanes from the sort key `after` on, each with its series' name and the times to read."""
        for label, stream in self._owners():
            span = self.view.scope.span
            if after and label == after[:3]:
                span &= Span(after[3] + 1)
            if span and (after is None or label >= after[:3]):
                yield stream, label[1], span

    def _owners(self) -> list[tuple[tuple[str, str, int], StreamRow]]:
        """The streams to list, or for outcomes the lanes, each with its sort key."""
        view, chosen = self.view, set(self.forecasters)
        with view.service.database.reading() as session:
            names, found = view.scope.find(session, view.competition, self.submission or view.revision)
            found = [stream for stream in found if not chosen or stream.forecaster in chosen]
            if self.kind in ("outcomes", "targets"):
                asked = [horizon for horizon in view.terms.horizons if view.scope.has_horizon(horizon)]
                lanes = [
                    (series, horizon) for series in names for horizon in (asked if self.kind == "targets" else [0])
                ]
                if view.terms.outcome_per_horizon:
                    lanes = [
                        lane for lane in stored.outcome_lanes(session, list(names)) if view.scope.has_horizon(lane[1])
                    ]
        if self.kind in ("outcomes", "targets"):
            forecast = self._series_forecast() if chosen else names
            found = [StreamRow(0, series, "", horizon) for series, horizon in lanes if series in forecast]
        return sorted(((stream.forecaster, names[stream.series], stream.horizon), stream) for stream in found)

    def _series_forecast(self) -> set[int]:
        """The series of the forecasters' forecasts, at any time, as far as the caller may see them."""
        view = self.view.rescoped(span=Span()).with_excluded()
        panel = replace(view, definition=view.competition.definition, origins=None, transform=None).panel
        own = (panel.forecasts[name] for name in self.forecasters if name in panel.forecasts)
        return {series for each in own for series in distinct(panel.series[each.targets]).tolist()}

    def _outcomes(
        self, session: Session, stream: StreamRow, series: str, span: Span, size: int
    ) -> tuple[Part, int | None]:
        rows, last = self._lane(session, stream, series, span, size, *OUTCOME_FIELDS, "revision", "as_of")
        part: Part = {"series": [series] * len(rows), "time": self.view.competition.time_type.show_all(rows["time"])}
        part["outcome"] = self.view.definition.functional.written(rows["outcome"])
        part |= {name: rows[name] for name in OUTCOME_FIELDS[1:]}
        if self.view.terms.outcome_per_horizon:
            part["horizon"] = [stream.horizon] * len(rows)
        if rows["as_of"].any():
            part["as_of"] = [TimeType.DATETIME.show(moment) if moment else None for moment in rows["as_of"].tolist()]
        return part | {"revision": rows["revision"].tolist()}, last

    def _targets(
        self, session: Session, stream: StreamRow, series: str, span: Span, size: int
    ) -> tuple[Part, int | None]:
        """The targets that have an outcome, with an empty cell for each component: a template to fill in."""
        rows, last = self._lane(session, stream, series, span, size, "revision")
        times = self.view.competition.time_type.show_all(
            rows["time"][~self.view.excluded(_targets_of(stream, series, rows))]
        )
        cells = {"series": series, "time": None, "horizon": stream.horizon} | dict.fromkeys(
            self.view.definition.components
        )
        return {name: times if name == "time" else [cell] * len(times) for name, cell in cells.items()}, last

    def _lane(
        self, session: Session, stream: StreamRow, series: str, span: Span, size: int, *fields: str
    ) -> tuple[stored.Rows, int | None]:
        """The next outcomes of a lane, and the time to go on after."""
        view = self.view
        horizon = stream.horizon if view.terms.outcome_per_horizon else None
        rows = stored.read_outcomes(session, [stream.series], span, view.revision, *fields, limit=size, horizon=horizon)
        kept = view.in_part(targets := _targets_of(stream, series, rows))
        # An outcome that all horizons share has no origin.
        if self.kind == "targets" or horizon is not None:
            kept &= view.from_origins(targets.times, targets.horizons)
        return rows.take(kept), _last(rows, size)

    def _forecasts(
        self, ahead: ReadAhead, session: Session, stream: StreamRow, series: str, span: Span, size: int
    ) -> tuple[Part, int | None]:
        view, functional = self.view, self.view.definition.functional
        rows = ahead.rows(session, stream.id, span)
        last = _last(rows, size)
        rows = self._visible(session, stream, series, rows)
        values = rows.values()
        part: Part = {
            "forecaster": [stream.forecaster] * len(rows),
            "series": [series] * len(rows),
            "time": view.competition.time_type.show_all(rows["time"]),
            "horizon": [stream.horizon] * len(rows),
        }
        if functional.is_list:
            part[functional.names[0]] = [row.tolist() for row in ragged.lists(values)]
        elif len(rows):
            part |= dict(zip(functional.names, values.T, strict=True))
        if self.kind == "scores" and len(rows):
            scores = self._scores(session, stream, series, rows, values)
            part |= {"outcome": functional.written(rows["outcome"]), "score": scores}
        return part | {"revision": rows.submissions().tolist(), "late": (rows["late"] > 0).tolist()}, last

    def _visible(self, session: Session, stream: StreamRow, series: str, rows: ForecastRows) -> ForecastRows:
        view = self.view
        if self.submission is not None:
            rows = rows.take(rows["revision"] == self.submission)
        if view.origins is not None:
            rows = rows.take(view.from_origins(rows["time"], np.full(len(rows), stream.horizon)))
        if not len(rows) or not (view.sight.is_limited or self.kind == "scores" or view.part != "all"):
            return rows
        targets = _targets_of(stream, series, rows)
        outcomes = outcomes_at(session, view.competition, targets, view.revision)
        kept = (
            ~np.isnan(outcomes) & ~view.excluded(targets) if self.kind == "scores" else np.ones(len(rows), dtype=bool)
        )
        kept &= view.in_part(targets)
        for hidden in view.sight.hidden_forecasts([stream.forecaster], targets, ~np.isnan(outcomes)).values():
            kept &= ~hidden
        return rows.beside("outcome", outcomes).take(kept)

    def _scores(self, session: Session, stream: StreamRow, series: str, rows: ForecastRows, values: Values) -> Floats:
        """The rows' scores. The stored ones serve for the newest revision under the competition's own score."""
        view = self.view
        newest = competitions.find(session, view.competition.id)
        if newest and (newest.revision, newest.definition, None) == (view.revision, view.definition, view.transform):
            return rows["score"]
        alignment = view.competition.alignment(np.full(len(rows), stream.series), {stream.series: series})
        return view.scores(stream.forecaster, view.on_scale(stream.forecaster, alignment.both(values, rows["outcome"])))


def _targets_of(stream: StreamRow, series: str, rows: stored.Rows) -> Targets:
    ids, horizons = np.full(len(rows), stream.series), np.full(len(rows), stream.horizon)
    return Targets(rows["time"], ids, horizons, {stream.series: series})


def _last(rows: stored.Rows, size: int) -> int | None:
    """The time to go on after, if there may be more."""
    return int(rows["time"][-1]) if len(rows) == size else None


def _cells(column: list[Any] | Floats) -> list[Any]:
    """The column as JSON values."""
    if isinstance(column, list):
        return column
    empty = np.isnan(column)
    return list((np.where(empty, np.array(None), column) if empty.any() else column).tolist())
