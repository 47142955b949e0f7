"""The threads beside a server or a worker. One sweeps; on SQLite, the others run the jobs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tailrank.jobs.running import Runner
from tailrank.refusals import Unavailable
from tailrank.store import jobs

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_TO_HAND_BACK = 5.0


@contextmanager
def attending(runner: Runner) -> Iterator[None]:
    """On leaving, running jobs go back to the queue."""
    board, closing = runner.board, threading.Event()

    def sweep() -> None:
        if not closing.wait(board.settings.job_lease / 3):
            board.sweep()

    def run_next() -> None:
        board.arrival.clear()
        with board.database.reading() as session:
            job = jobs.oldest_queued(session)
        if job is not None:
            runner.run(job.id, closing.is_set)
        elif not closing.is_set():
            # Another process may have queued one, and then died.
            board.arrival.wait(_SECONDS_BETWEEN_LOOKS)

    steps = [sweep, *([run_next] * board.settings.job_threads if board.database.is_sqlite else [])]
    threads = [threading.Thread(target=_repeat, args=(step, closing), daemon=True) for step in steps]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        closing.set()
        board.arrival.set()
        for thread in threads:
            thread.join(_SECONDS_TO_HAND_BACK)


def _repeat(step: Callable[[], None], closing: threading.Event) -> None:
    while not closing.is_set():
        try:
            step()
        except Exception as error:
            # The store has logged an outage already.
            if not isinstance(error, Unavailable):
                logger.exception("Looking after the jobs failed")
            closing.wait(_SECONDS_BETWEEN_LOOKS)
