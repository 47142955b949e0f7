"""Finds the header among a file's first rows: under a title, or spread over several rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any, TypeAlias

from tailrank.ingest.files.cells import MAX_COLUMNS
from tailrank.ingest.files.headers import UNNAMED, Vocabulary
from tailrank.ingest.files.headings import OUTCOME_ROLES, key, take_apart
from tailrank.ingest.files.units import Unit

Record: TypeAlias = tuple[int, list[Any]]
"""A row's first line in the file, and its cells."""

_SEARCHED_ROWS = 100
_SEARCHED_CELLS = 50_000
_MOST_HEADER_ROWS = 4
_VALUE = re.compile(r"\W{0,3}\d[\d\W]*(?:[eET][-+]?\d[\d\W]*Z?)?")
_DATE = re.compile(r"\s*\d+[-/.]\w+[-/.]\d+")
_LEVEL = re.compile(r"0[.,]\d{1,3}|\d\d?(?:[.,]\d)? ?%")
_UNIT = re.compile(r"[(\[]\D*[)\]]|(in )?(units?|days?)|-+")
_OTHER_DELIMITER = re.compile(r"[;\t|]")


@dataclass(frozen=True)
class Header:
    """A row, or several, that may be the header: the first starts on `line`, the last on `last_line`.

    `known` are the columns that it names, and `rank` orders the candidates. `above` is the first line with text before
    the header, if there is one.
    """

    line: int
    last_line: int
    names: list[str]
    known: set[str]
    rank: tuple[bool, int, int, bool]
    above: int | None

    @property
    def certain(self) -> bool:
        return self.rank[0]


def find_header(records: Iterable[Record], vocabulary: Vocabulary) -> Header | None:
    """The row that names most, among those above the first values under all that is needed."""
    headers: list[Header] = []
    for line, names in _filled_rows(records):
        if headers and any(map(is_value, names)):
            headers[-1] = replace(headers[-1], rank=(*headers[-1].rank[:3], True))
        headers.append(_header(line, names, headers[0].line if headers else None, vocabulary))
        if len(headers) > 2 and headers[-3].rank[3] and headers[-2].rank[3] and any(own.certain for own in headers):
            break
    if not headers:
        return None
    return _with_neighbours(headers, max(range(len(headers)), key=lambda row: headers[row].rank), vocabulary)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return len(cell) < 64 and bool(_VALUE.fullmatch(cell.strip()) or _DATE.match(cell))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell) or Unit.of(cell[:64]))


def stacked(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Two rows of a header as one. A merged cell has its text in its first column alone."""
    names, group = [], ""
    for top, bottom in zip_longest(map(_label, upper), map(_label, lower), fillvalue=""):
        stands_alone = take_apart(bottom).role in ("time", "series", *OUTCOME_ROLES) and lower.count(bottom) == 1
        group = top or ("" if stands_alone or not bottom else group)
        names.append(" ".join(dict.fromkeys(filter(None, (group, bottom)))))
        group = group if bottom else ""
    return names


def _label(cell: str) -> str:
    return "" if UNNAMED.fullmatch(key(cell)) else cell.strip()


def _filled_rows(records: Iterable[Record]) -> Iterator[Record]:
    budget = _SEARCHED_CELLS
    for line, cells in islice(records, _SEARCHED_ROWS):
        names = [str(cell) for cell in cells[: MAX_COLUMNS + 1]]
        if any(name.strip() for name in names):
            yield line, names
            if (budget := budget - len(names)) < 0:
                return


def _header(line: int, names: list[str], above: int | None, vocabulary: Vocabulary) -> Header:
    labels = [name.strip() or f"Unnamed: {position}" for position, name in enumerate(names)]
    known = vocabulary.recognised(
        [label for label in labels if not (is_value(label) or _OTHER_DELIMITER.search(label))]
    )
    # A bare level such as 0.1 is a header only beside names.
    if known and not any(map(_DATE.match, labels)):
        known |= vocabulary.recognised([label for label in labels if _LEVEL.fullmatch(label)])
    rank = vocabulary.suffices(known), len(known), min(sum(bool(name.strip()) for name in names), 2), False
    return Header(line, line, names, known, rank, above)


def _with_neighbours(headers: list[Header], best: int, vocabulary: Vocabulary) -> Header:
    """The header, joined with the rows next to it that supply what it lacks."""
    top = bottom = best
    names = headers[best].names
    while bottom - top + 1 < _MOST_HEADER_ROWS:
        below = headers[bottom + 1] if bottom + 2 < len(headers) else None
        above = headers[top - 1] if top and headers[top - 1].last_line + 1 == headers[top].line else None
        if below and _holds_labels(below.names) and _completes(below.names, names, vocabulary):
            names, bottom = stacked(names, below.names), bottom + 1
        elif above and _holds_labels(above.names) and _groups(above.names, names, vocabulary):
            names, top = stacked(above.names, names), top - 1
        else:
            break
    if top == bottom:
        return headers[best]
    whole = _header(headers[top].line, names, headers[top].above, vocabulary)
    return replace(whole, last_line=headers[bottom].last_line, rank=(*whole.rank[:3], True))


def _completes(lower: list[str], upper: list[str], vocabulary: Vocabulary) -> bool:
    """Whether a row of labels names columns that the one above does not, or gives their levels."""
    joined = stacked(upper, lower)
    if _gaps(joined) < _gaps(upper) or vocabulary.recognised(upper) < vocabulary.recognised(joined):
        return True
    return (
        not lower[0].strip() and take_apart(upper[0]).role == "time" and all(map(_LEVEL.fullmatch, filter(None, lower)))
    )


def _holds_labels(cells: list[str]) -> bool:
    """Whether a row is neither data nor units. Under an empty first cell, 99% is a label."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    levels_count = not cells[0].strip() or not any(map(_DATE.match, filled))
    values = [cell for cell in filled if is_value(cell) and not (levels_count and _is_customary_level(cell))]
    return not values and not all(map(is_unit, filled))


def _is_customary_level(cell: str) -> bool:
    return bool(_LEVEL.fullmatch(cell)) and take_apart(f"var {cell.rstrip('% ')}").level is not None


def _gaps(names: list[str]) -> int:
    """How many columns have no name of their own."""
    return len(names) - len(set(filter(None, map(_label, names))))


def _groups(upper: list[str], lower: list[str], vocabulary: Vocabulary) -> bool:
    """Whether the upper row names groups of the lower one's columns, and is no title."""
    first = next(place for place, cell in enumerate(lower) if cell.strip())
    labels = [cell for cell in upper[first + 1 :] if cell.strip()]
    if len(upper) > len(lower) or not (labels or (first and upper[0].strip())) or upper[0].strip().endswith(":"):
        return False
    joined = stacked(upper, lower)
    if _gaps(joined) < _gaps(lower):
        return True
    before, after = vocabulary.recognised(lower), vocabulary.recognised(joined)
    return not upper[first].strip() and before < after
