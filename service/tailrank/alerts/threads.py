"""The threads that raise alerts beside a server. Any number of processes may run them on one database."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from tailrank.alerts.examining import examine_next
from tailrank.alerts.sending import send_next
from tailrank.competitions.service import Service
from tailrank.jobs.threads import repeating
from tailrank.refusals import Unavailable
from tailrank.store import webhooks

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 0.5
# With a second, one large competition does not hold up the others.
_EXAMINERS = 2


@contextmanager
def alerting(service: Service) -> Iterator[None]:
    """Make and send messages, unless no host is listed. Each receiver has a thread, so a slow one delays no other."""
    closing, news = threading.Event(), threading.Event()
    senders: dict[str, threading.Thread] = {}

    def examine() -> None:
        if examine_next(service):
            news.set()
        else:
            closing.wait(_SECONDS_BETWEEN_LOOKS)

    def send_all(webhook_id: str) -> None:
        try:
            while not closing.is_set() and send_next(service, webhook_id):
                pass
        except Exception as error:
            # The store has logged an outage already.
            if not isinstance(error, Unavailable):
                logger.exception("Sending to a webhook failed")
        finally:
            del senders[webhook_id]

    def start_senders() -> None:
        news.clear()
        with service.database.reading() as session:
            due = webhooks.with_due_attempts(session, datetime.now(UTC))
        for webhook_id in due:
            if webhook_id not in senders:
                senders[webhook_id] = sender = threading.Thread(target=send_all, args=(webhook_id,), daemon=True)
                sender.start()
        news.wait(_SECONDS_BETWEEN_LOOKS)

    steps = [start_senders, *[examine] * _EXAMINERS] if service.settings.webhook_hosts else []
    with repeating(steps, closing, news):
        yield
