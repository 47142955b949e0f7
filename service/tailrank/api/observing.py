"""Gives each request an id, a line in the log and a count in the metrics."""

import logging
import random
import re
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailrank import logs
from tailrank.api.access import KEY_ID
from tailrank.api.admission.metering import PROBES
from tailrank.api.gateway import SENT_METHOD
from tailrank.api.metrics import Metrics

logger = logging.getLogger("tailrank.requests")

_PLAIN_ID = re.compile(rb"[\w.:-]{1,128}")


class Observing:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        identifier, started, status = _request_id(scope), time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identifier)]
            await send(message)

        token = logs.request_id.set(identifier.decode())
        try:
            await self.app(scope, receive, send_with_id)
        except Exception as error:
            # An answer that has begun stays unfinished, so the server cuts the connection and the client can tell.
            logger.exception("The request failed")
            if not status:
                # Starlette would call this handler outside all middleware, where the id is no longer known.
                response = await scope["app"].exception_handlers[Exception](Request(scope), error)
                await response(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            logs.request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        method = scope.get(SENT_METHOD, scope["method"])
        self.metrics.observe(method, route, status, seconds)
        level = logging.DEBUG if status == 200 and route in PROBES else logging.INFO
        if logger.isEnabledFor(level):
            # Not the query, where a careless client may have put a secret.
            fields = {
                "method": method,
                "path": scope["path"][:500],
                "status": status,
                "milliseconds": round(seconds * 1000, 1),
                "key_id": scope.get(KEY_ID),
                "client": scope["client"][0][:100] if scope.get("client") else None,
            }
            # Not logger.log, which would inspect the stack for each request.
            logger.handle(logger.makeRecord(logger.name, level, "", 0, "request", (), None, extra={"fields": fields}))


def _request_id(scope: Scope) -> bytes:
    """The caller's or the proxy's id if it is plain enough to repeat, else a new one."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _PLAIN_ID.fullmatch(value):
            return bytes(value)
    return random.randbytes(12).hex().encode()
