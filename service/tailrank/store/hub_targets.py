"""The hub target that earlier writes named, which their revisions' details keep."""

import orjson
import sqlalchemy as sa

from tailrank.store.schema import revisions
from tailrank.store.session import Session

HUB_TARGET = "hub_target"

_column = revisions.c
_LATEST = (
    sa.select(_column.revision, _column.detail)
    .where(
        _column.competition == sa.bindparam("number"),
        _column.kind.in_(("submission", "outcomes")),
        _column.withdrawn_by.is_(None),
        _column.detail.contains(f'"{HUB_TARGET}":'),
    )
    .order_by(_column.revision.desc())
    .limit(1)
)


def latest(session: Session, competition: int) -> tuple[int, str] | None:
    """The newest standing write that named a hub target: its revision, and the target."""
    row = session.execute(_LATEST, number=competition).first()
    return None if row is None else (row.revision, orjson.loads(row.detail)[HUB_TARGET])
