"""Reads a JSON file: a table as a request would hold it, or as pandas and other programs save one."""

import re
from dataclasses import replace
from typing import Any, cast

import pyarrow as pa

from tailrank.core.errors import Notice
from tailrank.ingest.choices import check_forecaster, choose_forecaster
from tailrank.ingest.documents import parse_json
from tailrank.ingest.files.cells import Arrow, Cells, check_extent, check_width, some, unreadable
from tailrank.ingest.files.epochs import epoch_unit
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.typed import cells_of_table, damage_reported
from tailrank.ingest.raw import ABSENT, Coded, RawTable, json_table
from tailrank.settings import Limits

JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[{\]])')
_OBJECT_A_LINE = re.compile(rb"\s*\{[^\n]*\}\s*\n\s*\{")
_BETWEEN_LINES = re.compile(rb"\}\s*\n\s*\{")


def read_json(text: bytes, vocabulary: Vocabulary, options: FileOptions, limits: Limits) -> RawTable | Cells:
    """A table in Tailrank's own terms, which is checked as a request's is; or else the cells of any other."""
    layout = vocabulary.layout
    if _OBJECT_A_LINE.match(text):
        text = b"[" + _BETWEEN_LINES.sub(b"},{", text) + b"]"
    document = parse_json(text, limits)
    saved = _saved_by_pandas(document)
    is_body = saved is None and isinstance(document, dict) and layout.holds in document
    table = json_table(document.pop(layout.holds) if is_body else saved or document, layout.holds, limits)
    if not is_body and (saved or not vocabulary.is_literal(list(table.columns)) or _has_epochs(table, vocabulary)):
        return _cells(table, vocabulary, limits)
    options.refuse_for_json()
    is_own = layout.holds == "forecasts" or layout.of_model
    return _with_fields(table, document, is_own, options, limits) if is_body else table


def _with_fields(table: RawTable, body: dict[str, Any], is_own: bool, options: FileOptions, limits: Limits) -> RawTable:
    """The table of a request's body, with what the body's other fields say."""
    notices: list[Notice] = []
    if is_own and isinstance(body.get("forecaster"), str):
        name = body.pop("forecaster")
        notices += check_forecaster(name, options.forecaster)
        table = choose_forecaster(table, name, limits)
        table = table.with_column("forecaster", Coded.repeated(name, table.size))
    if body:
        notices.append(Notice("ignored_fields", f"These fields of the file were ignored: {some(body)}."))
    return replace(table, notices=[*table.notices, *notices])


def _saved_by_pandas(document: Any) -> Any:
    """The rows or columns of to_json's layouts `table`, `split`, `columns` and `index`; None for any other."""
    if not isinstance(document, dict) or not document:
        return None
    if document.keys() == {"schema", "data"}:
        return document["data"]
    if {"columns", "data"} <= document.keys() <= {"columns", "data", "index"}:
        names, rows = document["columns"], document["data"]
        if not (isinstance(names, list) and isinstance(rows, list)):
            return None
        if not all(isinstance(row, list) and len(row) == len(names) for row in rows) or len(set(map(str, names))) < len(
            names
        ):
            raise unreadable("Need a row in 'data' to have one value for each of 'columns', and no column twice.")
        index = {"": document["index"]} if "index" in document else {}
        return index | {str(name): [row[place] for row in rows] for place, name in enumerate(names)}
    inner = list(document.values())
    if not all(isinstance(own, dict) and own and own.keys() == inner[0].keys() for own in inner):
        return None
    if all(label[:1].isdecimal() for label in inner[0]):
        return {"": list(inner[0])} | {name: [own[label] for label in inner[0]] for name, own in document.items()}
    return [{"": label} | own for label, own in document.items()] if next(iter(document))[:1].isdecimal() else None


def _has_epochs(table: RawTable, vocabulary: Vocabulary) -> bool:
    first = table.columns["time"][0] if "time" in table.columns else None
    return type(first) is int and bool(epoch_unit(pa.array([str(first)]), vocabulary.layout.time_type))


def _cells(table: RawTable, vocabulary: Vocabulary, limits: Limits) -> Cells:
    check_width(len(table.columns))
    check_extent(0, table.size * len(table.columns), limits)
    with damage_reported("JSON"):
        columns = {name: column_of(cast(list[Any], table.columns[name])) for name in table.columns}
        if (
            "" in columns
            and epoch_unit(index := columns[""].cast(pa.string()), None)
            and "time" not in vocabulary.recognised(list(columns))
        ):
            columns["time"] = index
        return cells_of_table(pa.table(columns), vocabulary, limits)


def column_of(values: list[Any]) -> Arrow:
    """A column of Python's values. Where their types differ, it is text."""
    values = [None if value is ABSENT else value for value in values]
    try:
        if bool not in set(map(type, values)):
            return pa.array(values)
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())
