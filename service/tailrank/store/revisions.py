"""The log of writes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from tailrank.store import competitions
from tailrank.store.schema import forecasts, outcomes, revisions, series, streams
from tailrank.store.session import Session, Span


class RevisionRow(NamedTuple):
    """One write, as logged. `detail` is JSON. The write touched no time outside `first_time` to `last_time`."""

    competition: int
    revision: int
    kind: str
    received_at: datetime
    key_id: str
    role: str
    forecaster: str | None
    detail: str
    first_time: int | None
    last_time: int | None
    salt: str
    digest: str
    withdrawn_by: int | None = None
    author: str | None = None

    @property
    def span(self) -> Span:
        if self.first_time is None or self.last_time is None:
            return Span(0, -1)
        return Span(self.first_time, self.last_time)


_column = revisions.c
_OWN = _column.competition == sa.bindparam("number")
_INSERT = sa.insert(revisions)
_FIND = sa.select(revisions).where(_OWN, _column.revision == sa.bindparam("which"))
_TOUCHED = sa.select(sa.func.min(_column.first_time), sa.func.max(_column.last_time)).where(
    _OWN, _column.revision > sa.bindparam("after"), _column.revision <= sa.bindparam("until")
)


def append(session: Session, row: RevisionRow) -> None:
    session.run(_INSERT, **row._asdict())
    competitions.set_head(session, row.competition, row.revision, row.digest, row.received_at)


def find(session: Session, competition: int, revision: int) -> RevisionRow | None:
    row = session.run(_FIND, number=competition, which=revision)
    return None if row is None else RevisionRow(*row)


def latest_at(session: Session, competition: int, moment: datetime) -> int:
    """The newest revision at a moment; 0, the empty competition, for a moment before it was created."""
    row = _latest(session, competition, _column.received_at <= moment)
    return 0 if row is None else row.revision


def latest_of_kinds(session: Session, competition: int, kinds: Sequence[str], until: int) -> RevisionRow | None:
    return _latest(session, competition, _column.kind.in_(kinds), _column.revision <= until)


def latest_reaching(session: Session, competition: int, time: int, until: int) -> RevisionRow | None:
    """The newest revision that may have changed anything up to a time: its rows, or the settings."""
    reaches = sa.or_(_column.first_time.is_(None), _column.first_time <= time)
    return _latest(session, competition, reaches, _column.revision <= until)


def notes(session: Session, competition: int, forecaster: str, span: Span, until: int) -> list[RevisionRow]:
    """The notes on a forecaster's exceptions in a span of times, oldest first."""
    # The kind is spelled out and the rows are sorted here, so that the planner takes the index of notes.
    own = (
        sa.text("kind = 'note'"),
        _column.forecaster == forecaster,
        _column.first_time.between(span.first, span.last),
    )
    rows = (RevisionRow(*row) for row in session.execute(sa.select(revisions).where(_OWN, *own), number=competition))
    return sorted(row for row in rows if row.revision <= until)


def latest_by_forecaster(session: Session, competition: int, until: int) -> dict[str | None, str]:
    """The digest of each forecaster's latest revision; under None, that of the latest by nobody."""
    latest = (
        sa.select(sa.func.max(_column.revision)).where(_OWN, _column.revision <= until).group_by(_column.forecaster)
    )
    query = sa.select(_column.forecaster, _column.digest).where(_OWN, _column.revision.in_(latest.correlate(None)))
    return {row.forecaster: row.digest for row in session.execute(query, number=competition)}


def submissions_since(session: Session, competition: int, forecaster: str, moment: datetime) -> int:
    own = _column.forecaster == forecaster, _column.kind == "submission", _column.received_at >= moment
    return int(session.execute(sa.select(sa.func.count()).where(_OWN, *own), number=competition).scalar_one())


def touched(session: Session, competition: int, after: int, until: int) -> Span:
    first, last = session.execute(_TOUCHED, number=competition, after=after, until=until).one()
    return Span(0, -1) if first is None else Span(first, last)


def mark_withdrawn(session: Session, competition: int, revision: int, by: int) -> None:
    chosen = sa.update(revisions).where(_column.competition == competition, _column.revision == revision)
    session.execute(chosen.values(withdrawn_by=by))


def withdrawn_among(session: Session, competition: int, candidates: Sequence[int]) -> list[int]:
    query = "SELECT revision FROM revisions WHERE competition = :number AND revision {among} AND withdrawn_by > 0"
    return [row[0] for row in session.select_among(query, candidates, number=competition)]


def standing_with(session: Session, competition: int, forecaster: str, field: str, span: Span) -> list[tuple[int, str]]:
    """The number and detail of the forecaster's unwithdrawn revisions in a span whose detail has this field."""
    query = sa.select(_column.revision, _column.detail).where(
        _OWN,
        _column.forecaster == forecaster,
        _column.withdrawn_by.is_(None),
        _column.first_time <= span.last,
        _column.last_time >= span.first,
        _column.detail.contains(f'"{field}":'),
    )
    return [(row.revision, row.detail) for row in session.execute(query, number=competition)]


def page(session: Session, competition: int, after: int, until: int, limit: int, *conditions: Any) -> list[RevisionRow]:
    query = sa.select(revisions).where(_OWN, _column.revision > after, _column.revision <= until, *conditions)
    return [
        RevisionRow(*row) for row in session.execute(query.order_by(_column.revision).limit(limit), number=competition)
    ]


def by_forecasters(names: Sequence[str]) -> sa.ColumnElement[bool]:
    """A condition for `page`: the revision is that of one of these forecasters."""
    return _column.forecaster.in_(names)


def touching(
    names: Sequence[str], excluded: Sequence[str], horizons: Sequence[int], span: Span
) -> sa.ColumnElement[bool]:
    """A condition for `page`: the revision wrote or ended a row of this selection."""

    def changed(table: sa.Table, *links: Any) -> sa.Exists:
        return sa.exists().where(
            series.c.competition == _column.competition,
            series.c.name.in_(names) if names else sa.true(),
            series.c.name.not_in(excluded) if excluded else sa.true(),
            *links,
            table.c.time.between(_column.first_time, _column.last_time),
            table.c.time.between(span.first, span.last),
            sa.or_(table.c.revision == _column.revision, table.c.ended == _column.revision),
        )

    own_streams = [streams.c.series == series.c.id, streams.c.forecaster == _column.forecaster]
    if horizons:
        own_streams.append(streams.c.horizon.in_(horizons))
    return sa.or_(
        changed(forecasts, *own_streams, forecasts.c.stream == streams.c.id),
        changed(outcomes, _column.forecaster.is_(None), outcomes.c.series == series.c.id),
    )


def _latest(session: Session, competition: int, *conditions: Any) -> RevisionRow | None:
    query = sa.select(revisions).where(_OWN, *conditions).order_by(_column.revision.desc()).limit(1)
    row = session.execute(query, number=competition).first()
    return None if row is None else RevisionRow(*row)
