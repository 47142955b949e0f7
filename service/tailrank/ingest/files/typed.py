"""The cells of a table whose columns have types: Parquet, Arrow, JSON, or a data frame."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Arrow, Cells, as_text, check_bytes, check_extent, check_width, unreadable
from tailrank.ingest.files.grid import named
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.periods import frequency_of, spelled_periods
from tailrank.ingest.raw import check_size
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits

_VIEWS = (pa.string_view(), pa.binary_view())
_DAMAGE = (
    pa.ArrowException,
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    struct.error,
)


def typed_cells(
    schema: Any, size: int, read: Callable[[list[int]], list[Arrow]], vocabulary: Vocabulary, limits: Limits
) -> Cells:
    """The columns that the request can use. `read` fetches those at some positions."""
    check_size(size, limits)
    check_width(len(schema))
    assignment = vocabulary.assign(schema.names)
    roles, types = assignment.roles, schema.types
    periods = {place: own for place in (*roles, *assignment.unnamed) if (own := frequency_of(schema.field(place)))}
    if "time" not in assignment.positions:
        roles |= {place: "time" for place in assignment.unnamed if place in periods or _may_be_dates(types[place])}
    for position in roles.keys() - periods.keys():
        _check_type(schema.field(position), vocabulary.holds_lists(roles[position]))
    columns = {
        position: _plain(column, vocabulary.holds_numbers(name))
        for (position, name), column in zip(roles.items(), read(list(roles)), strict=True)
    }
    if vocabulary.layout.time_type is not TimeType.INDEX:
        columns |= {place: spelled_periods(columns[place], own) for place, own in periods.items() if place in columns}
    return replace(named(columns, size, None, assignment, vocabulary), exact_names=True)


def cells_of_table(table: Any, vocabulary: Vocabulary, limits: Limits) -> Cells:
    """The cells of a pyarrow table."""
    decoder = Decoder(limits)

    def read(positions: list[int]) -> list[Arrow]:
        check_extent(0, table.num_rows * len(positions), limits)
        return [pa.chunked_array(list(map(decoder.decoded, table.column(place).chunks))) for place in positions]

    return typed_cells(table.schema, table.num_rows, read, vocabulary, limits)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise unreadable(f"The {kind} file is damaged or cut short: {str(error)[:200].strip()}") from None


class Decoder:
    """Writes out text that many rows share, once it is known to fit the limit."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._text_bytes = limits, 0

    def decoded(self, chunk: Arrow) -> Arrow:
        coded = pa.types.is_dictionary(chunk.type)
        values = chunk.dictionary if coded else chunk
        if _is_text(values.type):
            lengths = _lengths(values)
            self._text_bytes += pc.sum(lengths.take(chunk.indices) if coded else lengths).as_py() or 0
            check_bytes(self._text_bytes, self._limits)
        chunk.validate(full=True)
        if coded and values.type in _VIEWS:
            check_bytes(pc.sum(_lengths(values)).as_py() or 0, self._limits)
            values = values.cast(pa.large_binary())
        return values.take(chunk.indices) if coded else chunk


def _lengths(text: Arrow) -> Arrow:
    """Each text's length in bytes. A view of 16 bytes starts with it."""
    if text.type not in _VIEWS or not len(text):
        return pc.binary_length(text.cast(pa.large_binary()))
    views = np.frombuffer(text.buffers()[1], dtype=np.uint32, count=4 * (text.offset + len(text)))
    return pa.array(views[4 * text.offset :: 4], mask=text.is_null().to_numpy(zero_copy_only=False))


def _may_be_dates(kind: Any) -> bool:
    return bool(pa.types.is_temporal(kind)) or _is_text(kind)


def _check_type(field: Any, may_be_list: bool) -> None:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if may_be_list and _is_list(kind) and _is_number(kind.value_type):
        return
    if not (_is_text(kind) or _is_number(kind) or pa.types.is_primitive(kind) or pa.types.is_null(kind)):
        raise unreadable(
            f"The column {shown(field.name)} has the type {shown(str(kind))}; need numbers, text or dates."
        )


def _plain(column: Arrow, numeric: bool) -> Arrow:
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks])
    if _is_list(column.type):
        return column.cast(pa.list_(pa.float64()), safe=False)
    if numeric and _is_number(column.type):
        # A decimal is rounded correctly only by way of its digits.
        exact = column.cast(pa.string()) if pa.types.is_decimal(column.type) else column
        return exact.cast(pa.float64(), safe=False)
    return as_text(column).fill_null("")


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view())


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _is_list(kind: Any) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))
