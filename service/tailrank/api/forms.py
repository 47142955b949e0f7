"""The files and fields of a `multipart/form-data` body, read in memory."""

from dataclasses import dataclass, field

from fastapi import Request
from python_multipart import MultipartParser
from python_multipart.multipart import parse_options_header

from tailrank.api.bodies import RequestBody
from tailrank.core.errors import TailrankError
from tailrank.ingest.discovery import Input
from tailrank.ingest.files.archives import unpack
from tailrank.ingest.files.cells import check_bytes

MULTIPART = "multipart/form-data"
_MOST_PARTS = 100


@dataclass
class Form:
    files: list[Input] = field(default_factory=list)
    fields: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class _Part:
    """A part's headers, as alternating names and values, and its content."""

    headers: list[bytearray] = field(default_factory=lambda: [bytearray(), bytearray()])
    content: bytearray = field(default_factory=bytearray)

    def header(self, name: bytes) -> bytes:
        pairs = zip(self.headers[::2], self.headers[1::2], strict=True)
        return next((bytes(value) for own, value in pairs if own.lower() == name), b"")


def read_form(request: Request, body: RequestBody) -> Form:
    """A form's parts; or, of any other body, the one file that it is. Together the files must fit the limit."""
    content_type = request.headers.get("content-type")
    if body.media_type != MULTIPART:
        return Form([Input(body.content, media_type=content_type)])
    form, size = Form(), 0
    for part in _parts(body.content, parse_options_header(content_type)[1].get(b"boundary", b"")):
        about = parse_options_header(part.header(b"content-disposition"))[1]
        name, filename = (about.get(own, b"").decode(errors="replace") for own in (b"name", b"filename"))
        if b"filename" not in about:
            form.fields.append((name, part.content.decode(errors="replace")))
        elif filename or part.content:
            content = unpack(bytes(part.content), body.limits)
            check_bytes(size := size + len(content), body.limits)
            form.files.append(Input(content, filename[:200], part.header(b"content-type").decode("latin-1")))
    if not form.files:
        raise TailrankError("empty_table", "The form holds no file.")
    return form


def _parts(content: bytes, boundary: bytes) -> list[_Part]:
    parts: list[_Part] = []
    ended: list[bool] = []

    def begin() -> None:
        if len(parts) == _MOST_PARTS:
            raise ValueError(f"it has more than {_MOST_PARTS} parts")
        parts.append(_Part())

    try:
        MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_field": lambda data, start, end: parts[-1].headers[-2].extend(data[start:end]),
                "on_header_value": lambda data, start, end: parts[-1].headers[-1].extend(data[start:end]),
                "on_header_end": lambda: parts[-1].headers.extend((bytearray(), bytearray())),
                "on_part_data": lambda data, start, end: parts[-1].content.extend(data[start:end]),
                "on_end": lambda: ended.append(True),
            },
        ).write(content)
        if not ended:
            raise ValueError("it was cut short")
    except ValueError as error:
        raise TailrankError("invalid_request", f"The form can't be read: {str(error)[:200]}.") from None
    return parts
