"""A write is three calls in a row: read the body, `store` it in one transaction, and `answer`."""

import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import orjson
from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from tailrank.api.access import Access, CompetitionAccess
from tailrank.api.bodies import RequestBody
from tailrank.api.responses import JSON
from tailrank.competitions.writing.idempotency import Ticket
from tailrank.core.errors import TailrankError
from tailrank.serialising import to_json
from tailrank.store.session import Session

Arguments = ParamSpec("Arguments")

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


@dataclass(frozen=True)
class Stored:
    """A write's result as JSON. If `replayed`, an earlier request with the same Idempotency-Key did the work."""

    result: bytes
    replayed: bool = False
    dry_run: bool = False


def writes(*, replay_first: bool = False) -> Callable[[Callable[..., Response]], Callable[..., Awaitable[Response]]]:
    """Marks a route that writes. It waits for its turn, so that writes can't take all threads and connections.

    With `replay_first`, a repeat gets its 201 before its table is read, which is slow and goes by the present terms.
    """

    def decorate(route: Callable[..., Response]) -> Callable[..., Awaitable[Response]]:
        def run(access: Access, **arguments: Any) -> Response:
            state = access.request.state
            # A dry run neither uses up a key nor replays one.
            state.dry_run = getattr(arguments.get("query"), "dry_run", False)
            state.ticket = None if state.dry_run else _ticket(access, arguments.get("body"))
            if replay_first and state.ticket is not None:
                with access.service.database.reading() as session:
                    if (earlier := state.ticket.earlier_answer(session)) is not None:
                        return answer(Stored(earlier, replayed=True), 201)
            return route(access, **arguments)

        @wraps(route)
        async def in_turn(access: Access, **arguments: Any) -> Response:
            gate = access.request.app.state.capacity.writing
            await gate.enter()
            try:
                return await run_in_threadpool(run, access, **arguments)
            finally:
                gate.leave()

        return in_turn

    return decorate


def store(
    access: Access,
    change: Callable[Concatenate[Session, Arguments], Any],
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> Stored:
    """Call `change` in one transaction, at most once per Idempotency-Key, and commit unless it is a dry run."""
    service, state = access.service, access.request.state
    ticket: Ticket | None = state.ticket
    if ticket is None:
        with service.database.writing(keep=not state.dry_run) as session:
            return Stored(to_json(change(session, *arguments, **keywords)), dry_run=state.dry_run)
    with ticket.transaction(service.database) as session:
        if (earlier := ticket.earlier_answer(session)) is not None:
            return Stored(earlier, replayed=True)
        result = to_json(change(session, *arguments, **keywords))
        ticket.keep_answer(session, result, service.settings.idempotency_days)
        return Stored(result)


def answer(stored: Stored, status: int = 200) -> Response:
    headers = {"Idempotent-Replayed": "true"} if stored.replayed else None
    return Response(stored.result, 200 if stored.dry_run else status, headers, JSON)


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
    competition = access.competition.id if isinstance(access, CompetitionAccess) else None
    return Ticket(access.caller.key_id, key, fingerprint.hexdigest(), competition)
