"""Unpacks gzip and zip. It stops at the size limit rather than after it."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from tailrank.ingest.files.cells import check_bytes, some, unreadable
from tailrank.settings import MIB, Limits

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_MOST_MEMBERS = 10_000
_MEMBER = b"PK\x01\x02"
# A .csv.gz may be sent with Content-Encoding: gzip, but an archive that holds itself must come to an end.
_MOST_LAYERS = 3


def unpack(body: bytes, limits: Limits) -> bytes:
    """The file inside any compression. A workbook stays the zip archive that it is."""
    for _ in range(_MOST_LAYERS):
        check_bytes(len(body), limits)
        if body.startswith(GZIP):
            with _damage_reported("gzip"), gzip.GzipFile(fileobj=io.BytesIO(body)) as stream:
                body = _drain(stream, limits)
        elif body.startswith(ZIP):
            with _opened(body, limits) as archive:
                if _WORKBOOK_PARTS.intersection(archive.namelist()):
                    return body
                with archive.open(_only_file(archive)) as member:
                    body = _drain(member, limits)
        else:
            return body
    raise unreadable("The file is an archive within archives. Send the file itself.")


def unzipped_size(body: bytes, limits: Limits) -> int:
    with _opened(body, limits) as archive:
        return sum(member.file_size for member in archive.infolist())


@contextmanager
def _opened(body: bytes, limits: Limits) -> Iterator[zipfile.ZipFile]:
    if body.count(_MEMBER) > _MOST_MEMBERS:
        raise unreadable(f"The zip archive holds more than {_MOST_MEMBERS:,} files.")
    with _damage_reported("zip"), zipfile.ZipFile(io.BytesIO(body)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), limits)
        # The standard library inflates the other methods without a bound.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
            raise unreadable("The zip archive uses a compression other than deflate. Use that, or gzip.")
        yield archive


def _only_file(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.endswith(("/", ".DS_Store")) and "__MACOSX/" not in name]
    if len(names) != 1:
        raise unreadable(f"Need a zip archive with one file, got {some(names) or 'an empty one'}.")
    return names[0]


def _drain(stream: IO[bytes] | gzip.GzipFile, limits: Limits) -> bytes:
    unpacked = io.BytesIO()
    while block := stream.read(MIB):
        check_bytes(unpacked.tell() + len(block), limits)
        unpacked.write(block)
    return unpacked.getvalue()


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, OverflowError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise unreadable(f"The {kind} file is damaged, cut short or encrypted: {str(error)[:200]}.") from None
