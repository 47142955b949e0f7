"""Reads Parquet. Its encodings can describe gigabytes in a few bytes, so sizes are checked before each step."""

import io
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Arrow, Cells, check_bytes, check_extent, unreadable
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.parquet_pages import pages
from tailrank.ingest.files.typed import Decoder, damage_reported, typed_cells
from tailrank.settings import MIB, Limits

PARQUET = b"PAR1"
_BATCH_ROWS = 65_536
_MOST_PARTS = 100_000
_FOOTER_BYTES = 4 * MIB


def read_parquet(body: bytes, vocabulary: Vocabulary, limits: Limits) -> Cells:
    with damage_reported("Parquet"):
        return _read(body, vocabulary, limits)


def _read(body: bytes, vocabulary: Vocabulary, limits: Limits) -> Cells:
    if body.endswith(PARQUET) and _FOOTER_BYTES < int.from_bytes(body[-8:-4], "little") < len(body):
        raise unreadable(f"The Parquet file's footer has more than {_FOOTER_BYTES:,} bytes. Write fewer row groups.")
    file = pq.ParquetFile(io.BytesIO(body), thrift_container_size_limit=_MOST_PARTS)
    size = file.metadata.num_rows

    def read(positions: list[int]) -> list[Arrow]:
        names = [file.schema_arrow.names[position] for position in positions]
        reader = _Reader(body, file.metadata, names, limits)
        return [reader.read(name, size) for name in names]

    return typed_cells(file.schema_arrow, size, read, vocabulary, limits)


class _Reader:
    """Reads columns within the limits. Text comes as a dictionary, so its size is known before it is written out."""

    def __init__(self, body: bytes, metadata: Any, names: list[str], limits: Limits) -> None:
        self._limits, self._decoder = limits, Decoder(limits)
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
            chunks.append(self._decoder.decoded(batch.column(name)))
        if rows != size:
            raise unreadable(f"The Parquet file is damaged: {shown(name)} does not have the {size:,} rows it declares.")
        return pa.chunked_array(chunks)
