"""From what a caller passes to what the reader of files takes. Libraries are recognised by shape, and not imported."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from tailrank.core.errors import TailrankError
from tailrank.ingest.discovery import Input
from tailrank.ingest.files.json_files import column_of
from tailrank.ingest.partitions import partition_of


def input_of(data: Any, name: str) -> Input:
    """`name` stands in where the data has none."""
    if isinstance(data, Input):
        return data
    if isinstance(data, str | os.PathLike):
        return Input(Path(data).read_bytes(), os.fspath(data), partition=tuple(partition_of(data)))
    if hasattr(type(data), "__enter__") and hasattr(data, "read"):
        data = data.read()
        data = data.encode() if isinstance(data, str) else data
    if isinstance(data, bytes | bytearray):
        return Input(bytes(data), name)
    try:
        return Input(_table(data), name)
    except (pa.ArrowException, TypeError, ValueError) as error:
        detail = f"Need a data frame, a path, a list of rows or a dictionary of columns: {error}"
        raise TailrankError("invalid_table", detail) from None


def _table(data: Any) -> Any:
    # A darts TimeSeries.
    data = data.to_dataframe() if hasattr(type(data), "to_dataframe") else data
    if hasattr(data, "iloc"):
        return _from_pandas(data.to_frame() if data.ndim == 1 else data)
    if isinstance(data, list):
        data = {
            name: [row.get(name) for row in map(dict, data)]
            for name in dict.fromkeys(key for row in data for key in row)
        }
    if not isinstance(data, Mapping):
        return pa.table(data)
    if any(hasattr(column, "iloc") for column in data.values()):
        raise ValueError("pandas would match these columns by their index, so pass them as a data frame.")
    return pa.table({str(name): column_of(list(column)) for name, column in data.items()})


def _from_pandas(frame: Any) -> Any:
    names, columns = [], []
    for position, label in enumerate(frame.index.names):
        level = frame.index.get_level_values(position)
        is_dated = level.inferred_type in ("datetime64", "datetime", "date", "period")
        if (label is not None and label not in frame.columns) or (label is None and level.inferred_type != "integer"):
            names.append(
                str(label) if label is not None else "date" if is_dated and "date" not in frame.columns else ""
            )
            columns.append(level.to_series())
    for label, column in frame.items():
        names.append(" ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label))
        columns.append(column)
    return pa.table(list(map(_from_column, columns)), names=names)


def _from_column(column: Any) -> Any:
    try:
        array = pa.array(column, from_pandas=True)
        if not (
            isinstance(array.type, pa.BaseExtensionType)
            or pa.types.is_duration(array.type)
            or pa.types.is_struct(array.type)
        ):
            return array
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array(column.astype(str).where(column.notna(), None), pa.string(), from_pandas=True)
