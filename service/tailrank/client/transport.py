"""One request, repeated until it has an answer. A write is repeated under one idempotency key, so it is stored once."""

import gzip
import itertools
import logging
import math
import random
import ssl
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import IO, Any, Self

import httpx

from tailrank import __version__
from tailrank.client.conversion import plain, to_json
from tailrank.client.errors import ApiError, NoAnswer
from tailrank.client.proxies import route_to
from tailrank.core.errors import TailrankError

Progress = Callable[[str, float, float | None], None]
"""Takes the stage (`upload`, `download`, `job`, `import`), how much of it is done, and the whole if known."""

log = logging.getLogger("tailrank.client")

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0
_CONNECT_TIMEOUT = 10.0
_CHUNK = 2**16
_WORTH_ZIPPING = 2**18
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1")
_GATEWAY_FAULTS = (502, 503, 504)
_QUERY_NAMES = {"start": "from", "end": "to"}


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes = b""

    def with_headers(self, headers: Mapping[str, str]) -> Self:
        return replace(self, headers={**self.headers, **headers})

    def with_body(self, body: bytes, media_type: str) -> Self:
        request = self.with_headers({"Content-Type": media_type})
        if len(body) < _WORTH_ZIPPING or body.startswith(_PACKED):
            return replace(request, body=body)
        return replace(request.with_headers({"Content-Encoding": "gzip"}), body=gzip.compress(body, 1))

    def with_json(self, document: Any) -> Self:
        return self.with_body(to_json(document), "application/json")

    def once(self, idempotency_key: str | None = None) -> Self:
        key = str(uuid.uuid4()) if idempotency_key is None else idempotency_key
        return self.with_headers({"Idempotency-Key": _header_value(key, "An idempotency key")})


class Transport:
    def __init__(
        self,
        url: str,
        key: str | None,
        *,
        retries: int,
        timeout: float,
        verify: ssl.SSLContext | None,
        on_progress: Progress | None,
    ) -> None:
        base = _base_url(url)
        if base.userinfo:
            detail = (
                "The service's URL (TAILRANK_URL) holds a user name or password, which would be sent in place of "
                "the key. Take it out of the URL."
            )
            raise TailrankError("invalid_url", detail)
        headers = {"User-Agent": f"tailrank/{__version__}"}
        if key:
            headers["Authorization"] = f"Bearer {_header_value(key.strip(), 'A key')}"
        self.on_progress: Progress = on_progress or (lambda stage, done, total: None)
        self._retries, self._timeout = retries, timeout
        self._http = httpx.Client(
            base_url=base,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_TIMEOUT)),
            # Loading certificates is slow, and plain HTTP has no use for them: no redirect is followed.
            transport=route_to(base, verify or base.scheme == "https"),
        )

    def close(self) -> None:
        self._http.close()

    def send(self, request: Request, into: IO[bytes] | None = None) -> httpx.Response:
        """The successful response. With `into`, that file holds its body."""
        started, failures, maybe_stored = time.monotonic(), 0, False
        for attempt in itertools.count():
            error: TailrankError
            asked, busy = 0.0, False
            try:
                response = self._attempt(request, into)
            except httpx.RequestError as cause:
                maybe_stored |= not isinstance(cause, httpx.ConnectError | httpx.ConnectTimeout)
                reason = str(cause).rstrip(".") or type(cause).__name__
                error = NoAnswer("no_answer", f"No answer from {self._http.base_url.netloc.decode()}: {reason}.")
            else:
                if response.is_success:
                    return response
                error, asked = ApiError.from_response(response), retry_after(response)
                busy = error.status == 429 or error.code == "request_in_progress"
                if not busy and error.status not in _GATEWAY_FAULTS:
                    raise error
                maybe_stored |= error.status != 429
            pause = max(asked, min(FIRST_PAUSE * 2 ** min(attempt, 20), LONGEST_PAUSE) * random.uniform(0.75, 1))
            # A busy service is at work, perhaps on this very write, so waiting for it uses up no retry.
            failures += not busy
            out_of_time = (busy or asked) and time.monotonic() - started + pause > self._timeout
            if failures > self._retries or not self._retries or out_of_time:
                break
            log.warning("%s Trying again in %.1f s.", error.detail, pause)
            time.sleep(pause)
        raise _in_doubt(error, request) if maybe_stored and "Idempotency-Key" in request.headers else error

    def _attempt(self, request: Request, into: IO[bytes] | None) -> httpx.Response:
        sized = request.with_headers({"Content-Length": str(len(request.body))}) if request.body else request
        try:
            built = self._http.build_request(
                request.method,
                request.path,
                params=_parameters(request.query),
                headers=sized.headers,
                content=self._chunks(request.body) if request.body else None,
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise TailrankError("invalid_parameter", f"The parameters don't fit in a URL: {error}.") from None
        with closing(self._http.send(built, stream=True)) as response:
            if into is None or response.status_code != 200:
                response.read()
                return response
            into.seek(0)
            into.truncate()
            for chunk in response.iter_bytes():
                into.write(chunk)
                self.on_progress("download", into.tell(), None)
            return response

    def _chunks(self, body: bytes) -> Iterator[bytes]:
        for start in range(0, len(body), _CHUNK):
            yield body[start : start + _CHUNK]
            self.on_progress("upload", min(start + _CHUNK, len(body)), len(body))


def retry_after(response: httpx.Response) -> float:
    """The seconds that `Retry-After` asks to wait, as a number or a date; 0 if there is none to be read."""
    text = response.headers.get("retry-after", "0")
    try:
        seconds = float(text)
    except ValueError:
        try:
            moment = parsedate_to_datetime(text)
        except ValueError:
            return 0.0
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return max(seconds, 0.0) if math.isfinite(seconds) else 0.0


def _in_doubt(error: TailrankError, request: Request) -> NoAnswer:
    key = request.headers["Idempotency-Key"]
    doubt = NoAnswer(
        "no_answer", f"{error.detail} The write may have been stored. Repeat it with the idempotency key {key}."
    )
    doubt.idempotency_key, doubt.__cause__ = key, error
    return doubt


def _parameters(query: Mapping[str, Any]) -> dict[str, Any]:
    return {_QUERY_NAMES.get(name, name): _parameter(name, value) for name, value in query.items() if value is not None}


def _parameter(name: str, given: Any) -> Any:
    value = plain(given)
    if value is None or (value == [] and name != "column"):
        # Left out, it would select everything.
        detail = f"Need a value for {name}, got {given!r}. None leaves it out."
        raise TailrankError("invalid_parameter", detail, parameter=name)
    return to_json(value).decode() if isinstance(value, dict) else value


def _base_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text.strip())
        has_address = url.host and "%" not in url.host and (url.port or 0) < 2**16
        if url.scheme in ("http", "https") and has_address and not url.query:
            return url
    except (httpx.InvalidURL, UnicodeError):
        pass
    # The text is not quoted: it may hold a password, or be a key in the wrong variable.
    raise TailrankError("invalid_url", "Need the service's URL, such as https://tailrank.example.com (TAILRANK_URL).")


def _header_value(text: str, what: str) -> str:
    if not (text and text.isascii() and text.isprintable() and text == text.strip()):
        raise TailrankError("invalid_parameter", f"{what} is printable ASCII, with no space at either end.")
    return text
