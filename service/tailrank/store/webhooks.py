"""Webhooks, and the attempts to deliver their messages."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from tailrank.store.revisions import RevisionRow
from tailrank.store.schema import competitions, deliveries, forecasts, outcomes, series, streams, webhooks
from tailrank.store.session import Session


class WebhookRow(NamedTuple):
    """A webhook. Every revision after `revision` is queued for it: its messages are still to be made.

    `events` is JSON, and so is `late`, what the last look for late feeds found. The next look is at `look_at`.
    `version` counts the changes to these, and until `leased_until` one process is at work on the next.
    """

    id: str
    competition: str
    key_id: str
    url: str
    events: str
    grace: str | None
    secret: str
    created_at: datetime
    revision: int
    leased_until: datetime
    look_at: datetime | None = None
    late: str = "{}"
    version: int = 0
    stopped: str | None = None


class DeliveryRow(NamedTuple):
    """One attempt at a message. While its `status` is pending, it is to be made at `due_at`."""

    number: int
    webhook: str
    message: str
    type: str
    body: str
    attempt: int
    status: str
    due_at: datetime
    attempted_at: datetime | None
    response_status: int | None
    error: str | None


_hook, _attempt = webhooks.c, deliveries.c
_PENDING = _attempt.status == "pending"


def insert(session: Session, row: WebhookRow) -> None:
    session.execute(sa.insert(webhooks), **row._asdict())


def find(session: Session, webhook_id: str, *, lock: bool = False) -> WebhookRow | None:
    """The webhook. Lock it before changing its deliveries, as its deletion does, or the two may deadlock."""
    query = sa.select(webhooks).where(_hook.id == webhook_id)
    row = session.execute(query.with_for_update() if lock else query).first()
    return None if row is None else WebhookRow(*row)


def page(session: Session, competition: str, key_id: str | None, after: str, limit: int) -> list[WebhookRow]:
    """A competition's webhooks by id: those of one key, or everyone's."""
    own = [] if key_id is None else [_hook.key_id == key_id]
    query = sa.select(webhooks).where(_hook.competition == competition, _hook.id > after, *own)
    return [WebhookRow(*row) for row in session.execute(query.order_by(_hook.id).limit(limit))]


def update(session: Session, webhook: WebhookRow, **changes: Any) -> bool:
    """Change a webhook that is still running at this version. Returns whether it was."""
    same = _hook.id == webhook.id, _hook.version == webhook.version, _hook.stopped.is_(None)
    return session.execute(sa.update(webhooks).where(*same).values(**changes)).rowcount == 1


def delete(session: Session, webhook_id: str) -> None:
    session.execute(sa.delete(webhooks).where(_hook.id == webhook_id))


def stop(session: Session, webhook_id: str, reason: str, now: datetime) -> None:
    """Send nothing more. What was waiting fails, for this reason."""
    session.execute(sa.update(webhooks).where(_hook.id == webhook_id).values(stopped=reason))
    waiting = sa.update(deliveries).where(_attempt.webhook == webhook_id, _PENDING)
    session.execute(waiting.values(status="failed", error=f"Not sent. {reason}", due_at=now))


def next_to_examine(session: Session, now: datetime) -> WebhookRow | None:
    """The webhook that has waited longest, of those with a queued revision or a look that is due."""
    query = (
        sa.select(webhooks)
        .join(competitions, competitions.c.id == _hook.competition)
        .where(_hook.stopped.is_(None), _hook.leased_until <= now)
        .where(sa.or_(_hook.revision < competitions.c.revision, _hook.look_at <= now))
    )
    row = session.execute(query.order_by(_hook.leased_until).limit(1)).first()
    return None if row is None else WebhookRow(*row)


def series_touched(session: Session, row: RevisionRow) -> list[str]:
    """The series in which a revision wrote or ended a forecast or an outcome."""
    if row.forecaster is None:
        table, links = outcomes, [outcomes.c.series == series.c.id]
    else:
        own = [streams.c.series == series.c.id, streams.c.forecaster == row.forecaster]
        table, links = forecasts, [*own, forecasts.c.stream == streams.c.id]
    changed = sa.exists().where(
        *links,
        table.c.time.between(row.span.first, row.span.last),
        sa.or_(table.c.revision == row.revision, table.c.ended == row.revision),
    )
    query = sa.select(series.c.name).where(series.c.competition == row.competition, changed)
    return list(session.execute(query).scalars())


def add_attempts(session: Session, attempts: Sequence[dict[str, Any]]) -> None:
    if attempts:
        session.connection.execute(sa.insert(deliveries), list(attempts))


def with_due_attempts(session: Session, now: datetime) -> list[str]:
    """The ids of the webhooks that have something to send."""
    due = sa.exists().where(_attempt.webhook == _hook.id, _PENDING, _attempt.due_at <= now)
    return list(session.execute(sa.select(_hook.id).where(due)).scalars())


def next_attempt(session: Session, webhook_id: str, now: datetime) -> DeliveryRow | None:
    query = sa.select(deliveries).where(_attempt.webhook == webhook_id, _PENDING, _attempt.due_at <= now)
    row = session.execute(query.order_by(_attempt.due_at, _attempt.number).limit(1)).first()
    return None if row is None else DeliveryRow(*row)


def update_attempt(session: Session, attempt: DeliveryRow, **changes: Any) -> bool:
    """Change an attempt that is still pending. Returns whether it was."""
    same = _attempt.number == attempt.number, _attempt.message == attempt.message, _PENDING
    return session.execute(sa.update(deliveries).where(*same).values(**changes)).rowcount == 1


def postpone(session: Session, webhook_id: str, until: datetime) -> None:
    sooner = sa.update(deliveries).where(_attempt.webhook == webhook_id, _PENDING, _attempt.due_at < until)
    session.execute(sooner.values(due_at=until))


def attempts_of(session: Session, webhook_id: str, before: int, limit: int) -> list[DeliveryRow]:
    """A webhook's attempts, newest first."""
    query = sa.select(deliveries).where(_attempt.webhook == webhook_id, _attempt.number < before)
    return [DeliveryRow(*row) for row in session.execute(query.order_by(_attempt.number.desc()).limit(limit))]


def count_pending(session: Session, webhook_id: str) -> int:
    query = sa.select(sa.func.count()).where(_attempt.webhook == webhook_id, _PENDING)
    return int(session.execute(query).scalar_one())


def forget_attempts(session: Session, webhook_id: str, before: datetime) -> None:
    ended = _attempt.status.in_(("succeeded", "failed"))
    session.execute(sa.delete(deliveries).where(_attempt.webhook == webhook_id, ended, _attempt.due_at < before))
