"""Runs one attempt at a job, in the thread that its queue gave it."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tailrank import logs
from tailrank.analyses.named import ANALYSES, options_of
from tailrank.auth.callers import enter, holder_of_id
from tailrank.competitions.reading.views import open_view
from tailrank.competitions.service import Service
from tailrank.core.errors import TailrankError
from tailrank.core.work import Meter, metered
from tailrank.ingest.documents import parse_json
from tailrank.ingest.validation import validate
from tailrank.jobs.board import JobBoard
from tailrank.refusals import Refusal, Unavailable
from tailrank.serialising import to_json
from tailrank.store.jobs import Call, JobRow

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_REPORTS = 0.5
_REMEDY = "Ask for less, or raise TAILRANK_JOB_WORK_BUDGET."


class HandedBack(Exception):
    """The worker is shutting down, so the queue must give the job to another."""


class _Unwanted(Exception):
    """Unwinds an analysis whose answer nobody waits for."""


class _Failure(Refusal):
    status = 500


def run(board: JobBoard, job_id: str, shutting_down: Callable[[], bool]) -> None:
    """Compute a job and store its answer. After `HandedBack` or `Unavailable`, the queue is to try again."""
    if (started := board.start(job_id)) is None:
        return
    job, call = started
    logs.request_id.set(job.id)
    logger.info("The job started", extra={"fields": {"job": job.id, "key_id": job.key_id, "analysis": call.analysis}})
    report = _reporter(board, job, shutting_down)
    try:
        with metered(Meter(board.settings.job_work_budget, _REMEDY, report, on_charge=lambda _: report(0))):
            answer: bytes | TailrankError = to_json(_result(board.service, job.key_id, call))
    except _Unwanted:
        return
    except (HandedBack, Unavailable):
        raise
    except TailrankError as refusal:
        answer = refusal
    except Exception:
        logger.exception("The job failed")
        answer = _Failure("internal_error", "The worker failed; its log has the cause.")
    board.finish(job.id, job.attempts, answer)


def _result(service: Service, key_id: str, call: Call) -> Any:
    """The analysis's result, with the rights that the key has now."""
    analysis = ANALYSES[call.analysis]
    with service.database.reading() as session:
        caller = holder_of_id(session, key_id)
        competition = None if call.competition is None else enter(session, caller, call.competition, None)
    options = validate(options_of(analysis), parse_json(call.options, service.settings))
    if competition is None:
        return analysis(options, service.settings)
    return analysis(open_view(service, competition, caller, options), options)


def _reporter(board: JobBoard, job: JobRow, shutting_down: Callable[[], bool]) -> Callable[[float], None]:
    """What an analysis calls at each step: it records the progress, and stops the analysis when it should end."""
    progress, due = 0.0, time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def report(share: float) -> None:
        nonlocal progress, due
        if shutting_down():
            board.hand_back(job)
            raise HandedBack
        # An analysis of several stages counts each from 0, and only a finished job shows 1.
        progress = max(progress, min(share, 0.99))
        if time.monotonic() >= due:
            with suppress(Unavailable):
                if not board.report(job, progress):
                    raise _Unwanted
            due = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    return report
