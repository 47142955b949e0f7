"""The record of each job: queued, running, succeeded or failed, and at last forgotten.

A queue decides who runs a job and when, and hands it out again if that worker dies: Procrastinate on PostgreSQL
(`worker.py`), and a stand-in on SQLite (`threads.py`).
"""

import logging
import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, ClassVar, Literal, cast

import orjson

from tailrank.auth.callers import Caller
from tailrank.competitions.service import Service
from tailrank.competitions.writing.idempotency import Ticket
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.refusals import Conflict, NotFound, Refusal, Unavailable
from tailrank.serialising import Problem, problem_json
from tailrank.store import jobs, procrastinate
from tailrank.store.jobs import Call, JobRow
from tailrank.store.session import Session

logger = logging.getLogger(__name__)

Status = Literal["queued", "running", "succeeded", "failed"]

# A job that exhausts the memory would otherwise kill one worker after another.
MAX_ATTEMPTS = 3
_WAITING: dict[str, Any] = {"status": "queued", "progress": 0.0, "started_at": None}


class TooManyJobs(Refusal):
    status = 429
    headers: ClassVar[Mapping[str, str]] = {"Retry-After": "5"}


@dataclass(frozen=True)
class Job:
    """An analysis that is answered later.

    `result` is what the route would have answered, and `error` its refusal. `progress` runs from 0 to 1.
    """

    id: str
    status: Status
    progress: float
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime
    result: dict[str, Any] | None
    error: Problem | None
    warnings: list[Notice]


class JobBoard:
    """The jobs of a service. `arrival` is set when this process queues one."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.settings = service.settings
        self.database = service.database
        self.arrival = threading.Event()

    def accept(self, caller: Caller, call: Call, ticket: Ticket | None = None) -> tuple[Job, bool]:
        """Queue a job, unless the ticket has one already. Returns the job, and whether it is such an earlier one."""
        with self.database.writing() as session:
            session.lock(f"jobs of {caller.key_id}")
            known = None if ticket is None else ticket.earlier_answer(session)
            job_id = secrets.token_hex(16) if known is None else orjson.loads(known)
            if known is not None and (earlier := jobs.find(session, job_id)) is not None:
                return self._described(session, earlier), True
            now = datetime.now(UTC)
            job = JobRow(job_id, caller.key_id, "queued", 0.0, 0, len(call.options), now, self._expiry(now))
            # Every key's first job goes before any key's second, so that no key can fill the queue for the others.
            job = job._replace(turn=self._check_room(session, job))
            jobs.insert(session, job, call)
            if not self.database.is_sqlite:
                procrastinate.defer(session, job.id, priority=-job.turn)
            if ticket is not None and known is None:
                ticket.keep_answer(session, orjson.dumps(job.id), self.settings.idempotency_days)
            described = self._described(session, job)
        self.arrival.set()
        return described, False

    def read(self, caller: Caller, job_id: str) -> Job:
        """The job. One that the caller may not see looks like none."""
        with self.database.reading() as session:
            job = jobs.find(session, job_id) if job_id.isalnum() else None
            if job is None or not caller.may_see_jobs_of(job.key_id):
                detail = f"This key has no job {shown(job_id)}. Jobs are kept for {self.settings.job_hours:g} hours."
                raise NotFound("unknown_job", detail)
            return self._described(session, job)

    def cancel(self, caller: Caller, job_id: str) -> Job:
        if self.read(caller, job_id).status in jobs.OPEN:
            self.finish(job_id, None, Conflict("cancelled", "The job was cancelled."))
        return self.read(caller, job_id)

    def start(self, job_id: str) -> tuple[JobRow, Call] | None:
        """The job's next attempt, which ends any earlier one; None if there is to be none."""
        with self.database.writing() as session:
            if (job := jobs.find(session, job_id)) is None:
                return None
            if job.attempts < MAX_ATTEMPTS:
                begun = {"status": "running", "progress": 0, "started_at": datetime.now(UTC)}
                if not jobs.update_open(session, job.id, job.attempts, attempts=job.attempts + 1, **begun):
                    return None
                return job._replace(attempts=job.attempts + 1), jobs.call_of(session, job.id)
        detail = f"The job was started {job.attempts} times, and each worker died, or lost the database."
        self.finish(job.id, None, Unavailable("worker_lost", detail))
        return None

    def report(self, job: JobRow, progress: float) -> bool:
        """Record an attempt's progress. Returns whether its answer is still wanted."""
        with self.database.writing() as session:
            return jobs.update_open(session, job.id, job.attempts, progress=progress)

    def hand_back(self, job: JobRow) -> None:
        """Undo an attempt, for a worker that is shutting down."""
        with self.database.writing() as session:
            jobs.update_open(session, job.id, job.attempts, attempts=job.attempts - 1, leased_until=None, **_WAITING)

    def finish(self, job_id: str, attempt: int | None, answer: bytes | TailrankError) -> None:
        """End a job with a result's JSON or a refusal, unless a later attempt has begun."""
        now, ending = datetime.now(UTC), {"status": "succeeded", "progress": 1}
        if isinstance(answer, TailrankError):
            answer, ending = problem_json(answer, answer.status), {"status": "failed"}
        kept = {"answer": answer, "size": len(answer), "finished_at": now, "expires_at": self._expiry(now)}
        with self.database.writing() as session:
            if jobs.update_open(session, job_id, attempt, **ending, **kept):
                jobs.forget_call(session, job_id)
                logger.info("The job ended", extra={"fields": {"job": job_id, "status": ending["status"]}})

    def forget_expired(self) -> None:
        now = datetime.now(UTC)
        with self.database.reading() as session:
            if not jobs.any_expired(session, now):
                return
        with self.database.writing() as session:
            if session.try_lock("forgetting jobs"):
                jobs.forget_expired(session, now)

    def _described(self, session: Session, job: JobRow) -> Job:
        """The job as its owner sees it. One whose worker has died is waiting again."""
        on_postgres, silence, warnings = not self.database.is_sqlite, self.settings.job_lease, []
        if on_postgres and job.status == "running" and not procrastinate.is_with_live_worker(session, job.id, silence):
            job = job._replace(**_WAITING)
        if on_postgres and job.status == "queued" and not procrastinate.live_workers(session, silence):
            detail = "No worker is running. The job waits until the operator starts `tailrank worker`."
            warnings.append(Notice("no_worker", detail))
        # The stored JSON goes out as it is.
        answer: Any = None if job.answer is None else orjson.Fragment(job.answer)
        result, error = (answer, None) if job.status == "succeeded" else (None, answer)
        times = job.created_at, job.started_at, job.finished_at, job.expires_at
        return Job(job.id, cast(Status, job.status), job.progress, job.attempts, *times, result, error, warnings)

    def _check_room(self, session: Session, job: JobRow) -> int:
        """Refuse a job that its key has no room for. Returns the number of the key's open jobs."""
        count, size = jobs.usage(session, job.key_id, job.created_at)
        if count >= self.settings.max_open_jobs:
            detail = f"This key has too many open jobs; {self.settings.named('max_open_jobs')}. Wait, or cancel one."
            raise TooManyJobs("too_many_jobs", detail)
        if size and size + job.size > self.settings.max_job_bytes:
            detail = (
                f"This key's jobs hold too many bytes of requests and results; {self.settings.named('max_job_bytes')}. "
                "Wait until some finish or expire."
            )
            raise TooManyJobs("too_many_jobs", detail)
        return count

    def _expiry(self, now: datetime) -> datetime:
        return now + timedelta(hours=self.settings.job_hours)
