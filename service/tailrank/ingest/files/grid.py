"""Finds the table in a grid that people have laid out: under a title, among empty rows, above a total."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.arrays import Ints, Mask
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.files.cells import Arrow, Cells, as_text, mask, matches, on_lines, unreadable
from tailrank.ingest.files.header_rows import Header, Record, is_unit
from tailrank.ingest.files.headers import JOINERS, Assignment, Vocabulary
from tailrank.ingest.files.units import Unit
from tailrank.ingest.times import TimeType

_BATCH_CELLS = 200_000
_FOOTER_ROWS = 10
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totale|totaal|average|mean):?", re.IGNORECASE)
_REMARK = re.compile(r"#( |$)|```|\(\d+ rows?\b|(sources?|notes?|generated|exported|end of)\b", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_AROUND_HEADERS = ' \t\xa0\ufeff"#'


def no_table() -> TailrankError:
    return TailrankError("empty_table", "The file is empty; it needs a header and at least one row.")


def gather(
    records: Iterator[Record], width: int, text: Callable[[int, Sequence[Any]], Any]
) -> tuple[list[Arrow], Ints]:
    """Rows of `width` cells as columns, a batch at a time. `text` words the cells of the column at a position."""
    chunks: list[list[Arrow]] = [[] for _ in range(width)]
    lines = [np.zeros(0, dtype=np.int64)]
    while batch := list(islice(records, _BATCH_CELLS // width)):
        lines.append(np.array([line for line, _ in batch]))
        for position, cells in enumerate(zip(*(cells for _, cells in batch), strict=True)):
            chunks[position].append(pa.array(text(position, cells), pa.string()))
    return [pa.chunked_array(own, pa.string()) for own in chunks], np.concatenate(lines)


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row is a comment, a footnote or a code fence."""
    return bool(_REMARK.match(cells[0].strip())) and not "".join(cells[1:]).strip()


def table_in(
    columns: list[Arrow], lines: Ints, header: Header, assignment: Assignment, vocabulary: Vocabulary
) -> Cells:
    """The rows below the header, without those that hold no data."""
    cells = named(dict(enumerate(columns)), len(lines), lines, assignment, vocabulary)
    unnamed = [position for position in assignment.unnamed if columns[position] is not cells.columns.get("time")]
    # The first is pandas' index, which numbers the empty rows too. Another may hold cells that have slipped.
    filled = _filled(columns[1:] if 0 in unnamed else columns, cells.size)
    strays = [position for position in unnamed if position and not header.names[position].strip()]
    cells.unused.extend(f"Unnamed: {place}" for place in strays if _filled([columns[place]], cells.size).any())
    if header.above is not None:
        cells.warn("skipped_lines", f"The header is on line {header.line}; the text above it was skipped.")
    if (repeats := _repeated_headers(columns, lines, header)).any():
        filled &= ~repeats
        cells.warn("skipped_lines", f"The header comes again on {on_lines(lines[repeats])}, and was skipped.")
    for row, what in _trimmings(columns, cells, np.flatnonzero(filled), vocabulary):
        filled[row] = False
        cells.warn("skipped_lines", f"Line {lines[row]} was skipped as {what}.")
    return cells.where(filled)


def named(
    columns: dict[int, Arrow], size: int, lines: Ints | None, assignment: Assignment, vocabulary: Vocabulary
) -> Cells:
    columns = columns | {
        place: pa.chunked_array([pa.repeat(value, size)]) for place, value in assignment.constants.items()
    }
    found = {name: _joined([columns[place] for place in own], name) for name, own in assignment.positions.items()}
    notices = list(assignment.notices)
    if "time" not in found and vocabulary.layout.time_type is not TimeType.INDEX:
        for index in (columns[position] for position in assignment.unnamed if position in columns):
            if size and matches(as_text(index[:1]), r"\s*(?:\d+[-/.]\d+[-/.]\d+.*|\d{4}(?:-\d\d|Q\d))")[0]:
                found["time"] = index
                notices.append(Notice("renamed_columns", "Read the unnamed column of dates as time."))
                break
    return Cells(found, size, lines, assignment.unused, notices, units=dict(assignment.units))


def _joined(columns: list[Arrow], name: str) -> Arrow:
    """One column from its parts; empty where any part is."""
    if len(columns) == 1:
        return columns[0]
    parts = [pc.utf8_trim_whitespace(as_text(column)) for column in columns]
    parts = [pc.if_else(pc.equal(part, ""), None, part) for part in parts]
    return pc.binary_join_element_wise(*parts, JOINERS[name]).fill_null("")


def _filled(columns: list[Arrow], size: int) -> Mask:
    filled = np.zeros(size, dtype=bool)
    for column in columns:
        filled |= mask(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
        if filled.all():
            break
    return filled


def _repeated_headers(columns: list[Arrow], lines: Ints, header: Header) -> Mask:
    """The rows that repeat the header, as where files were joined end to end."""
    names = [name.strip(_AROUND_HEADERS) for name in header.names]
    named = [place for place, name in enumerate(names) if name]
    repeats = np.ones(len(lines), dtype=bool)
    for place in reversed(named):
        repeats &= mask(pc.is_in(pc.utf8_trim(columns[place], _AROUND_HEADERS), pa.array(list(filter(None, names)))))
        if not repeats.any():
            return repeats
    for place in named:
        if (moved := repeats & ~mask(pc.equal(pc.utf8_trim(columns[place], _AROUND_HEADERS), names[place]))).any():
            line = int(lines[moved][0])
            raise unreadable(f"Line {line} is a header with the columns in another order. Split the file there.", line)
    return repeats & bool(named)


def _trimmings(columns: list[Arrow], cells: Cells, rows: Ints, vocabulary: Vocabulary) -> Iterator[tuple[int, str]]:
    """The rows of units under the header, and of totals and notes at the foot. A row with a time is never one."""

    def undated(row: int) -> bool:
        times = cells.columns.get("time", cells.columns.get("origin"))
        return times is None or not _DIGIT.search(times[row].as_py())

    if len(rows) < 2:
        return
    top = int(rows[0])
    values = {name: own[top].as_py().strip() for name, own in cells.columns.items() if vocabulary.holds_numbers(name)}
    if undated(top) and any(values.values()) and all(map(is_unit, filter(None, values.values()))):
        cells.units.update({name: cells.units.get(name) or Unit.of(own.strip("()[]")) for name, own in values.items()})
        yield top, "a row of units"
    for row in rows[:0:-1][:_FOOTER_ROWS].tolist():
        texts = [column[row].as_py().strip() for column in columns]
        position, label = next(((position, text) for position, text in enumerate(texts) if text), (0, ""))
        if is_remark(texts):
            yield row, "a note"
        elif _TOTAL.fullmatch(label) and undated(row) and pc.sum(pc.equal(columns[position], label)).as_py() <= 1:
            yield row, f"a summary ({shown(label)})"
        else:
            return
