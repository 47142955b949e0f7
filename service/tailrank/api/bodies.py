"""Request bodies. They are read here and not by FastAPI, to hold the limits and to build no model per row."""

import asyncio
import gzip
import io
import zlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Annotated, Any, ClassVar

from fastapi import Depends, Request

from tailrank.api.access import service_of
from tailrank.api.admission.capacity import Capacity, overloaded
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.documents import parse_json
from tailrank.ingest.validation import Model, validate
from tailrank.refusals import Refusal, TooLarge, Unsupported
from tailrank.settings import Limits, Settings

# Small bodies are bounded by the number of open requests, and never wait behind large ones.
_SMALL_BYTES = 2**18
_SLOWEST_BYTES_A_SECOND = 2**14
_GREATEST_DEFLATION = 1032
# gzip, zip, Parquet, Arrow, and a form, which may hold any of them.
_PACKED = (b"\x1f\x8b", b"PK", b"PAR1", b"ARROW1", b"\xff\xff\xff\xff", b"--")


class BodyTimeout(Refusal):
    status = 408
    headers: ClassVar[Mapping[str, str]] = {"Connection": "close"}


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
    """The body. It holds its share of the memory until the request has been answered."""
    settings = service_of(request).settings
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        raise Unsupported("unsupported_encoding", f"Content-Encoding may be gzip, not {shown(encoding)}.")
    upload = _Upload(settings, request.app.state.capacity)
    try:
        sent = await upload.receive(request)
        # The clock is read before any queueing, so that a busy server makes nobody late.
        body = RequestBody(sent, encoding.endswith("gzip"), media_type, datetime.now(UTC), settings)
        await upload.wait_for_room(sent)
        yield body
    finally:
        upload.release()


class _Upload:
    """A body's claim on the memory. Bytes count as they arrive, so that a promise of many reserves nothing."""

    def __init__(self, settings: Settings, capacity: Capacity) -> None:
        self._settings = settings
        self._capacity = capacity
        self._buffered = 0
        self._weight = 0

    async def receive(self, request: Request) -> bytes:
        declared = request.headers.get("content-length", "")
        self._check(int(declared) if declared.isdecimal() else 0)
        buffer, patience = io.BytesIO(), self._settings.body_timeout
        loop = asyncio.get_running_loop()
        started = loop.time()
        try:
            async with asyncio.timeout(patience) as timeout:
                async for chunk in request.stream():
                    self._check(buffer.tell() + len(chunk))
                    buffer.write(chunk)
                    if buffer.tell() > _SMALL_BYTES:
                        self._capacity.buffered_bytes += buffer.tell() - self._buffered
                        self._buffered = buffer.tell()
                        earned = started + buffer.tell() / _SLOWEST_BYTES_A_SECOND
                        timeout.reschedule(min(earned, loop.time()) + patience)
        except TimeoutError:
            detail = f"The body stalled, or came too slowly; in seconds, {self._settings.named('body_timeout')}."
            raise BodyTimeout("body_timeout", detail) from None
        return buffer.getvalue()

    async def wait_for_room(self, sent: bytes) -> None:
        """Wait until the body may be parsed.

        Parsing takes many times a body's size. A packed one counts as the most that it could unpack to.
        """
        size = len(sent) * (_GREATEST_DEFLATION if sent.startswith(_PACKED) else 1)
        if size > _SMALL_BYTES:
            weight = min(size, self._capacity.parsing.capacity)
            await self._capacity.parsing.enter(weight)
            self._weight = weight

    def release(self) -> None:
        self._capacity.buffered_bytes -= self._buffered
        self._capacity.parsing.leave(self._weight)

    def _check(self, size: int) -> None:
        if size > self._settings.max_body_bytes:
            raise _too_large(self._settings, "The body")
        others = self._capacity.buffered_bytes - self._buffered
        if others and size > _SMALL_BYTES and others + size > self._settings.max_buffered_bytes:
            raise overloaded(f"it holds too many bytes of other bodies; {self._settings.named('max_buffered_bytes')}")


def _too_large(limits: Limits, what: str) -> TooLarge:
    return TooLarge("body_too_large", f"{what} has too many bytes; {limits.named('max_body_bytes')}. Send it in parts.")


Body = Annotated[RequestBody, Depends(_read)]
