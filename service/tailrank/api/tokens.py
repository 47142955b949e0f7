"""What a request's Authorization header holds: a key, or a token that the issuer must vouch for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, FastAPI, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from tailrank.auth import people
from tailrank.auth.callers import Caller
from tailrank.settings import Settings

if TYPE_CHECKING:
    from tailrank.auth.issuer import Issuer

Result = TypeVar("Result")

_THREADS = 8
_BEARER = HTTPBearer(auto_error=False, scheme_name="key")


def install(app: FastAPI, settings: Settings) -> None:
    app.state.issuer = None
    if settings.oidc_issuer is not None:
        from tailrank.auth.issuer import Issuer

        app.state.issuer, app.state.issuer_threads = Issuer(settings), CapacityLimiter(_THREADS)


async def with_issuer(request: Request, use: Callable[["Issuer"], Result]) -> Result:
    """Call `use` on threads of its own, so that an issuer that hangs delays nobody who has a key."""
    state = request.app.state
    return await to_thread.run_sync(use, state.issuer, limiter=state.issuer_threads)


async def _credentials(
    request: Request, header: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> Caller | str | None:
    if header is None:
        return None
    secret, state = header.credentials.strip(), request.app.state
    if state.issuer is None or not people.is_token(secret):
        return secret
    return await with_issuer(request, lambda issuer: people.admit(state.service.database, issuer.bearer_of(secret)))


Credentials = Annotated[Caller | str | None, Depends(_credentials)]
"""A token's holder; or a key, which is yet to be looked up; or nothing."""
