"""HTTP/1 connections: uvicorn's own, with bounds on what a client can hold, and mended where they depart from HTTP."""

import asyncio
import socket
import struct
import sys
from contextlib import suppress
from http import HTTPStatus
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from tailrank.api.problems import problem_response
from tailrank.core.errors import TailrankError

HUNG_UP = "tailrank.hung_up"
"""In a request's scope: a function that says whether its client has gone. Any thread may call it."""

_MOST_HEAD_BYTES = 2**20
_MOST_HEADERS = 1000
_MOST_PIPELINED = 100
_SECONDS_TO_LINGER = 30


class _LingeringTransport:
    """A transport that waits for the rest of a body before it closes.

    Closing on an unread body resets the connection, and a client that is still sending never sees the refusal.
    """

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
    """A connection that is closed if its client neither finishes a request's head nor reads, for the idle time."""

    _bytes_outside_body = 0
    _head_without_upgrade: bytes | None = None
    _refusal: tuple[TailrankError, HTTPStatus] | None = None
    _unread_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._unset_keepalive_if_required()
        self._stop_watching()

    def data_received(self, data: bytes) -> None:
        self._bytes_outside_body += len(data)
        try:
            self._parse(data)
        except httptools.HttpParserError:
            detail = "The request is not valid HTTP, or its URL has more than 65,535 bytes."
            self._refuse(*self._refusal or (TailrankError("invalid_http", detail), HTTPStatus.BAD_REQUEST))
        if self._bytes_outside_body > _MOST_HEAD_BYTES and not self.transport.is_closing():
            self._refuse(*_large_head(f"{_MOST_HEAD_BYTES:,} bytes"))

    def _parse(self, data: bytes) -> None:
        """Feed the parser. It would skip the body of a request that offers an upgrade, as Java's and curl's do."""
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserUpgrade as upgrade:
                if self._head_without_upgrade is None:
                    raise httptools.HttpParserError("CONNECT is for proxies.") from None
                data, self._head_without_upgrade = self._head_without_upgrade + data[upgrade.args[0] :], None
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def on_header(self, name: bytes, value: bytes) -> None:
        if len(self.headers) == _MOST_HEADERS:
            self._refusal = _large_head(f"{_MOST_HEADERS:,} lines")
            raise self._refusal[0]
        super().on_header(name, value)

    def on_headers_complete(self) -> None:
        if self.parser.should_upgrade():
            if (method := self.parser.get_method()) != b"CONNECT":
                start = b"%s %s HTTP/%s" % (method, self.url, self.parser.get_http_version().encode())
                kept = (b": ".join(header) for header in self.headers if header[0] != b"upgrade")
                self._head_without_upgrade = b"\r\n".join([start, *kept, b"", b""])
            return
        if len(self.pipeline) == _MOST_PIPELINED:
            detail = f"More than {_MOST_PIPELINED} requests wait on this connection. Read their answers first."
            self._refusal = TailrankError("invalid_http", detail), HTTPStatus.BAD_REQUEST
            raise self._refusal[0]
        # Only now, so that a head which comes byte by byte does not keep the connection.
        self._unset_keepalive_if_required()
        cast(dict[str, Any], self.scope)[HUNG_UP] = self.transport.is_closing
        super().on_headers_complete()
        # A connection that is kept alive discards the rest of a body anyway.
        if not self.cycle.keep_alive:
            self.cycle.transport = cast(asyncio.Transport, _LingeringTransport(self.cycle))
        if self.scope["http_version"] == "1.0":
            _stream_without_chunks(self.cycle)

    def on_body(self, body: bytes) -> None:
        self._bytes_outside_body = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._bytes_outside_body = 0
        if not self.parser.should_upgrade():
            super().on_message_complete()
            # A body's last chunk may have paused the reading, and only by reading is a hang-up noticed.
            if not self.pipeline:
                self.flow.resume_reading()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_unread()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stop_watching()

    def _watch_unread(self, before: int | None = None) -> None:
        """Drop a client that has stopped reading, whose answer would stay in memory for ever."""
        unread = self.transport.get_write_buffer_size()
        if unread == before:
            _reset_on_close(self.transport, True)
            self.transport.abort()
        else:
            self._unread_timer = self.loop.call_later(self.timeout_keep_alive, self._watch_unread, unread)

    def _stop_watching(self) -> None:
        if self._unread_timer is not None:
            self._unread_timer.cancel()

    def _refuse(self, error: TailrankError, status: HTTPStatus) -> None:
        response = problem_response(error, status.value, {"Connection": "close"})
        lines = [f"HTTP/1.1 {status.value} {status.phrase}".encode(), *map(b": ".join, response.raw_headers)]
        self.transport.write(b"\r\n".join([*lines, b"", response.body]))
        self.transport.close()


def _large_head(limit: str) -> tuple[TailrankError, HTTPStatus]:
    error = TailrankError("headers_too_large", f"The headers have more than {limit}.")
    return error, HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE


def _stream_without_chunks(cycle: RequestResponseCycle) -> None:
    """End an answer of unknown length by closing, since HTTP/1.0 has no chunks (RFC 9112, section 6.1).

    Until its last byte a close is a reset, so that nobody takes a part for the whole, even if the process is killed.
    """
    send, unsized = cycle.send, False

    async def send_plainly(message: Any) -> None:
        nonlocal unsized
        if message["type"] == "http.response.start":
            if unsized := all(name != b"content-length" for name, _ in message.get("headers", ())):
                cycle.chunked_encoding = False
                _reset_on_close(cycle.transport, True)
        elif unsized:
            cycle.expected_content_length = len(message.get("body", b""))
            if not message.get("more_body"):
                await cycle.flow.drain()
                _reset_on_close(cycle.transport, False)
        await send(message)

    cycle.send = send_plainly  # type: ignore[method-assign]


def _reset_on_close(transport: asyncio.Transport, reset: bool) -> None:
    if not transport.is_closing() or transport.get_write_buffer_size():
        linger = struct.pack("HH" if sys.platform == "win32" else "ii", reset, 0)
        with suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
