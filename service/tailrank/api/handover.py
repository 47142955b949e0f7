"""What is handed over to the annex: a request with a large body, and on SQLite the job that it became."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from anyio import Event, to_thread
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.types import Message, Scope

from tailrank import logs
from tailrank.api.admission.connections import HUNG_UP
from tailrank.api.admission.metering import stay_of
from tailrank.api.annex import Annex, Inside
from tailrank.jobs.board import JobBoard
from tailrank.jobs.running import HandedBack, run
from tailrank.refusals import Unavailable
from tailrank.store import jobs

logger = logging.getLogger(__name__)

SMALL_BYTES = 2**18
"""A body up to this size is read in the serving process, and never waits behind a large one."""

ARRIVED = "tailrank.arrived"
"""In the scope of a request in the annex: its body as sent, and the moment that it was whole."""

_PLAIN_SCOPE = (
    *("type", "asgi", "http_version", "server", "client", "scheme", "method"),
    *("root_path", "path", "raw_path", "query_string", "headers"),
)


class Answered(Exception):
    """Ends a request before its route runs, since the annex has run that route."""

    def __init__(self, response: Response) -> None:
        self.response = response


def install(app: FastAPI, annex: Annex | None) -> None:
    app.state.annex = annex

    @app.exception_handler(Answered)
    async def answered(request: Request, answered: Answered) -> Response:
        return answered.response


async def hand_over(request: Request, sent: bytes, arrived_at: datetime) -> None:
    """Have the annex answer a request, if there is one."""
    if (annex := request.app.state.annex) is not None:
        scope = {name: request.scope[name] for name in _PLAIN_SCOPE}
        task = partial(_answer, scope, arrived_at, logs.request_id.get())
        start, *parts = await run_in_threadpool(annex.call, task, sent, stay_of(request).hung_up)
        response = Response(b"".join(part.get("body", b"") for part in parts), start["status"])
        response.raw_headers = start["headers"]
        raise Answered(response)


def run_job(annex: Annex | None, board: JobBoard, job_id: str, shutting_down: Callable[[], bool]) -> None:
    """Run a job where its body would have been read."""
    with board.database.reading() as session:
        job = jobs.find(session, job_id)
    if annex is None or job is None or job.size <= SMALL_BYTES:
        run(board, job_id, shutting_down)
    else:
        annex.call(partial(_run, job_id), b"", shutting_down)


def _answer(scope: Scope, arrived_at: datetime, request_id: str | None, inside: Inside) -> list[Message]:
    messages: list[Message] = []

    async def receive() -> Any:
        """Never returns: the body is in the scope, and a client that goes is seen through HUNG_UP."""
        await Event().wait()

    async def send(message: Message) -> None:
        messages.append(message)

    async def call() -> None:
        logs.request_id.set(request_id)
        to_thread.current_default_thread_limiter().total_tokens = inside.app.state.threads
        try:
            await inside.app({**scope, ARRIVED: (inside.payload, arrived_at), HUNG_UP: inside.unwanted}, receive, send)
        except Exception:
            # Starlette has answered 500 already.
            logger.exception("The request failed")

    inside.portal.call(call)
    return messages


def _run(job_id: str, inside: Inside) -> None:
    with suppress(HandedBack, Unavailable):
        run(inside.app.state.jobs, job_id, inside.unwanted)
