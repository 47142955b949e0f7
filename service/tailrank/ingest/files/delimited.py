"""Reads CSV. pyarrow takes a regular file whole; one with uneven rows or cells of several lines goes row by row."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tailrank.core.arrays import Ints
from tailrank.core.errors import Fault, TailrankError
from tailrank.ingest.files.cells import Arrow, Cells, check_extent, check_width, unreadable
from tailrank.ingest.files.grid import gather, is_remark, no_table, table_in
from tailrank.ingest.files.header_rows import Header, Record, find_header, is_value
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.options import DELIMITERS, FileOptions
from tailrank.settings import MIB, Limits

_SEPARATOR_LINE = re.compile(rb'"?sep=([,;\t|])"?[,;\t ]*\n', re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_END = "end of the file"
_HEAD_BYTES = MIB // 4
# The default of 128 KiB is too little for a cell of samples. The body's own limit bounds it.
csv.field_size_limit(2**31 - 1)


def read_delimited(text: bytes, vocabulary: Vocabulary, options: FileOptions, limits: Limits) -> Cells:
    text = _with_plain_line_ends(text)
    delimiters = [DELIMITERS[options.delimiter]] if options.delimiter else list(DELIMITERS.values())
    if declared := _SEPARATOR_LINE.match(text):
        text = text[declared.end() - 1 :]
        delimiters = delimiters if options.delimiter else [declared[1].decode()]
    header, delimiter = _header(text, delimiters, vocabulary)
    start, line = _below(text, header)
    end = _end_of_data(text, delimiter)
    if start >= end:
        raise TailrankError("empty_table", f"The file has no rows below its header, on line {header.line}.")
    first_row = next(_rows(io.StringIO(text[start : start + _HEAD_BYTES].decode(errors="ignore")), delimiter, line))[1]
    if _has_row_names(header, first_row, text.startswith(b'"', start), vocabulary):
        header = replace(header, names=["", *header.names])
    width, rows = len(header.names), text.count(b"\n", start, end) + 1
    check_width(width)
    check_extent(rows, max(rows * width, text.count(delimiter.encode(), start, end)), limits)
    assignment = vocabulary.assign(header.names, first_row)
    columns = _read_regular(text, start, end, delimiter, width)
    broken: list[Fault] = []
    if columns is not None and len(columns[0]) == rows:
        lines: Ints = np.arange(line, line + rows)
    else:
        needed = max(assignment.roles, default=0) + 1
        records = _evened(_records(text[start:end], delimiter, line), width, needed, broken)
        columns, lines = gather(records, width, lambda position, cells: cells)
    cells = table_in(columns, lines, header, assignment, vocabulary)
    return replace(cells, comma_separated=delimiter == ",", broken=broken)


def _has_row_names(header: Header, first_row: list[str], quoted: bool, vocabulary: Vocabulary) -> bool:
    """Whether the rows start with a name that has no header, as R's write.table leaves them."""
    named, filled = (
        max((place for place, own in enumerate(row) if own.strip()), default=0) for row in (header.names, first_row)
    )
    if len(first_row) != len(header.names) + 1 or filled != named + 1:
        return False
    if first_row[0].isdecimal():
        return quoted
    return "time" not in vocabulary.recognised(header.names) and bool(_DATE.match(first_row[0]))


def _with_plain_line_ends(text: bytes) -> bytes:
    """The text with LF alone. Python's csv module on Windows doubles the CR, and DOS ends a file with Ctrl-Z."""
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(b"\x1a")


def _header(text: bytes, delimiters: list[str], vocabulary: Vocabulary) -> tuple[Header, str]:
    """The header, and the delimiter under which it makes most sense."""
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    found: list[tuple[Header, str]] = []
    for delimiter in delimiters:
        if header := find_header(_rows(io.StringIO(head), delimiter, 1), vocabulary):
            # Spaces split a title into words, which may be the names of columns.
            if header.certain and (delimiter != " " or not any(other.rank[1] > 1 for other, _ in found)):
                return header, delimiter
            if delimiter != " " or all(other.rank[2] < 2 for other, _ in found):
                found.append((header, delimiter))
    if not found:
        raise no_table()
    header, delimiter = max(found, key=lambda candidate: candidate[0].rank)
    if not header.rank[1] and "\x00" in head:
        raise unreadable("The file is not CSV, xlsx, Parquet or JSON: it holds binary data.")
    return header, delimiter


