"""Request bodies. They are read here and not by FastAPI, to hold the limits and to build no model per row."""

import asyncio
import gzip
import inspect
import io
import zlib
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar

from fastapi import Depends, Request

from tailrank.api.access import service_of
from tailrank.api.admission.capacity import Capacity
from tailrank.api.admission.metering import Stay, stay_of
from tailrank.api.handover import ARRIVED, SMALL_BYTES, hand_over
from tailrank.core.errors import TailrankError, shown
from tailrank.core.lazy import cached_property
from tailrank.ingest.documents import parse_json
from tailrank.ingest.validation import Model, validate
from tailrank.refusals import Refusal, TooLarge, Unsupported
from tailrank.settings import Limits, Settings

_SLOWEST_BYTES_A_SECOND = 2**14
_GREATEST_DEFLATION = 1032
_GZIP = b"\x1f\x8b"
# gzip, zip, Parquet, Arrow, and a form, which may hold any of them.
_PACKED = (_GZIP, b"PK", b"PAR1", b"ARROW1", b"\xff\xff\xff\xff", b"--")


class BodyTimeout(Refusal):
    status = 408
    headers: ClassVar[Mapping[str, str]] = {"Connection": "close"}


class UnsupportedEncoding(Unsupported):
    headers: ClassVar[Mapping[str, str]] = {"Accept-Encoding": "gzip"}


