"""Answers with an analysis, or with `Prefer: respond-async` stores the call as a job."""

from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response

from tailrank.analyses.named import Analysis, options_of
from tailrank.api.access import Access, CompetitionAccess
from tailrank.api.admission.metering import stay_of
from tailrank.api.bodies import RequestBody
from tailrank.api.gateway import root_of
from tailrank.api.headers import prefers_async
from tailrank.api.responses import JSON, Tagged, respond
from tailrank.api.transactions import IDEMPOTENT, ticket_of
from tailrank.auth.callers import VISITOR
from tailrank.competitions.reading.remembering import remembered
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import View
from tailrank.jobs.board import Job, JobBoard
from tailrank.serialising import to_json
from tailrank.store.jobs import OPEN, Call

_REMEDY = "Send {}the header 'Prefer: respond-async' to run it as a job, ask for less, or raise TAILRANK_WORK_BUDGET."
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "required": False,
    "description": "`respond-async` runs it as a job, with a larger budget of work.",
    "schema": {"type": "string"},
}
_ACCEPTED = {
    "content": {JSON: {"schema": {"$ref": "#/components/schemas/Job"}}},
    "description": "Queued as a job.",
    "headers": {"Location": {"description": "Where to ask for the job.", "schema": {"type": "string"}}},
}


def deferrable(openapi_extra: Mapping[str, Any] = {}) -> dict[str, Any]:
    """The arguments that describe a route which may answer with a job."""
    parameters = [_PREFER, *IDEMPOTENT["parameters"]]
    return {"responses": {202: _ACCEPTED}, "openapi_extra": {**openapi_extra, "parameters": parameters}}


def analyse(access: CompetitionAccess, analysis: Analysis, query: Selection) -> Response:
    """The answer of an analysis of a competition."""
    view = access.view(query)
    if job := as_job(access, analysis, view, query):
        return job
    asked = analysis, query.model_dump_json(exclude_unset=True)
    answer = remembered(view, asked, lambda: Tagged(to_json(analysis(view, query))), lambda each: len(each.body) + 2000)
    return answer.response(access.request, JSON)


def as_job(access: CompetitionAccess, analysis: Analysis, view: View, query: Selection) -> Response | None:
    """The 202 of an analysis of a competition; None if it is to be answered at once."""
    if not _becomes_job(access):
        return None
    # The answer describes the competition as it is now, however long the job waits.
    # Whoever may ask only for the present leaderboard gets that of the job's own time.
    options = query.model_copy(update={} if view.sight.is_sealed else {"as_of": str(view.revision)}).model_dump_json(
        exclude_unset=True
    )
    return _defer(access, Call(analysis.__name__, access.competition.id, options.encode()), None)


def analyse_body(access: Access, analysis: Analysis, body: RequestBody) -> Response:
    """The answer of an analysis of the request's own data. Of a job's body, only the syntax is checked now."""
    if _becomes_job(access):
        body.document()
        return _defer(access, Call(analysis.__name__, None, body.content), body)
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


def _becomes_job(access: Access) -> bool:
    """Whether a job is asked for and possible. A visitor can't have one, which is no reason to refuse (RFC 7240)."""
    has_key = access.caller is not VISITOR
    stay_of(access.request).meter.remedy = _REMEDY.format("" if has_key else "a key and ")
    return has_key and prefers_async(access.request)


def _defer(access: Access, call: Call, body: RequestBody | None) -> Response:
    job, replayed = board_of(access.request).accept(access.caller, call, ticket_of(access, body))
    response = job_response(job, 202)
    location = f"{root_of(access.request)}/v1/jobs/{job.id}"
    response.headers.update({"Location": location, "Preference-Applied": "respond-async"})
    if replayed:
        response.headers["Idempotent-Replayed"] = "true"
    return response
