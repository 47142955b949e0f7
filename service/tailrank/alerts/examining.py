"""Turns a webhook's queued revisions, and the passing of time, into messages.

The log of revisions is the queue, so a write queues its alerts by committing, and pays nothing for them. The messages
are made outside any transaction. One then stores them and moves the webhook past their revisions, or does neither.
"""

import logging
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from tailrank.alerts.events import Event, EventType, events_of, why_never
from tailrank.alerts.lateness import last_due, late_by, parse_grace
from tailrank.alerts.webhooks import Ended, maker_of
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import View, open_view
from tailrank.competitions.service import Service
from tailrank.core.errors import TailrankError
from tailrank.core.work import Meter, metered
from tailrank.refusals import Unavailable
from tailrank.serialising import to_json
from tailrank.store import revisions, webhooks
from tailrank.store.webhooks import WebhookRow

logger = logging.getLogger(__name__)

KEPT_FOR = timedelta(days=30)
_REVISIONS_IN_A_TURN = 200
_SECONDS_IN_A_TURN = 1.0
_SECONDS_BETWEEN_LOOKS = 10.0
# Between writes, looking for late feeds takes at most this share of the time, however large the competition.
_SHARE_FOR_LOOKS = 0.02


def examine_next(service: Service) -> bool:
    """Give a turn to the webhook that has waited longest. Returns whether there was one."""
    if (webhook := _lease_next(service)) is None:
        return False
    try:
        with service.database.reading() as session:
            caller, competition = maker_of(session, webhook)
    except Ended as ending:
        with service.database.writing() as session:
            webhooks.stop(session, webhook.id, str(ending), datetime.now(UTC))
        return True
    turn = _Turn(webhook, open_view(service, competition, caller, Selection()))
    turn.read_revisions()
    turn.look_for_late_feeds()
    turn.store()
    return True


def _lease_next(service: Service) -> WebhookRow | None:
    """The next webhook. The lease only spares other processes the same work: of two turns, one is stored."""
    with service.database.reading() as session:
        if webhooks.next_to_examine(session, datetime.now(UTC)) is None:
            return None
    with service.database.writing() as session:
        session.lock("leasing a webhook")
        webhook = webhooks.next_to_examine(session, now := datetime.now(UTC))
        until = now + timedelta(seconds=service.settings.job_lease)
        return webhook if webhook and webhooks.update(session, webhook, leased_until=until) else None


class _Turn:
    """The messages that one webhook gains, and how far that takes it. `view` is its maker's, of the newest revision."""

    def __init__(self, webhook: WebhookRow, view: View) -> None:
        self._webhook, self._view, self._database = webhook, view, view.service.database
        self._wanted: list[EventType] = orjson.loads(webhook.events)
        self._revision, self._late, self._look_at = webhook.revision, webhook.late, webhook.look_at
        self._attempts: list[dict[str, Any]] = []

    def read_revisions(self) -> None:
        view, end = self._view, time.monotonic() + _SECONDS_IN_A_TURN
        with self._database.reading() as session:
            rows = revisions.page(session, view.competition.number, self._revision, view.revision, _REVISIONS_IN_A_TURN)
        for row in rows:
            with self._budget(Event.at(view, "revision", row.received_at, {"revision": row.revision})):
                for event in events_of(view, row, self._wanted):
                    self._add(event)
            self._revision = row.revision
            if time.monotonic() > end:
                break

    def look_for_late_feeds(self) -> None:
        """Announce the feeds that are late now, and were not at the last look."""
        if self._look_at is None:
            return
        view, now, started = self._view, self._view.sight.now, time.monotonic()
        if why_never(view.competition, "feed_late"):
            self._look_at = None
            return
        known, due = orjson.loads(self._late), last_due(view, now - parse_grace(self._webhook.grace))
        if not (view.terms.archived or view.sight.is_sealed) and known.get("seen") != [view.revision, due]:
            keys = known.get("keys", [])
            with self._budget(Event.at(view, "feed_late", now, {})):
                late = late_by(view, due)
                for key in sorted(late.keys() - set(keys)):
                    self._add(Event.at(view, "feed_late", now, late[key]))
                keys = list(late)
            self._late = orjson.dumps({"seen": [view.revision, due], "keys": keys}).decode()
        pause = max(_SECONDS_BETWEEN_LOOKS, (time.monotonic() - started) / _SHARE_FOR_LOOKS)
        self._look_at = now + timedelta(seconds=pause)

    def store(self) -> None:
        webhook, now = self._webhook, datetime.now(UTC)
        progress = {"revision": self._revision, "late": self._late, "look_at": self._look_at}
        attempts = [each | {"webhook": webhook.id, "attempt": 1, "due_at": now} for each in self._attempts]
        with self._database.writing() as session:
            if webhooks.update(session, webhook, **progress, version=webhook.version + 1, leased_until=now):
                webhooks.add_attempts(session, attempts)
                webhooks.forget_attempts(session, webhook.id, now - KEPT_FOR)

    def _add(self, event: Event, error: str | None = None) -> None:
        message = {"message": f"msg_{secrets.token_hex(16)}", "type": event.type, "body": to_json(event).decode()}
        self._attempts.append(message | {"status": "failed" if error else "pending", "error": error})

    @contextmanager
    def _budget(self, stand_in: Event) -> Iterator[None]:
        """A job's budget of work. A refusal would come again, so it is listed as a failure and holds up nothing."""
        try:
            with metered(Meter(self._view.service.settings.job_work_budget, "Raise TAILRANK_JOB_WORK_BUDGET.")):
                yield
        except Unavailable:
            raise
        except TailrankError as refusal:
            fields = {"webhook": self._webhook.id, "code": refusal.code}
            logger.error("A webhook's events could not be found", extra={"fields": fields})
            self._add(stand_in, f"Not all events could be found. {refusal.detail}")
