"""Reads a sheet of an Excel workbook. A line is a row of the sheet."""

import io
import json
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tailrank.core.errors import Fault, TailrankError, shown
from tailrank.ingest.files import workbook_process
from tailrank.ingest.files.archives import ZIP, unzipped_size
from tailrank.ingest.files.cells import Cells, check_extent, check_width, mask, some, unreadable
from tailrank.ingest.files.grid import gather, no_table, table_in
from tailrank.ingest.files.header_rows import Header, Record, find_header
from tailrank.ingest.files.headers import Vocabulary
from tailrank.refusals import TooLarge, Unsupported
from tailrank.settings import MIB, Limits

# The container of .xls files, and of workbooks with a password.
OLE = b"\xd0\xcf\x11\xe0"
_MOST_SHEETS = 30
_ERROR = rf"^#[A-Z/0_]+[!?]$|^#N/A$|^{workbook_process.UNSAVED}$"
_IS_ERROR = re.compile(_ERROR).match


def read_workbook(body: bytes, vocabulary: Vocabulary, sheet: str | None, limits: Limits) -> Cells:
    """The table on the sheet that is named, or on the one that has the columns."""
    sheets = _sheets(body, sheet, limits)
    name, headers = _choose(sheets, vocabulary, sheet)
    cells = _table(sheets[name], headers[name], vocabulary, limits)
    if not headers[name].certain:
        dated = [other for other, header in headers.items() if "time" in header.known and header.rank[3]]
        cells = replace(cells, sheets=dated if len(dated) > 1 else ())
    if others := [other for other, rows in sheets.items() if rows and other != name]:
        cells.warn("assumed_sheet", f"Read the sheet {shown(name)}, and not {some(others)}; sheet= names another.")
    return cells


def _table(rows: bytes, header: Header, vocabulary: Vocabulary, limits: Limits) -> Cells:
    width, size = len(header.names), rows.count(b"\n")
    check_width(width)
    check_extent(size, size * width, limits)
    first_row = next((cells for line, cells in _records(rows) if line > header.last_line), [])
    assignment = vocabulary.assign(header.names, first_row)
    numeric = {position for position, name in assignment.roles.items() if vocabulary.holds_numbers(name)}

    used = assignment.roles

    def text(position: int, cells: Sequence[Any]) -> list[str]:
        texts = list(map(_numeral if position in numeric else _label, cells))
        # A formula that was dragged past the table, in a column that is not read, makes no rows.
        return texts if position in used else ["" if _IS_ERROR(text) else text for text in texts]

    columns, lines = gather((record for record in _records(rows) if record[0] > header.last_line), width, text)
    return _without_errors(table_in(columns, lines, header, assignment, vocabulary), vocabulary)


def _without_errors(cells: Cells, vocabulary: Vocabulary) -> Cells:
    """Breaks the rows with an error in place of a name or a time. Among numbers, their reader refuses it."""
    broken: dict[int, Fault] = {}
    for name, column in cells.columns.items():
        if not vocabulary.holds_numbers(name):
            for row in np.flatnonzero(mask(pc.match_substring_regex(column, _ERROR))).tolist():
                detail = f"Need a value for {name}, got {shown(column[row].as_py())}."
                broken.setdefault(row, Fault(code="invalid_type", detail=detail, line=cells.line(row)))
    return replace(cells.where(~np.isin(np.arange(cells.size), list(broken))), broken=list(broken.values()))


def _sheets(body: bytes, sheet: str | None, limits: Limits) -> dict[str, bytes]:
    if find_spec("python_calamine") is None:
        detail = "Reading workbooks needs an extra: pip install 'tailrank[xlsx]'. Or save the sheet as CSV."
        raise Unsupported("unsupported_media_type", detail)
    size = unzipped_size(body, limits) if body.startswith(ZIP) else len(body)
    arguments = json.dumps([256 * MIB + 8 * size, limits.max_body_bytes, sheet and sheet[:100]])
    command = [sys.executable, "-P", workbook_process.__file__, arguments]
    done = subprocess.run(command, input=body, capture_output=True, check=False)
    if done.returncode == workbook_process.UNREADABLE:
        cause = done.stderr.decode(errors="replace").rpartition("\n")[2]
        raise unreadable(f"The workbook is damaged, or has a password: {cause[:200]}.")
    if done.returncode:
        detail = (
            f"The workbook's cells take too much room; {limits.named('max_body_bytes')}. "
            "Clear any cells far from the table, or save the sheet as CSV."
        )
        raise TooLarge("body_too_large", detail)
    parts = (part.partition(b"\n") for part in (b"\n" + done.stdout).split(b'\n{"sheet":')[1:])
    return {json.loads(name.rstrip()[:-1]): rows for name, _, rows in parts}


def _choose(sheets: dict[str, bytes], vocabulary: Vocabulary, wanted: str | None) -> tuple[str, dict[str, Header]]:
    """The sheet to read, and the header of each."""
    if wanted is not None and wanted not in sheets:
        raise unreadable(f"The workbook has no sheet {shown(wanted)}; it has {some(sheets)}.", parameter="sheet")
    if sum(map(bool, sheets.values())) > _MOST_SHEETS:
        detail = f"The workbook has more than {_MOST_SHEETS} sheets. Choose one with sheet=."
        raise TailrankError("ambiguous_sheet", detail, parameter="sheet")
    headers = {name: header for name, rows in sheets.items() if (header := find_header(_records(rows), vocabulary))}
    if not headers:
        raise no_table()
    fitting = [name for name, header in headers.items() if header.certain]
    # A sheet that sums up the backtest names P&L and VaR too, but no time.
    if len(fitting := [name for name in fitting if "time" in headers[name].known] or fitting) > 1:
        detail = f"The sheets {some(fitting)} all have the columns needed. Choose one with sheet=."
        raise TailrankError("ambiguous_sheet", detail, parameter="sheet")
    return max(fitting or headers, key=lambda name: headers[name].rank), headers


def _records(rows: bytes) -> Iterator[Record]:
    return map(json.loads, io.BytesIO(rows))


def _label(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _numeral(cell: Any) -> str:
    """A cell as text. A number has no decimal mark, 125e-2, so that it can't be misread along with text cells."""
    if not isinstance(cell, float) or (cell.is_integer() and abs(cell) < 1e15):
        return _label(cell)
    sign, digits, exponent = Decimal(repr(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
