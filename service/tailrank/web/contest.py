"""The pages on which an entrant registers, fetches the template, uploads a file and sees the public board."""

import hashlib
import hmac
from dataclasses import replace
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Path, Request, Response

from tailrank.analyses.leaderboard import LeaderboardQuery, leaderboard
from tailrank.api import exports, uploads
from tailrank.api.access import CompetitionAccess
from tailrank.api.bodies import Body
from tailrank.api.forms import read_form
from tailrank.api.routes.registrations import register
from tailrank.api.transactions import store, writes
from tailrank.auth import callers
from tailrank.auth.registration import is_over, open_competition, takes_registrations
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.listings import Listing
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.writing import submissions
from tailrank.competitions.writing.receipts import Write
from tailrank.core.errors import TailrankError
from tailrank.ingest.files import FileOptions
from tailrank.ingest.validation import validate
from tailrank.refusals import Forbidden
from tailrank.web.rendering import page
from tailrank.web.sign_in import Form, give_pass, refuse_other_sites
from tailrank.web.visitors import COOKIE, CompetitionVisit, Visit

router = APIRouter(prefix="/competitions/{id}", include_in_schema=False)

CompetitionId = Annotated[str, Path(alias="id")]


def takes_uploads(competition: Competition) -> bool:
    """Whether a signed-in forecaster may submit from a page. Elsewhere a browser's pass can only read."""
    return competition.terms.holdout is not None or competition.terms.registration == "open"


def _at_the_door(visit: Visit, competition_id: CompetitionId) -> CompetitionAccess:
    """Anyone may see where to register, even for a competition that they can't read yet."""
    with visit.service.database.reading() as session:
        found = competitions.find(session, competition_id)
        if found is None or not takes_registrations(found):
            found = callers.enter(session, visit.caller, competition_id, None)
    return CompetitionAccess(visit.request, visit.service, visit.caller.within(competition_id), found)


def _entrant(visit: Visit, competition_id: CompetitionId) -> CompetitionAccess:
    with visit.service.database.reading() as session:
        competition = callers.enter(session, visit.caller, competition_id, ("forecaster",))
    if not takes_uploads(competition):
        raise Forbidden("forbidden", "This competition takes submissions through the API alone.")
    entrant = visit.caller.within(competition_id, ("forecaster",))
    return CompetitionAccess(visit.request, visit.service, entrant, competition)


@router.get("/enter")
def entry_page(access: Annotated[CompetitionAccess, Depends(_at_the_door)]) -> Response:
    return contest_page(access)


@router.post("/register")
def register_page(visit: Visit, competition_id: CompetitionId, form: Form) -> Response:
    with visit.service.database.reading() as session:
        competition = open_competition(session, visit.caller, competition_id)
    access = CompetitionAccess(visit.request, visit.service, visit.caller, competition)
    try:
        key = register(access, form.get("forecaster", "").strip())
    except TailrankError as error:
        return _refused(access, error)
    team = visit.request.state.visitor = callers.Caller(key.id, key.role, key.competition, key.forecaster)
    response = page(visit.request, "registered.html", 201, competition=competition, key=key)
    give_pass(visit.request, response, team)
    return response


@router.get("/template")
def template_file(visit: CompetitionVisit) -> Response:
    return exports.stream(visit.request, Listing(visit.view(Selection()), "targets"))


@router.post("/enter", dependencies=[Depends(refuse_other_sites)])
@writes()
def upload_page(access: Annotated[CompetitionAccess, Depends(_entrant)], body: Body) -> Response:
    try:
        form = read_form(access.request, body)
        fields = {name: value for name, value in form.fields if value}
        if not hmac.compare_digest(fields.pop("token", "").encode(), _form_token(access.request).encode()):
            raise Forbidden("cross_site_form", "This form did not come from this page, so it was ignored. Try again.")
        if len(form.files) > 1:
            raise TailrankError("invalid_request", "Send one file at a time.")
        dry_run = access.request.state.dry_run = fields.pop("check", None) is not None
        sent = replace(body, sent=form.files[0].content, zipped=False, media_type="text/csv")
        forecaster, batch = uploads.forecasts(access, sent, validate(FileOptions, fields))
        write = Write(
            access.competition,
            access.caller,
            body.arrived_at,
            dry_run=dry_run,
            most_new_series=access.service.settings.max_new_series,
        )
        receipt = orjson.loads(store(access, submissions.submit, write, forecaster, batch).result)
    except TailrankError as error:
        return _refused(access, error)
    with access.service.database.reading() as session:
        now = callers.enter(session, access.caller, access.competition.id, None)
    return contest_page(replace(access, competition=now), receipt=receipt)


def contest_page(access: CompetitionAccess, status: int = 200, **result: Any) -> Response:
    """What the caller can do next, and while the outcomes are held out from them, the public board."""
    competition, query = access.competition, LeaderboardQuery()
    view = access.view(query) if access.caller.may_read(competition) else None
    context: dict[str, Any] = {
        "competition": competition,
        "board": leaderboard(view, query) if view and view.sight.is_sealed and view.sight.series is None else None,
        "can_read": view is not None,
        "team": view.sight.own_name if view and takes_uploads(competition) else None,
        "is_over": is_over(competition),
        "can_register": takes_registrations(competition),
        "token": _form_token(access.request),
        "refusal": None,
        "receipt": None,
    }
    return page(access.request, "contest.html", status, **context | result)


def _refused(access: CompetitionAccess, error: TailrankError) -> Response:
    if error.status >= 500:
        raise error
    return contest_page(access, error.status, refusal=error)


def _form_token(request: Request) -> str:
    """What shows that a form came from a page that this browser was given. Another site can't read the cookie."""
    return hashlib.sha256(f"form {request.cookies.get(COOKIE, '')}".encode(errors="replace")).hexdigest()
