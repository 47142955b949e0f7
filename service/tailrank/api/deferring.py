"""Turns a request with `Prefer: respond-async` into a job, and a job into its answer."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, cast
from urllib.parse import urlencode

import orjson
from fastapi import Request, Response

from tailrank.api.access import Access, CompetitionAccess
from tailrank.api.bodies import RequestBody
from tailrank.api.problems import Problem
from tailrank.api.responses import respond
from tailrank.auth.callers import VISITOR
from tailrank.competitions.reading.selection import Selection
from tailrank.core.errors import Notice
from tailrank.jobs.board import JobBoard
from tailrank.refusals import Unauthorized
from tailrank.store import procrastinate
from tailrank.store.jobs import OPEN, JobRow, StoredRequest

Status = Literal["queued", "running", "succeeded", "failed"]

_RESPOND_ASYNC = re.compile(r"(?:^|,)\s*respond-async\s*(?:$|[,;])", re.IGNORECASE)


@dataclass(frozen=True)
class Job:
    """`result` is what the route would have answered, and `error` its refusal. `progress` runs from 0 to 1."""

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


def board_of(request: Request) -> JobBoard:
    board: JobBoard = request.app.state.jobs.board
    return board


def prefers_async(request: Request) -> bool:
    return any(_RESPOND_ASYNC.search(value) for value in request.headers.getlist("prefer"))


def defer(access: Access, arguments: Iterable[Any]) -> Response:
    """`arguments` are the route's own, so the key, the query and the body's size have passed already."""
    if access.caller is VISITOR:
        raise Unauthorized("key_required", "A job belongs to a key. Send one, or leave out 'Prefer: respond-async'.")
    request, query = access.request, access.request.query_params.multi_items()
    media_type, content = "", b""
    for argument in arguments:
        if isinstance(argument, RequestBody):
            argument.document()
            media_type, content = argument.media_type, argument.content
        elif isinstance(argument, Selection) and isinstance(access, CompetitionAccess):
            # The answer describes the competition as it is now, however long the job waits.
            query = [*(pair for pair in query if pair[0] != "as_of"), ("as_of", str(access.view(argument).revision))]
    path = request.scope["route"].path.format_map(request.path_params)
    stored = StoredRequest(request.method, path, urlencode(query), media_type, content)
    job = board_of(request).accept(access.caller, stored)
    response = job_response(access, job, 202)
    response.headers.update({"Location": f"/v1/jobs/{job.id}", "Preference-Applied": "respond-async"})
    return response


def job_response(access: Access, row: JobRow, status: int = 200) -> Response:
    # The stored JSON goes out as it is.
    answer: Any = None if row.answer is None else orjson.Fragment(row.answer)
    result, error = (answer, None) if row.status == "succeeded" else (None, answer)
    times = row.created_at, row.started_at, row.finished_at, row.expires_at
    job = Job(row.id, cast(Status, row.status), row.progress, row.attempts, *times, result, error, _advice(access, row))
    response = respond(job, status)
    response.headers["Cache-Control"] = "no-store"
    if row.status in OPEN:
        response.headers["Retry-After"] = "1"
    return response


def _advice(access: Access, job: JobRow) -> list[Notice]:
    if job.status != "queued" or access.service.database.is_sqlite:
        return []
    with access.service.database.reading() as session:
        if procrastinate.live_workers(session):
            return []
    return [Notice("no_worker", "No worker is running. The job waits until the operator starts `tailrank worker`.")]
