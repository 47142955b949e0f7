"""From a text file's bytes to UTF-8."""

import codecs
import re
from collections.abc import Iterator
from email.message import Message

from charset_normalizer import from_bytes

from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Cells, check_bytes, first, unreadable
from tailrank.ingest.files.options import codec_named
from tailrank.settings import MIB, Limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "mac_roman", "cp850"]
# Windows-1252, with its five unassigned bytes kept, so that every file can be decoded and encoded back.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽž"
_NOT_WESTERN = re.compile(
    rf"[^ -~{_LETTER}\xa0€£¥°§©®™–—‘’“”«»·ºªµ]"  # a sign that names don't hold
    rf"|[£¥§©®«·“‘][{_LETTER}]*[^ -~]|[^ -~][€£¥°§©®™»«·ºªµ]|[{_LETTER}][£¥§©®°µ][{_LETTER}]"  # one amid letters
    r"|[^ -~\xa0]{3}|[a-zß-ÿ][À-ÞŒŠŽ]|(?<![!-~])[À-ÿ]{2}(?![!-~])"  # what other scripts look like
)


def to_utf8(body: bytes, encoding: str | None, media_type: str | None, limits: Limits) -> tuple[bytes, bool]:
    """The text in UTF-8, and whether Windows-1252 was assumed, which `confirm_western` must then judge."""
    codec = _marked(body) or (encoding and codec_named(encoding))
    if not codec:
        # HTTP libraries declare a charset without looking, so valid UTF-8 outranks the header.
        if _is_utf8(body):
            return body, False
        codec = _declared(media_type)
    if not codec:
        return _joined((codecs.charmap_decode(block, "strict", _WESTERN)[0] for block in _blocks(body)), limits), True
    try:
        return _joined(codecs.iterdecode(_blocks(body), codec), limits).removeprefix(codecs.BOM_UTF8), False
    except UnicodeError:
        line = _line_of_fault(body, codec)
        detail = f"Line {line} is not valid {codec}. Save the file as UTF-8, or name its encoding with encoding=."
        raise unreadable(detail, line, "encoding") from None


def confirm_western(cells: Cells, body: bytes) -> None:
    """Refuses names that don't look Western, and warns how one was read. Nothing else depends on the code page."""
    example = None
    for name in ("series", "forecaster", "target"):
        if name not in cells.columns:
            continue
        column = cells.distinct(name)
        for code, text in enumerate(column.values):
            if not text.isascii():
                example = example or text
                if _NOT_WESTERN.search(text):
                    row = first(column.codes == code)
                    detail = (
                        f"Line {_line_of_fault(body, 'utf-8')} is not UTF-8, and {cells.quote(name, row)} does not "
                        f"look like Windows-1252. Save the file as UTF-8, or name its code page: {_readings(text)}."
                    )
                    raise cells.refusal("ambiguous_encoding", detail, name, row, "encoding")
    if example:
        detail = f"The file is not UTF-8. It was read as Windows-1252, which gives {shown(example)}."
        cells.warn("assumed_encoding", f"{detail} If that is wrong, name the code page with encoding=.")


def _readings(text: str) -> str:
    original = bytes(map(_WESTERN.index, text[:60]))
    likely = [(match.encoding, str(match)) for match in from_bytes(original, cp_isolation=_CODE_PAGES)][:3]
    return ", ".join(f"encoding={codec} gives {shown(reading)}" for codec, reading in [*likely, ("cp1252", text)])


def _marked(body: bytes) -> str | None:
    if body.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, codec in _MARKS.items():
        if body.startswith(mark):
            return codec
    head = body[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if min(even, odd) > len(head) // 5:
        return "utf-32-le" if head[0] else "utf-32-be"
    if max(even, odd) > len(head) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _declared(media_type: str | None) -> str | None:
    header = Message()
    header["Content-Type"] = media_type or ""
    codec = codec_named(header.get_content_charset() or "utf-8")
    # Browsers read Latin-1 as Windows-1252, and so do the programs that declare it.
    return {"utf-8": None, "ascii": None, "iso8859-1": "cp1252"}.get(codec or "utf-8", codec)


def _is_utf8(body: bytes) -> bool:
    try:
        return body.isascii() or all(codecs.iterdecode(_blocks(body), "utf-8"))
    except UnicodeError:
        return False


def _blocks(body: bytes) -> Iterator[bytes]:
    return (body[start : start + MIB] for start in range(0, len(body), MIB))


def _joined(texts: Iterator[str], limits: Limits) -> bytes:
    blocks, size = [], 0
    for text in texts:
        blocks.append(text.encode())
        size += len(blocks[-1])
        check_bytes(size, limits)
    return b"".join(blocks)


def _line_of_fault(body: bytes, codec: str) -> int:
    try:
        body.decode(codec)
    except UnicodeDecodeError as error:
        return body[: error.start].decode(codec, "ignore").count("\n") + 1
    return 1
