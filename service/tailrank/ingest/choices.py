"""Which of a table's rows are of the forecaster and the hub target that a write is about."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tailrank.core.arrays import Mask
from tailrank.core.errors import Fault, Notice, TailrankError, shown
from tailrank.ingest.raw import Coded, RawTable, skipped_rows
from tailrank.ingest.reader import TableReader, listed
from tailrank.settings import Limits

_LONGEST_TARGET = 2000
_WORDED = re.compile(r"(?!(?:na|nan|null|none|true|false|inf)$).*[^\W\d_]{2}", re.IGNORECASE)


@dataclass(frozen=True)
class Choice:
    """The rows to keep, and the name that they carry. With a `refusal`, `rows` are those that show the need for it."""

    rows: Mask
    name: str | None
    notices: list[Notice]
    refusal: str | None = None


def choice_of(column: Coded, name: str, wanted: str | None) -> Choice:
    """The rows of one forecaster or one target; several are never merged. `name` is both column and parameter."""
    present = [value for value in column.values if value is not None]
    same = folded_target if name == "target" else str
    chosen = np.array([None not in (value, wanted) and same(value) == same(wanted) for value in column.values])
    if chosen.any():
        rows, others = chosen[column.codes], [column.values[code] or "" for code in np.flatnonzero(~chosen).tolist()]
        return Choice(rows, wanted, skipped_rows({f"of another {name} ({listed(others, 4)})": (~rows).sum()}))
    if len(present) > 1 or (present and wanted is not None and name == "target"):
        asked = "" if wanted is None else f", but none for {shown(wanted)}"
        detail = f"There are rows for the {name}(s) {listed(present)}{asked}."
        if name == "forecaster":
            detail += " Choose one with forecaster=. Each forecaster's rows are a submission of their own."
        elif wanted is None:
            detail += " Choose one with target=, or set the competition's 'hub_target'."
        return Choice(column.codes == column.codes.max(), None, [], detail)
    only = present[0] if present else None
    return Choice(np.ones(len(column.codes), dtype=bool), only, list(check_forecaster(only, wanted)) if only else [])


def choose_forecaster(table: RawTable, wanted: str | None, limits: Limits) -> RawTable:
    """A JSON table's rows of one forecaster. Its column `forecaster`, if it has one, then holds a single name."""
    if "forecaster" not in table.columns:
        return table
    return _chosen(table, TableReader(table, limits).coded("forecaster"), "forecaster", wanted)


def choose_target(table: RawTable, wanted: str | None, limits: Limits) -> RawTable:
    """A JSON table's rows of the competition's hub target, if it has one; and the targets that they name."""
    if "target" not in table.columns:
        return table
    column = TableReader(table, limits).coded("target")
    if (names := target_names(column.values)) and wanted is not None:
        table, names = _chosen(table, column, "target", wanted), (wanted,)
    return replace(table, hub_targets=names)


def target_names(cells: Iterable[object]) -> tuple[str, ...]:
    """The distinct hub targets in a column `target`. Numbers and dates there are something else."""
    named = (cell[:_LONGEST_TARGET] for cell in cells if isinstance(cell, str))
    return tuple({folded_target(name): name for name in named if _WORDED.match(name)}.values())


def _chosen(table: RawTable, column: Coded, name: str, wanted: str | None) -> RawTable:
    """The rows with the wanted name in this column, or with none."""
    names = Coded.of([wanted if value is None else str(value) for value in column.values])
    choice = choice_of(Coded(names.values, names.codes[column.codes]), name, wanted)
    if choice.refusal is not None:
        row, code = int(choice.rows.argmax()), f"ambiguous_{name}"
        fault = Fault(code=code, detail=choice.refusal, pointer=table.locate(row, name)[0])
        raise TailrankError(code, choice.refusal, errors=[fault])
    table = replace(table, notices=[*table.notices, *choice.notices]).where(choice.rows)
    return table.with_column(name, Coded.repeated(choice.name, table.size))


def check_forecaster(in_table: str, wanted: str | None) -> Iterator[Notice]:
    if wanted not in (None, in_table):
        detail = f"The table names the forecaster {shown(in_table)}; its rows were taken for {shown(wanted)}."
        yield Notice("other_forecaster", detail)


def folded_target(target: object) -> str:
    """A target's name without what typing varies, such as capitals or a no-break space."""
    plain = unicodedata.normalize("NFKC", str(target)[:_LONGEST_TARGET])
    return " ".join(plain.casefold().split()).removesuffix(".")
