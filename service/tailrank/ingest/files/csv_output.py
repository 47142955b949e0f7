"""Writes CSV that reads back as it was: numbers to the last bit, and names that no spreadsheet computes."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tailrank.ingest.files.cells import Arrow
from tailrank.ingest.files.labels import guarded

_LINE_END = "\r\n"


def csv_header(names: Iterable[str]) -> bytes:
    return (",".join(map(_field, names)) + _LINE_END).encode()


def csv_rows(columns: Mapping[str, list[Any]]) -> bytes:
    """The columns as lines of CSV. A column holds JSON values of one type, and None for an empty cell."""
    texts = [_texts(pa.array(cells), is_time=name == "time") for name, cells in columns.items()]
    lines = pc.binary_join_element_wise(*texts, ",", null_handling="replace")
    return _LINE_END.join([*lines.to_pylist(), ""]).encode()


def _texts(column: Arrow, is_time: bool) -> Arrow:
    if pa.types.is_list(column.type):
        return pc.binary_join_element_wise('"[', pc.binary_join(column.cast(pa.list_(pa.string())), ","), ']"', "")
    if column.type != pa.string() or is_time:
        return column.cast(pa.string())
    names = column.dictionary_encode()
    return pa.array(map(_field, names.dictionary.to_pylist()), pa.string()).take(names.indices)


def _field(text: str) -> str:
    text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if any(sign in text for sign in ',;"\t\r\n') else text
