"""Runs a route's write in one transaction, once per `Idempotency-Key`, and answers only after the commit."""

import hashlib
from collections.abc import Callable
from typing import Any

import orjson
from fastapi import Response

from tailrank.api.access import Access
from tailrank.api.bodies import RequestBody
from tailrank.api.responses import JSON, to_json
from tailrank.competitions.writing.idempotency import Apply, Ticket, write_once
from tailrank.core.errors import TailrankError
from tailrank.store.session import Session

Plan = Callable[[], Callable[[Session], Any]]
"""Reads the request, outside any lock, and returns what to do in the transaction."""

_LONGEST_KEY = 255

IDEMPOTENT: dict[str, Any] = {
    "parameters": [
        {
            "name": "Idempotency-Key",
            "in": "header",
            "required": False,
            "description": "Makes a retry safe: a repeat gets the first answer, and stores nothing.",
            "schema": {"type": "string", "minLength": 1, "maxLength": _LONGEST_KEY},
        }
    ]
}
"""For a route's `openapi_extra`."""


def commit(
    access: Access, plan: Plan, body: RequestBody | None = None, *, status: int = 200, dry_run: bool = False
) -> Response:
    def prepare() -> Apply:
        write = plan()
        return lambda session: to_json(write(session))

    # A dry run neither uses up a key nor replays one.
    ticket = None if dry_run else _ticket(access, body)
    if ticket is not None:
        answer, repeated = write_once(access.service, ticket, prepare)
        return Response(answer, status, {"Idempotent-Replayed": "true"} if repeated else None, JSON)
    apply = prepare()
    with access.service.database.writing(keep=not dry_run) as session:
        answer = apply(session)
    return Response(answer, 200 if dry_run else status, media_type=JSON)


def _ticket(access: Access, body: RequestBody | None) -> Ticket | None:
    request = access.request
    key = request.headers.get("idempotency-key")
    if key is None:
        return None
    if not (0 < len(key) <= _LONGEST_KEY and key.isprintable()):
        detail = f"An Idempotency-Key has 1 to {_LONGEST_KEY} printable characters."
        raise TailrankError("invalid_parameter", detail, parameter="Idempotency-Key")
    query = sorted(request.query_params.multi_items())
    fingerprint = hashlib.sha256(orjson.dumps([request.method, request.scope["path"], query]))
    # Unzipped, since gzip writes the time of day into its header.
    fingerprint.update(b"" if body is None else body.content)
    return Ticket(access.caller.key_id, key, fingerprint.hexdigest())
