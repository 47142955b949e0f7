"""A file's cells under the names that Tailrank knows them by, before they are read as numbers or times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.arrays import Ints, Mask
from tailrank.core.errors import Fault, Notice, TailrankError, shown
from tailrank.ingest.files.units import Unit
from tailrank.ingest.raw import Coded
from tailrank.refusals import TooLarge
from tailrank.settings import Limits

Arrow: TypeAlias = Any
"""A chunked array of pyarrow, which ships no types."""

MAX_COLUMNS = 16_384


@dataclass(frozen=True)
class Cells:
    """A file's rows, as columns of text without nulls or, where the file has types, of doubles or lists of them.

    `lines` is None for a file that has none. `notices` is shared by every selection of the rows. `units` are those that
    the file states. `broken` are its lines that could not be made into rows.
    """

    columns: dict[str, Arrow]
    size: int
    lines: Ints | None
    unused: list[str]
    notices: list[Notice]
    # Names in a typed file are exact; in one that people edit they are trimmed.
    exact_names: bool = False
    # Where commas separate the cells, 1.234 is not taken for a thousand.
    comma_separated: bool = False
    units: dict[str, Unit | None] = field(default_factory=dict)
    broken: Sequence[Fault] = ()
    # The sheets that have all that is needed only together, this one among them.
    sheets: Sequence[str] = ()

    def where(self, rows: Mask) -> Self:
        if rows.all():
            return self
        columns = {name: column.filter(rows) for name, column in self.columns.items()}
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=columns, size=int(rows.sum()), lines=lines)

    def text(self, name: str) -> Arrow:
        return as_text(self.columns[name])

    def distinct(self, name: str) -> Coded:
        values, codes = encoded(self.text(name))
        return Coded(values.to_pylist(), codes)

    def line(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[row])

    def quote(self, name: str, row: int) -> str:
        """A cell and its place, for a message."""
        place = "" if self.lines is None else f" on line {self.lines[row]}"
        return f"{shown(self.columns[name][row].as_py())} ({name}{place})"

    def refusal(self, code: str, detail: str, name: str, row: int, parameter: str | None = None) -> TailrankError:
        fault = Fault(code=code, detail=detail, field=name, line=self.line(row), parameter=parameter)
        return TailrankError(code, detail, errors=[fault])

    def warn(self, code: str, detail: str) -> None:
        self.notices.append(Notice(code, detail))


def as_text(column: Arrow) -> Arrow:
    return column if column.type == pa.string() else column.cast(pa.string()).fill_null("")


def encoded(column: Arrow) -> tuple[Arrow, Ints]:
    """The distinct values in order of appearance, and each row's position among them."""
    coded = column.dictionary_encode().combine_chunks()
    return coded.dictionary, coded.indices.to_numpy().astype(np.int64)


def mask(flags: Arrow) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def matches(text: Arrow, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def first(rows: Mask) -> int:
    return int(rows.argmax())


def some(names: Iterable[object], most: int = 8) -> str:
    head = list(islice(names, most + 1))
    return ", ".join(map(shown, head[:most])) + (" and more" if len(head) > most else "")


def on_lines(lines: Ints) -> str:
    """As in "line 3" and "lines 3, 5 and 2 more"."""
    named, rest = lines[:5].tolist(), lines[5:]
    more = f" and {len(rest):,} more" if len(rest) else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, named))}{more}"


def unreadable(detail: str, line: int | None = None, parameter: str | None = None) -> TailrankError:
    fault = Fault(code="invalid_file", detail=detail, line=line, parameter=parameter)
    return TailrankError("invalid_file", detail, errors=[fault])


def check_bytes(size: int, limits: Limits) -> None:
    if size > limits.max_body_bytes:
        raise TooLarge("body_too_large", f"The file holds too many bytes, unpacked; {limits.named('max_body_bytes')}.")


def check_extent(rows: int, values: int, limits: Limits) -> None:
    """Refuses a file that is too large, before it is read. It allows twice the rows: a file may be double-spaced."""
    if rows > 2 * limits.max_rows + 1000:
        raise TooLarge("too_many_rows", f"The file has {rows:,} rows; {limits.named('max_rows')}. Send it in parts.")
    if values > limits.max_values:
        raise TooLarge("too_many_values", f"The file holds too many values; {limits.named('max_values')}.")


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TooLarge("too_many_values", f"The file has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