@dataclass(frozen=True)
class RequestBody:
    """A whole body. `media_type` is in lower case and without parameters; empty if none was sent."""

    sent: bytes
    zipped: bool
    media_type: str
    arrived_at: datetime
    limits: Limits

    @cached_property
    def content(self) -> bytes:
        if not self.zipped:
            return self.sent
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(self.sent)).read(self.limits.max_body_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise TailrankError("invalid_gzip", f"The body is not whole gzip data: {error}.") from None
        if len(content) > self.limits.max_body_bytes:
            raise _too_large(self.limits, "Unzipped, the body")
        return content

    def document(self) -> dict[str, Any]:
        if self.media_type not in _MAY_BE_JSON and not self.media_type.endswith("+json"):
            detail = f"This route takes application/json, not {shown(self.media_type)}."
            raise Unsupported("unsupported_media_type", detail)
        document = parse_json(self.content, self.limits)
        if not isinstance(document, dict):
            detail = f"The body must be a JSON object, got {shown(document)}."
            raise TailrankError("invalid_request", detail, pointer="#")
        return document

    def parse(self, model: type[Model]) -> Model:
        return validate(model, self.document())


# curl and others label a body as a form, or as text, unless told otherwise.
_MAY_BE_JSON = {"application/json", "text/json", "", "application/x-www-form-urlencoded", "text/plain"}


async def _read(request: Request) -> AsyncIterator[RequestBody]:
    """The body. It holds its share of the memory until the request has been answered, by the annex if it is large."""
    settings, stay = service_of(request).settings, stay_of(request)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    encoding = ", ".join(request.headers.getlist("content-encoding")).strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        raise UnsupportedEncoding("unsupported_encoding", f"Content-Encoding may be gzip, not {shown(encoding)}.")
    # A page has taken a turn already, which must not be held for as long as the client takes.
    stay.pause()
    upload = _Upload(settings, stay)
    try:
        if ARRIVED in request.scope:
            sent, arrived_at = request.scope[ARRIVED]
        else:
            # The clock is read before any queueing, so that a busy server makes nobody late.
            sent, arrived_at = await upload.receive(request), datetime.now(UTC)
            if (size := _most_unpacked(sent)) > SMALL_BYTES:
                await upload.wait_for_room(size)
                await hand_over(request, sent, arrived_at)
        # A write is a coroutine, which waits for a turn of its own kind. Any other route only computes.
        if not inspect.iscoroutinefunction(request.scope["route"].endpoint):
            await stay.wait_to_read()
        yield RequestBody(sent, encoding.endswith("gzip"), media_type, arrived_at, settings)
    finally:
        upload.release()


async def small_body(request: Request, most_bytes: int) -> bytes:
    """A body that a stranger may send, such as a form."""
    settings, body = service_of(request).settings, b""
    async with _patience(settings):
        async for chunk in request.stream():
            if len(body := body + chunk) > most_bytes:
                raise TooLarge("body_too_large", f"That is too long: this route takes {most_bytes:,} bytes.")
    return body


@asynccontextmanager
async def _patience(settings: Settings) -> AsyncIterator[asyncio.Timeout]:
    try:
        async with asyncio.timeout(settings.body_timeout) as timeout:
            yield timeout
    except TimeoutError:
        detail = f"The body stalled, or came too slowly; in seconds, {settings.named('body_timeout')}."
        raise BodyTimeout("body_timeout", detail) from None


def _most_unpacked(sent: bytes) -> int:
    """The most bytes that a body could stand for."""
    if sent.startswith(_GZIP) and len(sent) <= SMALL_BYTES:
        with suppress(zlib.error):
            stream = zlib.decompressobj(wbits=31)
            content = stream.decompress(sent, SMALL_BYTES)
            if stream.eof and not stream.unused_data and not content.startswith(_PACKED):
                return len(content)
    # Archives within archives, and Parquet's runs, know no such bound, so no packed body counts as small.
    return max(len(sent) * _GREATEST_DEFLATION, SMALL_BYTES + 1) if sent.startswith(_PACKED) else len(sent)


class _Upload:
    """A body's claim on the memory. Bytes count as they arrive, so that a promise of many reserves nothing.

    Small bodies are not counted: the number of open requests bounds them.
    """

    def __init__(self, settings: Settings, stay: Stay) -> None:
        self._settings = settings
        self._capacity, self._holder = stay.capacity, stay.holder
        self._buffered = 0
        self._weight = 0

    async def receive(self, request: Request) -> bytes:
        declared = request.headers.get("content-length", "")
        self._hold(int(declared) if declared.isdecimal() else 0)
        self._hold(0)
        buffer, clock = io.BytesIO(), asyncio.get_running_loop().time
        started = clock()
        async with _patience(self._settings) as timeout:
            async for chunk in request.stream():
                self._hold(buffer.tell() + len(chunk))
                buffer.write(chunk)
                if self._buffered:
                    earned = started + buffer.tell() / _SLOWEST_BYTES_A_SECOND
                    timeout.reschedule(min(earned, clock()) + self._settings.body_timeout)
        return buffer.getvalue()

    async def wait_for_room(self, size: int) -> None:
        """Wait until a body may be parsed, which takes many times its size."""
        gate = self._capacity.parsing
        weight = min(max(size, -(-gate.capacity // Capacity.MOST_LARGE_BODIES)), gate.capacity)
        await gate.enter(self._holder, weight)
        self._weight = weight

    def release(self) -> None:
        self._hold(0)
        if self._weight:
            self._capacity.parsing.leave(self._holder, self._weight)

    def _hold(self, size: int) -> None:
        """Have the body count as this many bytes, or refuse it. One that is alone may have any allowed size."""
        if size > self._settings.max_body_bytes:
            raise _too_large(self._settings, "The body")
        tally, counted = self._capacity.buffered, size if size > SMALL_BYTES else 0
        if counted > self._buffered:
            tally.take(self._holder, counted - self._buffered, regardless=not tally.exceeds(self._buffered))
        elif counted < self._buffered:
            tally.give_back(self._holder, self._buffered - counted)
        self._buffered = counted


def _too_large(limits: Limits, what: str) -> TooLarge:
    return TooLarge("body_too_large", f"{what} has too many bytes; {limits.named('max_body_bytes')}. Send it in parts.")


Body = Annotated[RequestBody, Depends(_read)]
