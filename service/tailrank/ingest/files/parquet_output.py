"""Writes Parquet piece by piece, so that a long export needs little memory."""

import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa
from pyarrow import parquet

_GROUP_BYTES = 16 << 20


def parquet_pieces(types: Mapping[str, str], blocks: Iterable[Mapping[str, list[Any]]]) -> Iterator[bytes]:
    """One file of the blocks' JSON values. `types` has each column's Arrow type by name, or "list" for samples."""
    schema = pa.schema(
        (name, pa.list_(pa.float64()) if kind == "list" else pa.type_for_alias(kind)) for name, kind in types.items()
    )
    sink = io.BytesIO()
    with parquet.ParquetWriter(sink, schema) as writer:
        for group in _groups(schema, blocks):
            writer.write_table(group)
            yield sink.getvalue()
            # The writer counts its own offsets.
            sink.seek(0)
            sink.truncate()
    yield sink.getvalue()


def _groups(schema: pa.Schema, blocks: Iterable[Mapping[str, list[Any]]]) -> Iterator[pa.Table]:
    """The blocks joined into row groups, since one for each short stream would make the file large and slow."""
    batches, size = [], 0
    for block in blocks:
        batches.append(pa.record_batch([pa.array(block[own.name]).cast(own.type) for own in schema], schema=schema))
        size += batches[-1].nbytes
        if size >= _GROUP_BYTES:
            yield pa.Table.from_batches(batches)
            batches, size = [], 0
    if batches:
        yield pa.Table.from_batches(batches)
