"""Sends a webhook's messages, and plans another attempt at each that fails."""

import logging
import random
import threading
from datetime import UTC, datetime, timedelta

from tailrank.alerts.exchange import Reply, post
from tailrank.alerts.webhooks import Ended, maker_of
from tailrank.competitions.service import Service
from tailrank.store import webhooks
from tailrank.store.session import Session
from tailrank.store.webhooks import DeliveryRow, WebhookRow

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 26
_LONGEST_PAUSE = 6 * 3600
_GONE, _TOO_MANY_REQUESTS = 410, 429

# However many receivers are being called, their records take one connection and one place among the writers.
_recording = threading.Lock()


def send_next(service: Service, webhook_id: str) -> bool:
    """Make a webhook's next attempt that is due. Returns whether there was one. No transaction is open meanwhile."""
    with _recording, service.database.writing() as session:
        if (taken := _take(session, webhook_id, service.settings.webhook_timeout)) is None:
            return False
    (webhook, attempt), started = taken, datetime.now(UTC)
    reply = post(webhook.url, webhook.secret, attempt.message, attempt.body, service.settings)
    with _recording, service.database.writing() as session:
        _record(session, attempt, started, reply)
    if reply.error is not None:
        fields = {"webhook": webhook_id, "delivery": attempt.message, "attempt": attempt.attempt}
        logger.warning("A delivery failed. %s", reply.error, extra={"fields": fields})
    return True


def pause_after(attempt: int, retry_after: float | None = None) -> timedelta:
    """The wait after a failed attempt: 2 s, doubling up to 6 h, or as long as the receiver asked; with jitter."""
    return timedelta(seconds=min(max(2.0**attempt, retry_after or 0), _LONGEST_PAUSE) * random.uniform(1, 1.1))


def _take(session: Session, webhook_id: str, timeout: float) -> tuple[WebhookRow, DeliveryRow] | None:
    """The next attempt. It falls due again once it must have ended, in case this process dies."""
    webhook, now = webhooks.find(session, webhook_id, lock=True), datetime.now(UTC)
    if webhook is None or (attempt := webhooks.next_attempt(session, webhook_id, now)) is None:
        return None
    try:
        maker_of(session, webhook)
    except Ended as ending:
        webhooks.stop(session, webhook_id, str(ending), now)
        return None
    webhooks.update_attempt(session, attempt, due_at=now + timedelta(seconds=timeout + 2))
    return webhook, attempt


def _record(session: Session, attempt: DeliveryRow, started: datetime, reply: Reply) -> None:
    now, status = datetime.now(UTC), "succeeded" if reply.error is None else "failed"
    ending = {"status": status, "attempted_at": started, "response_status": reply.status, "error": reply.error}
    webhooks.find(session, attempt.webhook, lock=True)
    if not webhooks.update_attempt(session, attempt, **ending) or reply.error is None:
        return
    if reply.status == _GONE:
        webhooks.stop(session, attempt.webhook, "The receiver answered 410 Gone.", now)
        return
    due_at = now + pause_after(attempt.attempt, reply.retry_after)
    if reply.status == _TOO_MANY_REQUESTS or reply.retry_after is not None:
        webhooks.postpone(session, attempt.webhook, now + pause_after(1, reply.retry_after))
    if attempt.attempt < MAX_ATTEMPTS:
        message = {name: getattr(attempt, name) for name in ("webhook", "message", "type", "body")}
        webhooks.add_attempts(
            session, [message | {"attempt": attempt.attempt + 1, "status": "pending", "due_at": due_at}]
        )
