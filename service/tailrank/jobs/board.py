"""The life of a job: queued, then running under a lease, then succeeded or failed, and at last forgotten."""

import logging
import secrets
import threading
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import ClassVar

from tailrank.auth.callers import OPERATOR, Caller, holder_of
from tailrank.competitions.service import Service
from tailrank.core.errors import TailrankError, shown
from tailrank.jobs import queue
from tailrank.refusals import Conflict, NotFound, Refusal, Unavailable
from tailrank.store import jobs, keys
from tailrank.store.jobs import JobRow, StoredRequest
from tailrank.store.session import Session

logger = logging.getLogger(__name__)

# A job that exhausts the memory would otherwise kill one worker after another.
MAX_ATTEMPTS = 3


class TooManyJobs(Refusal):
    status = 429
    headers: ClassVar[Mapping[str, str]] = {"Retry-After": "5"}


class JobBoard:
    """`render` writes an error as the API would answer it. `arrival` is set when this process queues a job."""

    def __init__(self, service: Service, render: Callable[[TailrankError], bytes]) -> None:
        self.settings = service.settings
        self.database = service.database
        self.render = render
        self.arrival = threading.Event()

    def accept(self, caller: Caller, request: StoredRequest) -> JobRow:
        now = datetime.now(UTC)
        job = JobRow(secrets.token_hex(16), caller.key_id, "queued", 0.0, 0, len(request.body), now, self._expiry(now))
        with self.database.writing() as session:
            session.lock(f"jobs of {caller.key_id}")
            self._check_room(session, job)
            jobs.insert(session, job, request)
            self._announce(session, job)
        self.arrival.set()
        return job

    def read(self, caller: Caller, job_id: str) -> JobRow:
        """Another key's job looks like none, except to an admin."""
        with self.database.reading() as session:
            job = jobs.find(session, job_id) if job_id.isalnum() else None
        if job is None or not (job.key_id == caller.key_id or caller.role == "admin"):
            detail = f"This key has no job {shown(job_id)}. Jobs are kept for {self.settings.job_hours:g} hours."
            raise NotFound("unknown_job", detail)
        return job

    def cancel(self, caller: Caller, job_id: str) -> JobRow:
        if (job := self.read(caller, job_id)).status not in jobs.OPEN:
            return job
        with self.database.writing() as session:
            self._end(session, job.id, None, "failed", self.render(Conflict("cancelled", "The job was cancelled.")))
        return self.read(caller, job_id)

    def claim(self, job_id: str) -> tuple[JobRow, StoredRequest] | None:
        """None if it was cancelled, or another worker has it."""
        with self.database.writing() as session:
            job = jobs.claim(session, job_id, secrets.token_hex(8), datetime.now(UTC), self._lease_end())
            return None if job is None else (job, jobs.request_of(session, job_id))

    def renew(self, job: JobRow, progress: float) -> bool:
        """False once the job is no longer this worker's."""
        with self.database.writing() as session:
            return jobs.renew(session, job, progress, self._lease_end())

    def finish(self, job: JobRow, status: str, answer: bytes) -> None:
        with self.database.writing() as session:
            self._end(session, job.id, job.lease, status, answer)

    def hand_back(self, job: JobRow) -> None:
        """For a worker that is shutting down. It does not count as an attempt."""
        with self.database.writing() as session:
            self._requeue(session, job, job.attempts - 1)

    def sweep(self) -> None:
        """Recover the jobs of dead workers, and forget old ones. Every process does it, so one survivor is enough."""
        now = datetime.now(UTC)
        with self.database.reading() as session:
            if not (jobs.abandoned(session, now) or jobs.any_expired(session, now)):
                return
        with self.database.writing() as session:
            if not session.try_lock("sweeping jobs"):
                return
            for job in jobs.abandoned(session, now):
                self._recover(session, job)
            jobs.forget_expired(session, now)

    def _recover(self, session: Session, job: JobRow) -> None:
        logger.warning("The job's worker fell silent", extra={"fields": {"job": job.id, "attempts": job.attempts}})
        if job.attempts < MAX_ATTEMPTS:
            self._requeue(session, job, job.attempts)
            return
        detail = f"The job was started {job.attempts} times, and each worker died, or lost the database."
        self._end(session, job.id, job.lease, "failed", self.render(Unavailable("worker_lost", detail)))

    def _check_room(self, session: Session, job: JobRow) -> None:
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

    def _requeue(self, session: Session, job: JobRow, attempts: int) -> None:
        if jobs.requeue(session, job, attempts):
            self._announce(session, job)

    def _announce(self, session: Session, job: JobRow) -> None:
        if not self.database.is_sqlite:
            queue.defer(session, job.id)

    def _end(self, session: Session, job_id: str, lease: str | None, status: str, answer: bytes) -> None:
        now = datetime.now(UTC)
        if jobs.finish(session, job_id, lease, status, answer, now, self._expiry(now)):
            logger.info("The job ended", extra={"fields": {"job": job_id, "status": status}})

    def _lease_end(self) -> datetime:
        return datetime.now(UTC) + timedelta(seconds=self.settings.job_lease)

    def _expiry(self, now: datetime) -> datetime:
        return now + timedelta(hours=self.settings.job_hours)


def owner(session: Session, key_id: str) -> Caller:
    """A job runs with the rights that its key has then."""
    return OPERATOR if key_id == OPERATOR.key_id else holder_of(keys.find(session, key_id))
