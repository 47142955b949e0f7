"""HTTP/1 on the wire, against a small application on uvicorn in this process."""

import asyncio
import socket
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest
import uvicorn

from tailrank.api.admission.connections import BoundedConnection
from tests.support.api import refused
from tests.support.jobs import eventually
from tests.support.sockets import answer, connect

UPGRADE = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
IDLE_SECONDS = 0.3


async def echo(scope, receive, send):
    """Answers with the body, or with an unsized stream that may be `/broken` or `/endless`."""
    body, more = b"", True
    while more:
        message = await receive()
        body, more = body + message.get("body", b""), message.get("more_body")
    headers = [(b"content-length", b"%d" % len(body))] if scope["path"] == "/" else []
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    if not headers:
        await send({"type": "http.response.body", "body": b"first,", "more_body": True})
        body = b"last"
    if scope["path"] == "/broken":
        return
    while scope["path"] == "/endless" and not scope["tailrank.hung_up"]():
        await send({"type": "http.response.body", "body": bytes(2**16), "more_body": True})
        await asyncio.sleep(0)
    await send({"type": "http.response.body", "body": body})


@pytest.fixture(scope="module")
def wire():
    options = {"lifespan": "off", "ws": "none", "log_config": None, "timeout_keep_alive": IDLE_SECONDS}
    running = uvicorn.Server(uvicorn.Config(echo, http=BoundedConnection, **options))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=running.run, args=([listener],), daemon=True)
        thread.start()
        yield SimpleNamespace(port=listener.getsockname()[1], connections=running.server_state.connections)
        running.should_exit = True
        thread.join()


def sent(wire, *parts):
    connection = connect(wire)
    for part in parts:
        connection.sendall(part)
        time.sleep(0.001)
    return connection


def rest_of(connection):
    with connection, connection.makefile("rb") as stream:
        return stream.read()


@pytest.mark.parametrize(
    "body", [b"Content-Length: 5\r\n\r\nhello", b"Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n"]
)
def test_an_offer_to_upgrade_is_ignored_wherever_the_packets_end(wire, body):
    request = b"POST / HTTP/1.1\r\nHost: test\r\n" + UPGRADE + body
    for cut in range(len(request) - len(body), len(request) + 1):
        assert answer(sent(wire, request[:cut], request[cut:])).content == b"hello"
    assert rest_of(sent(wire, request * 3)).count(b"\r\n\r\nhello") == 3


def test_a_body_is_never_taken_for_the_next_request(wire):
    inner = b"GET /stream HTTP/1.1\r\n\r\n"
    head = b"POST / HTTP/1.1\r\n" + UPGRADE + b"Content-Length: %d\r\n\r\n" % len(inner)
    assert rest_of(sent(wire, head, inner)).endswith(b"\r\n\r\n" + inner)
    refused(answer(sent(wire, b"CONNECT / HTTP/1.1\r\n\r\n")), 400, "invalid_http")


def test_a_stream_over_http_1_0_has_no_chunks_and_a_broken_one_does_not_look_whole(wire):
    head, _, body = rest_of(sent(wire, b"GET /stream HTTP/1.0\r\n\r\n")).partition(b"\r\n\r\n")
    assert (b"transfer-encoding" in head, body) == (False, b"first,last")
    with pytest.raises(ConnectionResetError):
        rest_of(sent(wire, b"GET /broken HTTP/1.0\r\n\r\n"))


def test_a_connection_that_brings_no_request_is_closed(wire):
    silent, dribbling = connect(wire), sent(wire, b"GET / HTTP/1.1\r\nX-Slow: ")

    def is_cut_off():
        with suppress(ConnectionError):
            dribbling.sendall(b"x")
            return False
        return True

    with dribbling:
        eventually(is_cut_off, 30)
    assert rest_of(silent) == b""


def test_a_client_that_stops_reading_is_dropped(wire):
    with sent(wire, b"GET /endless HTTP/1.1\r\n\r\n") as connection:
        assert connection.recv(1)
        eventually(lambda: not wire.connections, 30)


def test_header_lines_and_waiting_requests_are_bounded(wire, caplog):
    refused(answer(sent(wire, b"GET / HTTP/1.1\r\n" + b"a:b\r\n" * 1001 + b"\r\n")), 431, "headers_too_large")
    refused(answer(sent(wire, b"GET / HTTP/1.1\r\n\r\n" * 102)), 400, "invalid_http")
    assert rest_of(sent(wire, b"GET / HTTP/1.1\r\n\r\n" * 101)).count(b"200 OK") == 101
    assert not [record for record in caplog.records if record.exc_info]
