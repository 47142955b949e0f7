"""Writes Parquet piece by piece, so that a long export needs little memory."""

import io
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyarrow import parquet

_GROUP_BYTES = 16 << 20


def parquet_pieces(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    """One file, a row group at a time."""
    # Forecasts seldom repeat, and trying a dictionary on them would take most of the time.
    repeating = [field.name for field in schema if field.type not in (pa.float64(), pa.list_(pa.float64()))]
    sink = io.BytesIO()
    with parquet.ParquetWriter(sink, schema, use_dictionary=repeating) as writer:
        for group in _groups(batches):
            writer.write_table(group)
            yield sink.getvalue()
            # The writer counts its own offsets.
            sink.seek(0)
            sink.truncate()
    yield sink.getvalue()


def _groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """The batches joined into row groups, since many small ones would make the file large and slow."""
    group, size = [], 0
    for batch in batches:
        group.append(batch)
        size += batch.nbytes
        if size >= _GROUP_BYTES:
            yield pa.Table.from_batches(group)
            group, size = [], 0
    if group:
        yield pa.Table.from_batches(group)
