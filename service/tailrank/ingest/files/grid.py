"""Finds the table in a grid that people have laid out: under a title, among empty rows, above a total."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.arrays import Ints, Mask
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.files.cells import MAX_COLUMNS, Arrow, Cells, as_text, mask, matches
from tailrank.ingest.files.headers import JOINERS, Assignment, Vocabulary
from tailrank.ingest.times import TimeType

Record: TypeAlias = tuple[int, list[Any]]
"""A row's first line in the file, and its cells."""

_SEARCHED_ROWS = 100
_SEARCHED_CELLS = 50_000
_BATCH_CELLS = 200_000
_FOOTER_ROWS = 10
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totale|totaal|average|mean):?", re.IGNORECASE)
_REMARK = re.compile(r"#( |$)|```|\(\d+ rows?\b|(sources?|notes?|generated|exported|end of)\b", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]\D*[)\]]|(in )?[km]?([$€£¥%]|USD|EUR|GBP|CHF|JPY|units?|bps?|days?)( ?[kmb]n?)?|-+")
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Header:
    """A row that may be the header.

    `rank` orders the candidates. `above` is the first line with text before the header, if there is one.
    """

    line: int
    names: list[str]
    rank: tuple[bool, int, int]
    above: int | None

    @property
    def certain(self) -> bool:
        return self.rank[0]


def find_header(records: Iterable[Record], vocabulary: Vocabulary) -> Header | None:
    """The first row that names all that is needed or, failing that, the one that names most."""
    best, top, budget = None, None, _SEARCHED_CELLS
    for line, cells in islice(records, _SEARCHED_ROWS):
        names = [str(cell) for cell in cells[: MAX_COLUMNS + 1]]
        if not (filled := [name for name in names if name.strip()]):
            continue
        known = vocabulary.recognised([name.strip() or f"Unnamed: {position}" for position, name in enumerate(names)])
        header = Header(line, names, (vocabulary.suffices(known), len(known), min(len(filled), 2)), top)
        if best is None or header.rank > best.rank:
            best = header
        top, budget = top or line, budget - len(names)
        if header.certain or budget < 0:
            break
    return best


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
    for row, what in _trimmings(columns, cells, np.flatnonzero(filled), vocabulary):
        filled[row] = False
        cells.warn("skipped_lines", f"Line {lines[row]} was skipped as {what}.")
    return cells.where(filled)


def named(
    columns: dict[int, Arrow], size: int, lines: Ints | None, assignment: Assignment, vocabulary: Vocabulary
) -> Cells:
    found = {name: _joined([columns[place] for place in own], name) for name, own in assignment.positions.items()}
    notices = list(assignment.notices)
    if "time" not in found and vocabulary.layout.time_type is not TimeType.INDEX:
        for index in (columns[position] for position in assignment.unnamed if position in columns):
            if size and matches(as_text(index[:1]), r"\s*\d+[-/.]\d+[-/.]\d+.*")[0]:
                found["time"] = index
                notices.append(Notice("renamed_columns", "Read the unnamed column of dates as time."))
                break
    return Cells(found, size, lines, assignment.unused, notices)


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


def _trimmings(columns: list[Arrow], cells: Cells, rows: Ints, vocabulary: Vocabulary) -> Iterator[tuple[int, str]]:
    """The rows of units under the header, and of totals and notes at the foot. A row with a time is never one."""

    def undated(row: int) -> bool:
        return "time" not in cells.columns or not _DIGIT.search(cells.columns["time"][row].as_py())

    if len(rows) < 2:
        return
    top = int(rows[0])
    values = [own[top].as_py().strip() for name, own in cells.columns.items() if vocabulary.holds_numbers(name)]
    if undated(top) and any(values) and all(_UNIT.fullmatch(value) for value in values if value):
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
