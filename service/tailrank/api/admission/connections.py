"""HTTP connections, where uvicorn's own would take headers without end, or lose an early refusal."""

import asyncio
from http import HTTPStatus
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from tailrank.api.problems import problem_response
from tailrank.core.errors import TailrankError

_MOST_HEAD_BYTES = 2**20
_SECONDS_TO_LINGER = 30


class _LingeringTransport:
    """Closing on an unread body resets the connection, and a client that is still sending never sees the refusal."""

    def __init__(self, cycle: RequestResponseCycle) -> None:
        self._cycle = cycle
        self._transport = cycle.transport

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def close(self) -> None:
        if self._cycle.more_body and not self._transport.is_closing():
            self._transport.write_eof()
            asyncio.get_running_loop().call_later(_SECONDS_TO_LINGER, self._transport.close)
        else:
            self._transport.close()


class BoundedConnection(HttpToolsProtocol):
    _bytes_outside_body = 0

    def data_received(self, data: bytes) -> None:
        self._bytes_outside_body += len(data)
        super().data_received(data)
        if self._bytes_outside_body > _MOST_HEAD_BYTES and not self.transport.is_closing():
            error = TailrankError("headers_too_large", f"The headers have more than {_MOST_HEAD_BYTES:,} bytes.")
            self._refuse(error, HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        # A connection that is kept alive discards the rest of a body anyway.
        if not self.cycle.keep_alive:
            self.cycle.transport = cast(asyncio.Transport, _LingeringTransport(self.cycle))

    def on_body(self, body: bytes) -> None:
        self._bytes_outside_body = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._bytes_outside_body = 0
        super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        detail = "The request is not valid HTTP, or its URL has more than 65,535 bytes."
        self._refuse(TailrankError("invalid_http", detail), HTTPStatus.BAD_REQUEST)

    def _refuse(self, error: TailrankError, status: HTTPStatus) -> None:
        response = problem_response(error, status.value, {"Connection": "close"})
        lines = [f"HTTP/1.1 {status.value} {status.phrase}".encode(), *map(b": ".join, response.raw_headers)]
        self.transport.write(b"\r\n".join([*lines, b"", response.body]))
        self.transport.close()
