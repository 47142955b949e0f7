"""Signing in through the issuer: the authorization code flow, with state, nonce and PKCE.

What ties the way back to the way out is in a short-lived cookie, so either may reach any replica.
"""

import hmac
import secrets
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from tailrank.api.access import check_query, count_request, service_of
from tailrank.api.gateway import root_of
from tailrank.api.tokens import with_issuer
from tailrank.auth import callers, people
from tailrank.core.errors import shown
from tailrank.refusals import Forbidden, NotFound, Unauthorized
from tailrank.web.rendering import UNSTORED, page
from tailrank.web.sign_in import SignInQuery, let_in, own_page

if TYPE_CHECKING:
    from tailrank.auth.issuer import Issuer

_COOKIE = "tailrank_sign_in"
_SECONDS_TO_SIGN_IN = 900
_LONGEST_DESTINATION = 3000

router = APIRouter(include_in_schema=False)


@router.get("/sign-in/start")
async def start(request: Request, query: Annotated[SignInQuery, Query()]) -> Response:
    callback = _admit(request)
    check_query(request)
    secret = [secrets.token_urlsafe(32) for _ in ("state", "nonce", "verifier")]
    address = await with_issuer(request, lambda issuer: issuer.sign_in_address(callback, *secret))
    response, destination = RedirectResponse(address, 303, UNSTORED), quote(own_page(query.next), safe="")
    kept = ".".join([*secret, destination if len(destination) <= _LONGEST_DESTINATION else ""])
    secure = request.url.scheme == "https"
    response.set_cookie(_COOKIE, kept, _SECONDS_TO_SIGN_IN, path=_path(request), secure=secure, httponly=True)
    return response


@router.get("/sign-in/callback")
async def come_back(request: Request) -> Response:
    """Issuers add parameters of their own, so unknown ones are let be."""
    callback, given = _admit(request), request.query_params
    state, nonce, verifier, wanted = [*request.cookies.get(_COOKIE, "").split(".", 3), "", "", ""][:4]
    destination = own_page(unquote(wanted))

    def finish(issuer: "Issuer") -> Response:
        try:
            if "error" in given:
                raise Unauthorized("sign_in_failed", f"The issuer did not sign you in: {shown(given['error'])}.")
            if not (state and hmac.compare_digest(state.encode(), given.get("state", "").encode())):
                raise Unauthorized("sign_in_failed", "This sign-in has run out, or began elsewhere. Start again.")
            identity = issuer.signed_in(callback, given.get("code", ""), nonce, verifier)
            return let_in(request, people.admit(service_of(request).database, identity), destination)
        except (Unauthorized, Forbidden) as no:
            return page(request, "sign_in.html", no.status, no.headers, destination=destination, refusal=no.detail)

    response = await with_issuer(request, finish)
    response.delete_cookie(_COOKIE, path=_path(request), httponly=True)
    return response


def _admit(request: Request) -> str:
    """Count the request, and return the address to which the issuer sends browsers back."""
    count_request(request, callers.VISITOR)
    if service_of(request).settings.oidc_client_id is None:
        raise NotFound("not_found", "Signing in through an issuer needs TAILRANK_OIDC_CLIENT_ID.")
    host = request.headers.get("x-forwarded-host", request.url.netloc).partition(",")[0]
    return f"{request.url.scheme}://{host}{_path(request)}/callback"


def _path(request: Request) -> str:
    return f"{root_of(request)}/sign-in"
