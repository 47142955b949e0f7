"""Answers with an analysis, or with `Prefer: respond-async` stores the call as a job."""

import re
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response

from tailrank.analyses.named import Analysis, options_of
from tailrank.api.access import Access, CompetitionAccess
from tailrank.api.admission.metering import METER
from tailrank.api.bodies import RequestBody
from tailrank.api.responses import respond, respond_tagged
from tailrank.auth.callers import VISITOR
from tailrank.competitions.reading.selection import Selection
from tailrank.jobs.board import Job, JobBoard
from tailrank.refusals import Unauthorized
from tailrank.store.jobs import OPEN, Call

_RESPOND_ASYNC = re.compile(r"(?:^|,)\s*respond-async\s*(?:$|[,;])", re.IGNORECASE)
_REMEDY = "Send the header 'Prefer: respond-async' to run it as a job, ask for less, or raise TAILRANK_WORK_BUDGET."
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "required": False,
    "description": "`respond-async` runs it as a job, with a larger budget of work.",
    "schema": {"type": "string"},
}
_ACCEPTED = {
    "model": Job,
    "description": "Queued as a job.",
    "headers": {"Location": {"description": "Where to ask for the job.", "schema": {"type": "string"}}},
}


def deferrable(openapi_extra: Mapping[str, Any] = {}) -> dict[str, Any]:
    """The arguments that describe a route which may answer with a job."""
    return {"responses": {202: _ACCEPTED}, "openapi_extra": {**openapi_extra, "parameters": [_PREFER]}}


def analyse(access: CompetitionAccess, analysis: Analysis, query: Selection) -> Response:
    """The answer of an analysis of a competition."""
    view = access.view(query)
    if _prefers_async(access.request):
        # The answer describes the competition as it is now, however long the job waits.
        options = query.model_copy(update={"as_of": str(view.revision)}).model_dump_json(exclude_unset=True)
        return _defer(access, Call(analysis.__name__, access.competition.id, options.encode()))
    access.request.scope[METER].remedy = _REMEDY
    return respond_tagged(access.request, analysis(view, query))


def analyse_body(access: Access, analysis: Analysis, body: RequestBody) -> Response:
    """The answer of an analysis of the request's own data. Of a job's body, only the syntax is checked now."""
    if _prefers_async(access.request):
        body.document()
        return _defer(access, Call(analysis.__name__, None, body.content))
    access.request.scope[METER].remedy = _REMEDY
    return respond(analysis(body.parse(options_of(analysis)), body.limits))


def board_of(request: Request) -> JobBoard:
    board: JobBoard = request.app.state.jobs
    return board


def job_response(job: Job, status: int = 200) -> Response:
    response = respond(job, status)
    response.headers["Cache-Control"] = "no-store"
    if job.status in OPEN:
        response.headers["Retry-After"] = "1"
    return response


def _prefers_async(request: Request) -> bool:
    return any(_RESPOND_ASYNC.search(value) for value in request.headers.getlist("prefer"))


def _defer(access: Access, call: Call) -> Response:
    if access.caller is VISITOR:
        raise Unauthorized("key_required", "A job belongs to a key. Send one, or leave out 'Prefer: respond-async'.")
    job = board_of(access.request).accept(access.caller, call)
    response = job_response(job, 202)
    response.headers.update({"Location": f"/v1/jobs/{job.id}", "Preference-Applied": "respond-async"})
    return response
