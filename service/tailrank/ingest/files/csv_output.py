"""Writes CSV that reads back as it was: numbers to the last bit, and names that no spreadsheet computes."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from tailrank.ingest.files.cells import Arrow
from tailrank.ingest.files.labels import guarded

_LINE_END = "\r\n"


def csv_pieces(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    """One file: its header, and then each batch's lines."""
    yield (",".join(map(_field, schema.names)) + _LINE_END).encode()
    for batch in batches:
        *firsts, last = (_texts(batch[name], is_time=name == "time") for name in schema.names)
        lines = _joined(*firsts, _joined(last, _LINE_END, between=""), between=",")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer().to_pybytes()


def _joined(*texts: Arrow | str, between: str) -> Arrow:
    return pc.binary_join_element_wise(*texts, between, null_handling="replace")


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
