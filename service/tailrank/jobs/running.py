"""Runs one job: a thread computes, while the calling thread renews the lease and reports the progress."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from tailrank import logs
from tailrank.core.errors import TailrankError
from tailrank.core.work import Meter
from tailrank.jobs.board import JobBoard
from tailrank.refusals import Refusal, Unavailable
from tailrank.store.jobs import JobRow, StoredRequest

logger = logging.getLogger(__name__)

Replay = Callable[[StoredRequest, str, Meter], tuple[int, bytes]]
"""Answers a request for the key with that id: a status and a JSON body."""

_SECONDS_BETWEEN_REPORTS = 0.5


class Stopped(Exception):
    """Unwinds an analysis whose answer nobody waits for."""


class Failure(Refusal):
    status = 500


class _Computation(threading.Thread):
    def __init__(self, runner: "Runner", job: JobRow, request: StoredRequest) -> None:
        super().__init__(name=f"job {job.id}", daemon=True)
        self._runner, self._job, self._request = runner, job, request
        self.progress = 0.0
        self.wanted = True
        self.answer: tuple[int, bytes] | None = None

    def run(self) -> None:
        logs.request_id.set(self._job.id)
        board, remedy = self._runner.board, "Ask for less, or raise TAILRANK_JOB_WORK_BUDGET."
        meter = Meter(board.settings.job_work_budget, remedy, self._report, on_charge=lambda _: self._report(0))
        try:
            self.answer = self._runner.replay(self._request, self._job.key_id, meter)
        except Stopped:
            pass
        except Exception:
            logger.exception("The job failed")
            error: TailrankError = Failure("internal_error", "The worker failed; its log has the cause.")
            self.answer = error.status, board.render(error)

    def _report(self, share: float) -> None:
        if not self.wanted:
            raise Stopped
        # An analysis of several stages counts each from 0, and only a finished job shows 1.
        self.progress = max(self.progress, min(share, 0.99))


@dataclass(frozen=True)
class Runner:
    board: JobBoard
    replay: Replay

    def run(self, job_id: str, shutting_down: Callable[[], bool]) -> None:
        """If the database fails on the way, the lease runs out and the job is queued again."""
        if (claimed := self.board.claim(job_id)) is None:
            return
        job, computation = claimed[0], _Computation(self, *claimed)
        logger.info("The job started", extra={"fields": {"job": job.id, "key_id": job.key_id, "path": claimed[1].path}})
        computation.start()
        pause = min(_SECONDS_BETWEEN_REPORTS, self.board.settings.job_lease / 4)
        while True:
            computation.join(pause)
            if not computation.is_alive():
                break
            if shutting_down():
                computation.wanted = False
                self.board.hand_back(job)
                return
            with suppress(Unavailable):
                computation.wanted = computation.wanted and self.board.renew(job, computation.progress)
        if computation.answer is not None and computation.answer[0] != Unavailable.status:
            status, body = computation.answer
            self.board.finish(job, "succeeded" if status == 200 else "failed", body)
