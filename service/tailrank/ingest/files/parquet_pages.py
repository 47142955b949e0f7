"""The sizes in a Parquet file's page headers, by which pyarrow allocates whatever the footer declares.

The footer is read here too: pyarrow's own view of a column chunk aborts the process if the chunk is damaged.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

# Field numbers in parquet.thrift.
_ROW_GROUPS, _COLUMNS, _METADATA = 4, 1, 3
_VALUES, _DATA_OFFSET, _DICTIONARY_OFFSET = 5, 9, 11
_KIND, _UNPACKED_SIZE, _PACKED_SIZE = 1, 2, 3
# For each kind of page, the field of its own header, and the field of the encoding in that.
_DICTIONARY = 2
_HEADERS = {0: (5, 2), _DICTIONARY: (7, 2), 3: (8, 4)}
_DELTA_ENCODINGS = (6, 7)
# Types of Thrift's compact protocol.
_FLAGS, _BYTE, _INTEGERS, _DOUBLE, _BINARY, _LIST, _STRUCT = (1, 2), 3, (4, 5, 6), 7, 8, 9, 12
_MOST_DEPTH = 12
_MOST_VALUES = 2_000_000


@dataclass(frozen=True)
class ParquetPage:
    column: int
    size: int
    values: int
    is_dictionary: bool
    is_delta_text: bool


def pages(body: bytes, columns: Collection[int]) -> Iterator[ParquetPage]:
    """The pages of these columns. Raises ValueError, LookupError or TypeError for a damaged file."""
    cursor = _Cursor(body, len(body) - 8 - int.from_bytes(body[-8:-4], "little"))
    for group in cursor.value(_STRUCT)[_ROW_GROUPS]:
        for column in columns:
            chunk = group[_COLUMNS][column][_METADATA]
            cursor.position = min(chunk[_DATA_OFFSET], max(chunk.get(_DICTIONARY_OFFSET, 0), 0) or len(body))
            seen = 0
            while seen < chunk[_VALUES]:
                header = cursor.value(_STRUCT)
                own, encoding = _HEADERS[header[_KIND]]
                size, count, is_dictionary = header[_UNPACKED_SIZE], header[own][1], header[_KIND] == _DICTIONARY
                if min(size, count, header[_PACKED_SIZE]) < 0:
                    raise ValueError("A page has a negative size.")
                yield ParquetPage(column, size, count, is_dictionary, header[own][encoding] in _DELTA_ENCODINGS)
                seen += 0 if is_dictionary else count
                cursor.position += header[_PACKED_SIZE]


class _Cursor:
    def __init__(self, body: bytes, position: int) -> None:
        self._body, self.position, self._budget = body, position, _MOST_VALUES

    def value(self, kind: int, depth: int = 0) -> Any:
        """The next value: an integer, a list, or a struct by field number. Other values are passed over."""
        self._budget -= 1
        if self._budget < 0 or depth > _MOST_DEPTH:
            raise ValueError("It has too many row groups or pages.")
        if kind in _INTEGERS:
            zigzag = self._unsigned()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind == _STRUCT:
            fields, number = {}, 0
            while tag := self._byte():
                number = number + (tag >> 4) if tag >> 4 else self.value(_INTEGERS[0])
                fields[number] = self.value(tag & 15, depth + 1)
            return fields
        if kind == _LIST:
            tag = self._byte()
            element = _BYTE if tag & 15 in _FLAGS else tag & 15
            return [self.value(element, depth + 1) for _ in range(tag >> 4 if tag >> 4 < 15 else self._unsigned())]
        if kind not in _FLAGS:
            length = self._unsigned() if kind == _BINARY else {_BYTE: 1, _DOUBLE: 8}[kind]
            self.position += length
        return None

    def _byte(self) -> int:
        if not 0 <= self.position < len(self._body):
            raise ValueError("A part of it lies outside the file.")
        self.position += 1
        return self._body[self.position - 1]

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError("It holds an integer that never ends.")