def _below(text: bytes, header: Header) -> tuple[int, int]:
    """The offset and the number of the first line after the header, whose cells may hold line breaks."""
    line = header.last_line + sum(name.count("\n") for name in header.names) + 1
    start = 0
    for _ in range(line - 1):
        start = text.find(b"\n", start) + 1 or len(text)
    if start > _HEAD_BYTES:
        detail = f"The header, from line {header.line}, is longer than {_HEAD_BYTES:,} bytes. Is a quote left open?"
        raise unreadable(detail, header.line)
    return start, line


def _end_of_data(text: bytes, delimiter: str) -> int:
    """The offset where the last row with data ends. A spreadsheet may write a million rows of bare delimiters."""
    end, filler = len(text), f"{delimiter} \n".encode()
    while end and not (kept := len(text[max(end - MIB, 0) : end].rstrip(filler))):
        end = max(end - MIB, 0)
    line_end = text.find(b"\n", max(end - MIB, 0) + kept) if end else 0
    return len(text) if line_end < 0 else line_end


def _read_regular(text: bytes, start: int, end: int, delimiter: str, width: int) -> list[Arrow] | None:
    quotes = text.count(b'"', start, end) if b'"' in text else 0
    if delimiter == " " or quotes % 2 or (quotes and text.find(f'{delimiter} "'.encode(), start) >= 0):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:end]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * MIB),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=bool(quotes)),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _rows(lines: Iterator[str], delimiter: str, first_line: int) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for cells in reader:
        yield line, cells
        line = first_line + reader.line_num


def _records(text: bytes, delimiter: str, first_line: int) -> Iterator[Record]:
    """The text's rows. A quote that is left open swallows the line that is added at the end, and is found by that."""

    def lines() -> Iterator[str]:
        for line in io.BytesIO(text):
            if len(line) > _HEAD_BYTES and b'"' not in line:
                check_width(line.count(delimiter.encode()))
            yield line.decode()
        yield f'"{_END}"'

    rows = _rows(lines(), delimiter, first_line)
    held = next(rows)
    for row in rows:
        if row[0] > held[0] + 1:
            _refuse_swallowed_rows(held, delimiter)
        yield held
        held = row
    if held[1] != [_END]:
        raise unreadable(f"A quote on line {held[0]} is never closed.", held[0])


def _refuse_swallowed_rows(record: Record, delimiter: str) -> None:
    """Refuses a cell of several lines that are rows themselves: ditto marks or other stray quotes enclose them."""
    line, cells = record
    own, *others = (text.split(delimiter) for text in delimiter.join(cells).split("\n"))
    for other in others:
        # A quote in mid-row cuts the first line short, and one at its start leaves nothing of it.
        alike = len(own) == 1 or any(is_value(a) and is_value(b) for a, b in zip(own, other, strict=False))
        if len(other) >= len(cells) and alike and any(map(is_value, other)):
            detail = f"A quote on line {line} is closed only in a later row. Remove it, or write it as two in quotes."
            raise unreadable(detail, line)


def _evened(records: Iterator[Record], width: int, needed: int, broken: list[Fault]) -> Iterator[Record]:
    """The rows, each `width` cells long.

    A row may leave out cells that are not read, or add empty ones. Otherwise its cells may have slipped, and it goes to
    `broken`.
    """
    for line, cells in records:
        if len(cells) == width:
            yield line, cells
        elif not "".join(cells).strip() or cells[0].startswith(("# ", "```")):
            continue
        elif (len(cells) >= needed and not "".join(cells[width:]).strip()) or is_remark(cells):
            yield line, (cells + [""] * width)[:width]
        else:
            hint = " A value that holds the delimiter must be in quotes." if len(cells) > width else ""
            detail = f"Line {line} has {len(cells)} cell(s), but the header has {width}.{hint}"
            broken.append(Fault(code="uneven_row", detail=detail, line=line))
