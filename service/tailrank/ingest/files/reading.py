"""From a file of any kind to a raw table."""

import re
from collections import ChainMap
from dataclasses import replace
from typing import cast

import numpy as np

from tailrank.core.errors import Notice, TailrankError
from tailrank.ingest.documents import parse_json
from tailrank.ingest.files.archives import ZIP, unpack
from tailrank.ingest.files.cell_values import Values, read_values
from tailrank.ingest.files.cells import Cells, some
from tailrank.ingest.files.charsets import confirm_western, to_utf8
from tailrank.ingest.files.delimited import read_delimited
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.long import read_long
from tailrank.ingest.files.observations import read_observations
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.parquet import PARQUET, read_parquet
from tailrank.ingest.files.row_filters import check_forecaster, choose
from tailrank.ingest.files.workbook import OLE, read_workbook
from tailrank.ingest.layout import Layout
from tailrank.ingest.raw import Coded, Column, RawTable, check_size, json_table
from tailrank.settings import Limits

_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[{\]])')


def read_file(
    body: bytes, layout: Layout, options: FileOptions, limits: Limits, media_type: str | None = None
) -> RawTable:
    """The table in a file of CSV, xlsx, Parquet or JSON, compressed or not.

    The bytes decide which; `media_type` may add a charset. The table has a column `forecaster` if the file has one,
    and then it holds a single name.
    """
    vocabulary = Vocabulary(layout, options)
    body = unpack(body, limits)
    if body.startswith(PARQUET):
        cells = read_parquet(body, vocabulary, limits)
    elif body.startswith((ZIP, OLE)):
        cells = read_workbook(body, vocabulary, options.sheet, limits)
    else:
        text, assumed = to_utf8(body, options.encoding, media_type, limits)
        if _JSON.match(text):
            return _read_json(body if assumed else text, layout, options, limits)
        cells = read_delimited(text, vocabulary, options, limits)
        if assumed and cells.size:
            confirm_western(cells, body)
    check_size(cells.size, limits)
    _check_columns(cells, layout, options)
    cells = choose(choose(cells, "target", options.target), "forecaster", options.forecaster)
    if "value" in cells.columns:
        read = read_long
    elif layout.holds == "outcomes" and (options.format or options.target or "output_type" in cells.columns):
        read = read_observations
    else:
        read = read_values
    return _table(read(cells, vocabulary, options, limits), cells)


def _read_json(text: bytes, layout: Layout, options: FileOptions, limits: Limits) -> RawTable:
    """The table in a JSON file: a bare one, or that of a request's body."""
    options.refuse_for_json()
    document = parse_json(text, limits)
    if not isinstance(document, dict) or layout.holds not in document:
        return json_table(document, layout.holds, limits)
    table = json_table(document.pop(layout.holds), layout.holds, limits)
    columns = table.columns
    notices: list[Notice] = []
    if layout.holds == "forecasts" and isinstance(document.get("forecaster"), str):
        name = document.pop("forecaster")
        notices += check_forecaster(name, options.forecaster)
        # The table's own columns are gathered only when they are asked for.
        columns = ChainMap({"forecaster": Coded.repeated(name, table.size)}, cast(dict[str, Column], columns))
    if document:
        notices.append(Notice("ignored_fields", f"These fields of the file were ignored: {some(document)}."))
    return replace(table, columns=columns, notices=notices)


def _check_columns(cells: Cells, layout: Layout, options: FileOptions) -> None:
    needed = ["time"] if layout.holds != "data" or "value" in cells.columns else []
    if layout.holds != "outcomes" and "value" not in cells.columns:
        needed += layout.functional.names
    if layout.holds != "forecasts":
        needed.append("outcome")
    if options.target is not None and options.format is None:
        needed.append("target")
    if missing := [name for name in needed if name not in cells.columns]:
        present = some([*cells.columns, *cells.unused], 12) or "no named ones"
        detail = (
            f"The file needs the column(s) {some(missing)}. It has {present}. "
            f"If one of them is {missing[0]}, say which with column={missing[0]}:HEADER."
        )
        raise TailrankError("missing_column", detail, parameter="column")


def _table(values: Values, cells: Cells) -> RawTable:
    lines, own_lines = values.lines, values.own_lines

    def locate(row: int, field: str) -> tuple[None, int | None]:
        return None, None if lines is None else int(own_lines.get(field, lines)[row])

    # Unused columns are there only to be named in a warning.
    blank = np.broadcast_to(np.nan, values.size)
    columns: dict[str, Column] = {**values.coded, **values.numbers, **dict.fromkeys(cells.unused, blank)}
    breaches = [breach for breach in values.breaches if breach.rows.any()]
    return RawTable(columns, values.size, locate, breaches=breaches, notices=cells.notices)
