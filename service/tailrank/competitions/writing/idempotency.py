"""Writes that happen once, however often they are sent."""

import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tailrank.competitions.service import Service
from tailrank.core.errors import TailrankError
from tailrank.refusals import StillRunning
from tailrank.store import idempotency as answers
from tailrank.store.session import Session

Apply = Callable[[Session], bytes]
"""Does the write in the given transaction, and returns the answer."""

_WRITES_BETWEEN_CLEANUPS = 500
_writes = itertools.count()
_running: set[tuple[int, str]] = set()
_running_lock = threading.Lock()


@dataclass(frozen=True)
class Ticket:
    """An idempotency key belongs to the API key that sent it. `fingerprint` is a hash of the request."""

    key_id: str
    idempotency_key: str
    fingerprint: str

    @property
    def name(self) -> str:
        return f"request {self.key_id} {self.idempotency_key}"


def write_once(service: Service, ticket: Ticket, prepare: Callable[[], Apply]) -> tuple[bytes, bool]:
    """The answer, and whether it is an earlier one.

    It is stored in the write's own transaction, so a crash leaves both or neither. A refusal stores nothing, and
    leaves the key free for a corrected request.
    """
    with service.database.reading() as session:
        if (earlier := _earlier_answer(session, ticket)) is not None:
            return earlier, True
    with _claimed(service, ticket):
        apply = prepare()
        with service.database.writing() as session:
            if not session.try_lock(ticket.name):
                raise _still_running()
            if (earlier := _earlier_answer(session, ticket)) is not None:
                return earlier, True
            answer, now = apply(session), datetime.now(UTC)
            row = answers.AnswerRow(ticket.key_id, ticket.idempotency_key, ticket.fingerprint, answer.decode(), now)
            answers.insert(session, row)
            if next(_writes) % _WRITES_BETWEEN_CLEANUPS == 0:
                answers.forget_before(session, now - timedelta(days=service.settings.idempotency_days))
    return answer, False


def _earlier_answer(session: Session, ticket: Ticket) -> bytes | None:
    row = answers.find(session, ticket.key_id, ticket.idempotency_key)
    if row is not None and row.fingerprint != ticket.fingerprint:
        detail = "This Idempotency-Key was used for another request. Give each request a key of its own."
        raise TailrankError("idempotency_key_reused", detail)
    return None if row is None else row.body.encode()


@contextmanager
def _claimed(service: Service, ticket: Ticket) -> Iterator[None]:
    """Within this process, and from before the body is parsed. Between processes the database decides."""
    claim = (id(service), ticket.name)
    with _running_lock:
        if claim in _running:
            raise _still_running()
        _running.add(claim)
    try:
        yield
    finally:
        _running.discard(claim)


def _still_running() -> StillRunning:
    return StillRunning("request_in_progress", "A request with this Idempotency-Key is still running. Repeat it soon.")
