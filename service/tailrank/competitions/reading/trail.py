"""The audit trail: who wrote what, and when. It holds counts, and never a forecast's value."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, cast

import orjson

from tailrank.competitions.model.history import Counts, RevisionKind, find_submission
from tailrank.competitions.reading.listings import Listing
from tailrank.competitions.reading.loading import Scope
from tailrank.competitions.reading.views import View
from tailrank.core.errors import Notice
from tailrank.paging import split_page
from tailrank.store import revisions
from tailrank.store.revisions import RevisionRow


@dataclass(frozen=True, kw_only=True)
class Revision(Counts):
    """One write.

    `detail` has the settings of a creation or amendment, and what a withdrawal or retraction took back.
    """

    revision: int
    kind: RevisionKind
    received_at: datetime
    key_id: str
    role: str
    forecaster: str | None
    first_time: str | int | None
    last_time: str | int | None
    digest: str
    withdrawn_by: int | None
    detail: dict[str, Any]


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
    conditions = [revisions.by_forecasters(forecasters)] if forecasters else []
    if view.scope != Scope():
        conditions.append(revisions.touching(view.scope.series, view.scope.horizon, view.scope.span))
    with view.service.database.reading() as session:
        rows = revisions.page(session, view.competition.number, after, view.revision, limit + 1, *conditions)
    page = split_page([_described(view, row) for row in rows], limit, lambda entry: [view.revision, entry.revision])
    return RevisionPage(view.revision, *page, list(view.notices))


def show_submission(view: View, revision: int, after: tuple[Any, ...] | None, limit: int) -> Submission:
    with view.service.database.reading() as session:
        row = find_submission(session, view.competition, revision, view.revision)
    page = Listing(view.rescoped(span=view.scope.span & row.span), "forecasts", [row.forecaster or ""], revision).page(
        after, limit
    )
    entry = vars(_described(view, row))
    return Submission(**entry, items=page.items, next_cursor=page.next_cursor, warnings=page.warnings)


def _described(view: View, row: RevisionRow) -> Revision:
    detail = orjson.loads(row.detail)
    counts = {each.name: detail.pop(each.name, 0) for each in fields(Counts)}
    show = view.competition.time_type.show
    return Revision(
        **counts,
        revision=row.revision,
        kind=cast(RevisionKind, row.kind),
        received_at=row.received_at,
        key_id=row.key_id,
        role=row.role,
        forecaster=row.forecaster,
        first_time=show(row.span.first) if row.span else None,
        last_time=show(row.span.last) if row.span else None,
        digest=row.digest,
        withdrawn_by=row.withdrawn_by if (row.withdrawn_by or 0) <= view.revision else None,
        detail=detail,
    )
