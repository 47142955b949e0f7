import hmac
import secrets
from typing import Annotated

import orjson
from fastapi import APIRouter, Path, Query, Response

from tailrank.api.access import Access, ManagingKey
from tailrank.api.bodies import Body
from tailrank.api.openapi import takes
from tailrank.api.responses import respond
from tailrank.api.transactions import IDEMPOTENT, answer, store, writes
from tailrank.auth import grants, keys, rights
from tailrank.auth.grants import Grant, GrantPage, GrantRequest
from tailrank.auth.keys import Key, KeyPage, KeyRequest, NewKey
from tailrank.paging import Paging

router = APIRouter(tags=["Keys"])

_EXAMPLE = {"role": "forecaster", "competition": "desk-var", "forecaster": "garch"}
_GRANT = {"group": "rates-desk", "role": "reader", "competition": "desk-var", "series": ["rates"]}


class KeyQuery(Paging):
    competition: str | None = None


@router.post("/v1/keys", status_code=201, response_model=NewKey, openapi_extra=takes(KeyRequest, _EXAMPLE) | IDEMPOTENT)
@writes()
def create_key(access: ManagingKey, body: Body) -> Response:
    """Only this answer holds the key itself. The service keeps its hash."""
    request, key_id, entropy = body.parse(KeyRequest), rights.new_id(), secrets.token_bytes(32)
    stored = store(access, keys.issue, access.caller, request, body.limits, key_id, _secret(access, key_id, entropy))
    created = orjson.loads(stored.result)
    secret = _secret(access, created["id"], entropy)
    if stored.replayed:
        with access.service.database.reading() as session:
            keys.require_same(session, created["id"], secret)
    response = respond(created | {"key": secret}, 201)
    response.headers["Cache-Control"] = "no-store"
    return response


@router.get("/v1/keys", response_model=KeyPage)
def list_keys(access: ManagingKey, query: Annotated[KeyQuery, Query()]) -> Response:
    """An organiser sees its own competition's keys."""
    with access.service.database.reading() as session:
        return respond(keys.list_keys(session, access.caller, query.competition, query.cursor, query.limit))


@router.delete("/v1/keys/{id}", response_model=Key, openapi_extra=IDEMPOTENT)
@writes()
def revoke_key(access: ManagingKey, key_id: Annotated[str, Path(alias="id")]) -> Response:
    """It stops working at once, on every replica."""
    return answer(store(access, keys.revoke, access.caller, key_id))


@router.post(
    "/v1/grants", status_code=201, response_model=Grant, openapi_extra=takes(GrantRequest, _GRANT) | IDEMPOTENT
)
@writes()
def create_grant(access: ManagingKey, body: Body) -> Response:
    """Give a key's rights to whoever has a token for this subject, or with this group."""
    return answer(store(access, grants.grant, access.caller, body.parse(GrantRequest), access.service.settings), 201)


@router.get("/v1/grants", response_model=GrantPage)
def list_grants(access: ManagingKey, query: Annotated[KeyQuery, Query()]) -> Response:
    """An organiser sees its own competition's grants."""
    with access.service.database.reading() as session:
        return respond(grants.list_grants(session, access.caller, query.competition, query.cursor, query.limit))


@router.delete("/v1/grants/{id}", response_model=Grant, openapi_extra=IDEMPOTENT)
@writes()
def revoke_grant(access: ManagingKey, grant_id: Annotated[str, Path(alias="id")]) -> Response:
    """It ends at once, on every replica, with the jobs and webhooks that were made under it."""
    return answer(store(access, grants.revoke, access.caller, grant_id))


def _secret(access: Access, key_id: str, entropy: bytes) -> str:
    """A repeated request must get the same key, which is not stored. So it is derived from the caller's own."""
    if (ticket := access.request.state.ticket) is not None:
        own_key = access.request.headers["authorization"].partition(" ")[2].strip()
        entropy = hmac.digest(own_key.encode(), f"{key_id} {ticket.idempotency_key}".encode(), "sha256")
    return keys.secret_from(entropy)
