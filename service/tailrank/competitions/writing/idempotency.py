"""Writes that happen once, however often they are sent.

The answer is stored in the write's own transaction, so a crash leaves both or neither. A refusal stores nothing, and
leaves the key free for a corrected request.
"""

import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tailrank.core.errors import TailrankError
from tailrank.refusals import StillRunning
from tailrank.store import idempotency as answers
from tailrank.store.database import Database
from tailrank.store.session import Session

_WRITES_BETWEEN_CLEANUPS = 500
_writes = itertools.count()
_running: set[tuple[int, str]] = set()
_running_lock = threading.Lock()


@dataclass(frozen=True)
class Ticket:
    """A request's idempotency key, which belongs to the API key that sent it. `fingerprint` hashes the request."""

    key_id: str
    idempotency_key: str
    fingerprint: str
    competition: str | None = None

    def earlier_answer(self, session: Session) -> bytes | None:
        row = answers.find(session, self.key_id, self.idempotency_key)
        if row is not None and row.fingerprint != self.fingerprint:
            detail = "This Idempotency-Key was used for another request. Give each request a key of its own."
            raise TailrankError("idempotency_key_reused", detail)
        return None if row is None else row.body.encode()

    def keep_answer(self, session: Session, answer: bytes, days: int) -> None:
        now = datetime.now(UTC)
        answers.insert(
            session,
            answers.AnswerRow(
                self.key_id, self.idempotency_key, self.fingerprint, answer.decode(), now, self.competition
            ),
        )
        if next(_writes) % _WRITES_BETWEEN_CLEANUPS == 0:
            answers.forget_before(session, now - timedelta(days=days))

    @contextmanager
    def transaction(self, database: Database) -> Iterator[Session]:
        """A transaction, or a refusal while another runs under this ticket, in this process or any other."""
        name = f"request {self.key_id} {self.idempotency_key}"
        with _running_lock:
            if (id(database), name) in _running:
                raise _still_running()
            _running.add((id(database), name))
        try:
            with database.writing() as session:
                if not session.try_lock(name):
                    raise _still_running()
                yield session
        finally:
            _running.discard((id(database), name))


def _still_running() -> StillRunning:
    return StillRunning("request_in_progress", "A request with this Idempotency-Key is still running. Repeat it soon.")
