"""The threads beside a server. One forgets old jobs; on SQLite, others stand in for a queue and its workers."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from tailrank.jobs.board import JobBoard
from tailrank.jobs.running import HandedBack
from tailrank.refusals import Unavailable
from tailrank.store import jobs
from tailrank.store.session import Session

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_TO_HAND_BACK = 5.0


def lease_next(board: JobBoard) -> str | None:
    """The id of the next job that no live process holds. It is this one's until the lease runs out."""
    with board.database.reading() as session:
        if jobs.next_unleased(session, datetime.now(UTC)) is None:
            return None
    with board.database.writing() as session:
        if (job_id := jobs.next_unleased(session, datetime.now(UTC))) is not None:
            _lease(board, session, job_id)
        return job_id


@contextmanager
def attending(board: JobBoard, run: Callable[[JobBoard, str, Callable[[], bool]], None]) -> Iterator[None]:
    """Run the threads, which do each job through `run`. On leaving, running jobs go back to the queue."""
    closing, held = threading.Event(), set[str]()

    def tend() -> None:
        if closing.wait(board.settings.job_lease / 3):
            return
        for job_id in list(held):
            with board.database.writing() as session:
                _lease(board, session, job_id)
        board.forget_expired()

    def run_next() -> None:
        board.arrival.clear()
        if (job_id := lease_next(board)) is not None:
            held.add(job_id)
            try:
                with suppress(HandedBack):
                    run(board, job_id, closing.is_set)
            finally:
                held.discard(job_id)
        elif not closing.is_set():
            # Another process may have queued one, and then died.
            board.arrival.wait(_SECONDS_BETWEEN_LOOKS)

    steps = [tend, *([run_next] * board.settings.job_threads if board.database.is_sqlite else [])]
    with repeating(steps, closing, board.arrival):
        yield


@contextmanager
def repeating(steps: Iterable[Callable[[], None]], closing: threading.Event, wake: threading.Event) -> Iterator[None]:
    """Repeat each step in a thread of its own, whatever it raises. Leaving sets both events."""
    threads = [threading.Thread(target=_repeat, args=(step, closing), daemon=True) for step in steps]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        closing.set()
        wake.set()
        for thread in threads:
            thread.join(_SECONDS_TO_HAND_BACK)


def _lease(board: JobBoard, session: Session, job_id: str) -> None:
    jobs.update_open(
        session, job_id, None, leased_until=datetime.now(UTC) + timedelta(seconds=board.settings.job_lease)
    )


def _repeat(step: Callable[[], None], closing: threading.Event) -> None:
    while not closing.is_set():
        try:
            step()
        except Exception as error:
            # The store has logged an outage already.
            if not isinstance(error, Unavailable):
                logger.exception("A background step failed")
            closing.wait(_SECONDS_BETWEEN_LOOKS)
