"""A hub's files as Arrow tables. What can't be read here goes to the service as it is, which says why."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.ipc
import pyarrow.parquet

from tailrank.core.arrays import Ints, Mask
from tailrank.ingest.choices import folded_target
from tailrank.ingest.partitions import partition_of

SUFFIXES = (".parquet", ".csv", ".arrow", ".feather")
UNREADABLE = (pa.ArrowException, OSError, ValueError, KeyError)
"""What reading a file may raise if it is not as the hubverse prescribes."""
TEXT = pa.dictionary(pa.int32(), pa.string())

_READ = pyarrow.csv.ReadOptions(use_threads=False, block_size=2**26)
# Empty lines stay, so that a row's position tells its line.
_PARSE = pyarrow.csv.ParseOptions(ignore_empty_lines=False)


@dataclass(frozen=True)
class Labels:
    """A column as its distinct texts, and each row's position among them."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, column: Any) -> "Labels":
        if column.type != TEXT or column.null_count:
            column = as_text(column).dictionary_encode()
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        return cls([text.strip() for text in array.dictionary.to_pylist()], array.indices.to_numpy())

    def rows_of(self, *wanted: str) -> Mask:
        """The rows with one of these texts, however it is typed."""
        folded = {folded_target(text) for text in wanted}
        return np.array([folded_target(text) in folded for text in self.texts], dtype=bool).take(self.codes)


def as_text(column: Any) -> Any:
    """The column as a CSV file would have it."""
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.date32())
    return column.cast(pa.string()).fill_null("")


def files_in(folder: Path) -> Iterator[Path]:
    """The files in a folder and below it, by name, without those that tools leave there."""
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.name.startswith((".", "_", "~$")) or path.stem.upper() == "README":
            continue
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            yield from files_in(path)


def read_table(path: Path, types: Mapping[str, Any]) -> Any:
    """The file's table, with the columns that its folders stand for. A CSV file's columns get these `types`."""
    if path.suffix.lower() == ".csv":
        table = pyarrow.csv.read_csv(path, _READ, _PARSE, pyarrow.csv.ConvertOptions(column_types=types))
    elif path.suffix.lower() == ".parquet":
        with pyarrow.parquet.ParquetFile(path) as file:
            table = file.read(use_threads=False)
    else:
        content = path.read_bytes()
        table = (pa.ipc.open_file if content.startswith(b"ARROW1") else pa.ipc.open_stream)(content).read_all()
    for name, value in (pair.split("=", 1) for pair in partition_of(path)):
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(value, len(table)))
    return table
