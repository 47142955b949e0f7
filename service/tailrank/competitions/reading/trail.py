"""The audit trail: who wrote what, and when. It holds counts, and never a value that the caller may not see."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, cast

import orjson

from tailrank.competitions.model.history import CLEARED, SETTING_KINDS, WITHIN, Counts, RevisionKind
from tailrank.competitions.model.settlement import stored_outcomes
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.reading.listings import Listing
from tailrank.competitions.reading.loading import Scope
from tailrank.competitions.reading.views import View
from tailrank.core.errors import Notice, TailrankError
from tailrank.core.joins import distinct
from tailrank.paging import split_page
from tailrank.store import revisions, streams
from tailrank.store import rows as stored
from tailrank.store.revisions import RevisionRow
from tailrank.store.session import Span
from tailrank.store.streams import StreamIndex


@dataclass(frozen=True, kw_only=True)
class Revision(Counts):
    """One write.

    `author` is the key's name, or the token's subject. `detail` has the settings of a creation or amendment, and
    what a withdrawal or retraction took back.
    """

    revision: int
    kind: RevisionKind
    received_at: datetime
    key_id: str
    author: str | None
    role: str
    forecaster: str | None
    first_time: str | int | None
    last_time: str | int | None
    digest: str
    withdrawn_by: int | None
    detail: dict[str, Any]
    hidden: bool
    """True for a write whose rows the caller may not all see. Its counts are then 0, and its times null."""


@dataclass(frozen=True)
class RevisionPage:
    revision: int
    items: list[Revision]
    next_cursor: str | None
    warnings: list[Notice]


@dataclass(frozen=True, kw_only=True)
class Submission(Revision):
    """A submission with its rows. `items` are the forecasts as they were sent, as far as the caller may see them."""

    items: list[dict[str, Any]]
    next_cursor: str | None
    warnings: list[Notice]


def list_revisions(view: View, after: int, limit: int, forecasters: Sequence[str] = ()) -> RevisionPage:
    """The revisions that touched the view's scope. Which scopes a hidden one touched is not told."""
    if view.origins is not None:
        raise TailrankError("invalid_parameter", "Revisions can't be chosen by origin. Use from and to.")
    conditions = [revisions.by_forecasters(forecasters)] if forecasters else []
    if filtered := view.scope != Scope(view.sight.among(())):
        scope = view.scope
        conditions.append(revisions.touching(scope.series, sorted(scope.excluded_series), scope.horizons, scope.span))
    entries: list[Revision] = []
    size = limit + 1 if view.sight.series is None else max(limit + 1, 500)
    while len(entries) <= limit:
        with view.service.database.reading() as session:
            rows = revisions.page(session, view.competition.number, after, view.revision, size, *conditions)
            known = view.sight.known(session, rows)
        entries += _described(view, known, with_secret=not filtered)
        if len(rows) < size:
            break
        after = rows[-1].revision
    page = split_page(entries[: limit + 1], limit, lambda entry: [view.revision, entry.revision])
    return RevisionPage(view.revision, *page, list(view.notices))


def show_submission(view: View, revision: int, after: tuple[Any, ...] | None, limit: int) -> Submission:
    with view.service.database.reading() as session:
        row = view.sight.submission(session, revision, view.revision)
    page = Listing(view.rescoped(span=view.scope.span & row.span), "forecasts", [row.forecaster or ""], revision).page(
        after, limit
    )
    entry = vars(_described(view, [row])[0])
    return Submission(**entry, items=page.items, next_cursor=page.next_cursor, warnings=page.warnings)


def _described(view: View, rows: Sequence[RevisionRow], *, with_secret: bool = True) -> list[Revision]:
    hidden = {row.revision for row in rows if view.sight.hides_write(row.kind, row.forecaster)}
    if view.sight.is_limited:
        hidden |= _hidden(view, [row for row in rows if row.revision not in hidden])
    shown = (row for row in rows if with_secret or row.revision not in hidden)
    return [_entry(view, row, hidden=row.revision in hidden or not view.sight.sees_whole(row)) for row in shown]


def _hidden(view: View, rows: Sequence[RevisionRow]) -> set[int]:
    """The revisions that wrote or ended a forecast which the caller may not see."""
    hidden: set[int] = set()
    for name in {row.forecaster for row in rows if row.forecaster} - {view.sight.own_name}:
        spans = [row.span for row in rows if row.forecaster == name and row.span]
        span = Span(min(each.first for each in spans), max(each.last for each in spans)) if spans else Span(0, -1)
        with view.service.database.reading() as session:
            found, names = streams.streams_of(session, view.competition.number, name)
            index = StreamIndex.of(stream for stream in found if view.sight.has_series(names[stream.series]))
            sent = stored.read_versions(session, index.ids.tolist(), span)
            if not len(sent):
                continue
            targets = Targets(sent["time"], index.series_of(sent["stream"]), index.horizons_of(sent["stream"]), names)
            has_outcome = stored_outcomes(session, view.competition, targets, view.revision)[1] >= 0
        for mask in view.sight.hidden_forecasts([name], targets, has_outcome).values():
            hidden.update(distinct(sent["revision"][mask]).tolist(), distinct(sent["ended"][mask]).tolist())
    # A write that changed nothing has no rows to go by.
    return {
        row.revision
        for row in rows
        if row.forecaster not in (None, view.sight.own_name) and (row.revision in hidden or not row.span)
    }


def _entry(view: View, row: RevisionRow, *, hidden: bool) -> Revision:
    detail = orjson.loads(row.detail)
    detail.pop(CLEARED, None)
    detail.pop(WITHIN, None)
    if row.kind in SETTING_KINDS and view.sight.series is not None:
        detail["settings"] = view.sight.terms(Terms.model_validate(detail["settings"])).model_dump()
    counts = {each.name: detail.pop(each.name, 0) for each in fields(Counts)}
    if hidden:
        counts, detail, row = {}, {}, row._replace(first_time=None, last_time=None)
    show = view.competition.time_type.show
    return Revision(
        **counts,
        revision=row.revision,
        kind=cast(RevisionKind, row.kind),
        received_at=row.received_at,
        key_id=row.key_id,
        author=row.author,
        role=row.role,
        forecaster=row.forecaster,
        first_time=show(row.span.first) if row.span else None,
        last_time=show(row.span.last) if row.span else None,
        digest=row.digest,
        withdrawn_by=row.withdrawn_by if (row.withdrawn_by or 0) <= view.revision else None,
        detail=detail,
        hidden=hidden,
    )
