"""Reads Parquet. Its encodings can describe gigabytes in a few bytes, so sizes are checked before each step."""

import io
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Arrow, Cells, as_text, check_bytes, check_extent, check_width, unreadable
from tailrank.ingest.files.grid import named
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.parquet_pages import pages
from tailrank.ingest.raw import check_size
from tailrank.settings import MIB, Limits

PARQUET = b"PAR1"
_BATCH_ROWS = 65_536
_MOST_PARTS = 100_000
_FOOTER_BYTES = 4 * MIB


def read_parquet(body: bytes, vocabulary: Vocabulary, limits: Limits) -> Cells:
    try:
        return _read(body, vocabulary, limits)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise unreadable(f"The Parquet file is damaged or cut short: {str(error)[:200].strip()}") from None


def _read(body: bytes, vocabulary: Vocabulary, limits: Limits) -> Cells:
    if body.endswith(PARQUET) and _FOOTER_BYTES < int.from_bytes(body[-8:-4], "little") < len(body):
        raise unreadable(f"The Parquet file's footer has more than {_FOOTER_BYTES:,} bytes. Write fewer row groups.")
    file = pq.ParquetFile(io.BytesIO(body), thrift_container_size_limit=_MOST_PARTS)
    schema, size = file.schema_arrow, file.metadata.num_rows
    check_size(size, limits)
    check_width(len(schema))
    assignment = vocabulary.assign(schema.names)
    roles = {position: name for name, own in assignment.positions.items() for position in own}
    if "time" not in assignment.positions:
        roles |= {position: "time" for position in assignment.unnamed if pa.types.is_temporal(schema.types[position])}
    lists = vocabulary.layout.functional.names if vocabulary.layout.functional.is_list else ()
    for position, name in roles.items():
        _check_type(schema.field(position), name in lists)
    reader = _Reader(body, file.metadata, [schema.names[position] for position in roles], limits)
    columns = {
        position: _plain(reader.read(schema.names[position], size), vocabulary.holds_numbers(name))
        for position, name in roles.items()
    }
    return replace(named(columns, size, None, assignment, vocabulary), exact_names=True)


class _Reader:
    """Reads columns within the limits. Text comes as a dictionary, so its size is known before it is written out."""

    def __init__(self, body: bytes, metadata: Any, names: list[str], limits: Limits) -> None:
        self._limits, self._text_bytes = limits, 0
        paths = [metadata.schema.column(place).path for place in range(metadata.num_columns)]
        wanted = set(names)
        places = [place for place, path in enumerate(paths) if path in wanted or path.partition(".")[0] in wanted]
        # Text in a delta encoding can't be read as a dictionary, and each value may repeat most of the one before.
        self._prefixed: dict[str, int] = {}
        size = count = 0
        for page in pages(body, places):
            check_bytes(size := size + page.size, limits)
            count += 0 if page.is_dictionary else page.values
            check_extent(0, max(count, page.values), limits)
            if page.is_delta_text:
                self._prefixed[paths[page.column]] = max(self._prefixed.get(paths[page.column], 1), page.size)
        coded = [name for name in names if name in paths and name not in self._prefixed]
        self._file = pq.ParquetFile(io.BytesIO(body), metadata=metadata, read_dictionary=coded)

    def read(self, name: str, size: int) -> Arrow:
        step = min(max(self._limits.max_body_bytes // self._prefixed.get(name, 1), 1), _BATCH_ROWS)
        chunks, rows = [], 0
        for batch in self._file.iter_batches(step, columns=[name], use_threads=False):
            if (rows := rows + len(batch)) > size:
                break
            chunks.append(self._decoded(batch.column(name)))
        if rows != size:
            raise unreadable(f"The Parquet file is damaged: {shown(name)} does not have the {size:,} rows it declares.")
        return pa.chunked_array(chunks)

    def _decoded(self, chunk: Arrow) -> Arrow:
        coded = pa.types.is_dictionary(chunk.type)
        if _is_text(chunk.type.value_type if coded else chunk.type):
            lengths = pc.binary_length((chunk.dictionary if coded else chunk).cast(pa.large_binary()))
            self._text_bytes += pc.sum(lengths.take(chunk.indices) if coded else lengths).as_py() or 0
            check_bytes(self._text_bytes, self._limits)
        chunk = chunk.dictionary_decode() if coded else chunk
        chunk.validate(full=True)
        return chunk


def _check_type(field: Any, may_be_list: bool) -> None:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if may_be_list and _is_list(kind) and _is_number(kind.value_type):
        return
    if not (_is_text(kind) or _is_number(kind) or pa.types.is_primitive(kind) or pa.types.is_null(kind)):
        raise unreadable(
            f"The column {shown(field.name)} has the type {shown(str(kind))}; need numbers, text or dates."
        )


def _plain(column: Arrow, numeric: bool) -> Arrow:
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
