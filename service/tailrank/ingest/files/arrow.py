"""Reads Arrow IPC, also known as Feather: the file format and the stream.

pyarrow allocates whatever size a compressed buffer declares, so those sizes are summed first.
"""

import struct
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from tailrank.ingest.files.cells import Cells, check_bytes, unreadable
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.typed import cells_of_table, damage_reported
from tailrank.settings import Limits

ARROW_FILE, ARROW_STREAM = b"ARROW1", b"\xff\xff\xff\xff"
# Field numbers in File.fbs and Message.fbs.
_DICTIONARIES, _BATCHES = 2, 3
_HEADER, _DATA, _BUFFERS, _COMPRESSION = 2, 1, 2, 3
_MOST_PARTS = 500_000


def read_arrow(body: bytes, vocabulary: Vocabulary, limits: Limits) -> Cells:
    with damage_reported("Arrow"):
        size = 0
        for count, part in enumerate(part for message in _messages(body) for part in _sizes(message)):
            check_bytes(size := size + part, limits)
            if count > _MOST_PARTS:
                raise unreadable("The Arrow file has too many batches. Write fewer and larger ones.")
        opened = pa.ipc.open_file if body.startswith(ARROW_FILE) else pa.ipc.open_stream
        table = opened(body, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
        table.validate()
        return cells_of_table(table, vocabulary, limits)


def _messages(body: bytes) -> Iterator[Any]:
    if not body.startswith(ARROW_FILE):
        yield from pa.ipc.MessageReader.open_stream(body)
        return
    footer = _Table.root(body[-10 - int.from_bytes(body[-10:-6], "little") : -10])
    for blocks in (_DICTIONARIES, _BATCHES):
        for offset, _, _ in footer.structs(blocks, "<qqq"):
            yield pa.ipc.read_message(pa.py_buffer(body).slice(offset))


def _sizes(message: Any) -> Iterator[int]:
    """The bytes that each part of a message takes in memory."""
    yield message.metadata.size
    if message.type == "schema":
        return
    batch = _Table.root(message.metadata.to_pybytes()).table(_HEADER)
    batch = batch.table(_DATA) if message.type == "dictionary" else batch
    if not batch.place(_COMPRESSION):
        # Early versions of the format named their compression elsewhere.
        if b"ARROW:experimental_compression" in batch.data:
            raise unreadable("The Arrow file has a compression from before version 1.0. Save it again.")
        yield from (max(length, 0) for _, length in batch.structs(_BUFFERS, "<qq"))
        return
    for offset, length in batch.structs(_BUFFERS, "<qq"):
        yield max(struct.unpack_from("<q", message.body, offset)[0], length, 0) if length else 0


class _Table:
    """A table of FlatBuffers, the encoding of Arrow's metadata."""

    def __init__(self, data: bytes, start: int) -> None:
        self.data, self._start = data, start

    @classmethod
    def root(cls, data: bytes) -> "_Table":
        return cls(data, struct.unpack_from("<I", data)[0])

    def place(self, field: int) -> int:
        """Where a field's value lies; 0 if it has none."""
        index = self._start - self._number("<i", self._start)
        offset = self._number("<H", index + 4 + 2 * field) if 4 + 2 * field < self._number("<H", index) else 0
        return offset and self._start + offset

    def table(self, field: int) -> "_Table":
        return _Table(self.data, self._target(field))

    def structs(self, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        if self.place(field):
            start = self._target(field) + 4
            end = start + self._number("<I", start - 4) * struct.calcsize(layout)
            yield from struct.iter_unpack(layout, self.data[start:end])

    def _target(self, field: int) -> int:
        return self.place(field) + self._number("<I", self.place(field))

    def _number(self, layout: str, position: int) -> int:
        return int(struct.unpack_from(layout, self.data, position)[0])
