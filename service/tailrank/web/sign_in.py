"""Exchanges a pasted key for a pass."""

import re
from datetime import UTC, datetime
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from tailrank.api.access import count_request, service_of
from tailrank.api.bodies import small_body
from tailrank.api.gateway import root_of
from tailrank.auth import callers, passes
from tailrank.ingest.validation import QueryModel
from tailrank.refusals import Forbidden, Unauthorized
from tailrank.web.rendering import UNSTORED, page
from tailrank.web.visitors import COOKIE, Visit

_LARGEST_FORM = 64 * 1024
_OWN_PAGE = re.compile(
    r"/(compare|competitions/[\w-]+(/alerts|/backtest|/enter|/report|/morning|/regulatory-report)?)?(\?[!-~]*)?",
    re.ASCII,
)

router = APIRouter(include_in_schema=False)


class SignInQuery(QueryModel):
    next: str = "/"


def own_page(address: str) -> str:
    """Where to go after signing in: one of these pages, never another site."""
    return address if _OWN_PAGE.fullmatch(address) else "/"


def _is_from_here(request: Request) -> bool:
    """Whether a post comes from this site. Browsers say so, but over plain HTTP send only `Origin`."""
    headers = request.headers
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] in ("same-origin", "none")
    hosts = (headers.get("host"), headers.get("x-forwarded-host"))
    return "origin" not in headers or headers["origin"].partition("://")[2] in filter(None, hosts)


def refuse_other_sites(request: Request) -> None:
    if not _is_from_here(request):
        raise Forbidden("cross_site_form", "This form was sent from another site, so it was ignored.")


async def _form(request: Request) -> dict[str, str]:
    refuse_other_sites(request)
    count_request(request, callers.VISITOR)
    body = await small_body(request, _LARGEST_FORM)
    return dict(parse_qsl(body.decode(errors="replace")))


Form = Annotated[dict[str, str], Depends(_form)]


@router.get("/sign-in")
def sign_in_page(visit: Visit, query: Annotated[SignInQuery, Query()]) -> Response:
    return page(visit.request, "sign_in.html", destination=own_page(query.next))


@router.post("/sign-in")
def sign_in(request: Request, form: Form) -> Response:
    service, secret, destination = service_of(request), form.get("key", "").strip(), own_page(form.get("next", "/"))
    try:
        with service.database.reading() as session:
            caller = callers.authenticate(session, service.settings, secret)
    except Unauthorized as error:
        return page(request, "sign_in.html", 401, error.headers, destination=destination, refusal=error.detail)
    return let_in(request, caller, destination)


def let_in(request: Request, caller: callers.Caller, destination: str) -> Response:
    response = RedirectResponse(root_of(request) + destination, 303, UNSTORED)
    give_pass(request, response, caller)
    return response


def give_pass(request: Request, response: Response, caller: callers.Caller) -> None:
    """Sign the browser in."""
    service = service_of(request)
    # Behind a proxy that ends TLS, only the browser's Origin shows that the site is HTTPS.
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    with service.database.writing() as session:
        pass_ = passes.issue(session, service.settings, caller, datetime.now(UTC))
    response.set_cookie(COOKIE, pass_, path=root_of(request) or "/", secure=secure, httponly=True, samesite="lax")


@router.post("/sign-out", dependencies=[Depends(_form)])
def sign_out(request: Request) -> Response:
    service, pass_ = service_of(request), request.cookies.get(COOKIE, "")
    with service.database.reading() as session:
        is_signed_in = passes.holder(session, service.settings, pass_) is not None
    if is_signed_in:
        with service.database.writing() as session:
            passes.give_back(session, service.settings, pass_)
    response = RedirectResponse(f"{root_of(request)}/", 303)
    response.delete_cookie(COOKIE, path=root_of(request) or "/", httponly=True)
    return response
