"""A write is three calls in a row: read the body, `store` it in one transaction, and `answer`."""

import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import orjson
from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from tailrank.api.access import Access, CompetitionAccess
from tailrank.api.admission.metering import stay_of
from tailrank.api.bodies import RequestBody
from tailrank.api.gateway import path_of
from tailrank.api.headers import require_preconditions, unquoted
from tailrank.api.responses import JSON, cache_headers
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.description import describe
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

_IF_MATCH = {
    "name": "If-Match",
    "in": "header",
    "required": False,
    "description": "The competition's ETag. If it has changed since, the answer is 412.",
    "schema": {"type": "string"},
}
CONDITIONAL: dict[str, Any] = {"parameters": [*IDEMPOTENT["parameters"], _IF_MATCH]}
"""The same, for a route that uses `if_unchanged`."""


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
            state.ticket = None if state.dry_run else ticket_of(access, arguments.get("body"))
            if replay_first and state.ticket is not None:
                with access.service.database.reading() as session:
                    if (earlier := state.ticket.earlier_answer(session)) is not None:
                        return answer(Stored(earlier, replayed=True), 201)
            return route(access, **arguments)

        @wraps(route)
        async def in_turn(access: Access, **arguments: Any) -> Response:
            stay = stay_of(access.request)
            await stay.capacity.writing.enter(stay.holder)
            try:
                return await run_in_threadpool(run, access, **arguments)
            finally:
                stay.capacity.writing.leave(stay.holder)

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


def if_unchanged(
    access: Access, change: Callable[Concatenate[Session, Arguments], Any]
) -> Callable[Concatenate[Session, Arguments], Any]:
    """A change to the competition itself, which first checks the request's preconditions under the lock."""

    def checked(session: Session, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        request, competition_id = access.request, access.request.path_params["id"]
        # A caller who may not make the change is told that, and nothing about the ETag.
        if access.caller.organises(competition_id) and {"if-match", "if-none-match"} & set(request.headers):
            present = describe(competitions.lock(session, competition_id))
            require_preconditions(request, cache_headers(to_json(present))["ETag"])
        return change(session, *arguments, **keywords)

    return checked


def answer(stored: Stored, status: int = 200) -> Response:
    headers = {"Idempotent-Replayed": "true"} if stored.replayed else None
    return Response(stored.result, 200 if stored.dry_run else status, headers, JSON)


def ticket_of(access: Access, body: RequestBody | None) -> Ticket | None:
    """The request's ticket, if it has an Idempotency-Key. That may be quoted, as the IETF's draft has it, or bare."""
    request = access.request
    if (sent := request.headers.get("idempotency-key")) is None:
        return None
    key = unquoted(sent)
    if not (0 < len(key) <= _LONGEST_KEY and key.isprintable()):
        detail = f"An Idempotency-Key has 1 to {_LONGEST_KEY} printable characters."
        raise TailrankError("invalid_parameter", detail, parameter="Idempotency-Key")
    query = sorted(request.query_params.multi_items())
    fingerprint = hashlib.sha256(orjson.dumps([request.method, path_of(request), query]))
    # Unzipped, since gzip writes the time of day into its header.
    fingerprint.update(b"" if body is None else body.content)
    competition = access.competition.id if isinstance(access, CompetitionAccess) else None
    ticket = Ticket(access.caller.key_id, key, fingerprint.hexdigest(), competition)
    if key != sent:
        # Version 0.1.0 stored the quotes too, and a retry may span the upgrade.
        with access.service.database.reading() as session:
            if (as_sent := replace(ticket, idempotency_key=sent)).earlier_answer(session) is not None:
                return as_sent
    return ticket
