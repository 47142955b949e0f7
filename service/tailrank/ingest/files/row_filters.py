"""Takes the rows of one forecaster and one target, and counts the rest."""

import unicodedata
from collections.abc import Iterator, Mapping

import numpy as np

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.files.cell_values import read_names
from tailrank.ingest.files.cells import Cells, first, some
from tailrank.ingest.files.labels import LONGEST_NAME


def choose(cells: Cells, name: str, wanted: str | None) -> Cells:
    """The rows of one forecaster or one target; several are never merged. `name` is both column and parameter."""
    if name not in cells.columns:
        return cells
    column = read_names(cells, name)
    present = [value for value in column.values if value is not None]
    same = _folded if name == "target" else str
    chosen = np.array([None not in (value, wanted) and same(value) == same(wanted) for value in column.values])
    if chosen.any():
        rows, others = chosen[column.codes], (column.values[code] or "" for code in np.flatnonzero(~chosen).tolist())
        count_skipped(cells, {f"of another {name} ({some(others, 4)})": (~rows).sum()})
        return cells.where(rows)
    if len(present) > 1 or (present and wanted is not None and name == "target"):
        asked = "" if wanted is None else f", but none for {shown(wanted)}"
        detail = f"The file has rows for the {name}(s) {some(present)}{asked}. Choose one with {name}=."
        if name == "forecaster":
            detail += " Each forecaster's rows are a submission of their own."
        raise cells.refusal(f"ambiguous_{name}", detail, name, first(column.codes == column.codes.max()), name)
    if present:
        cells.notices.extend(check_forecaster(present[0], wanted))
    return cells


def check_forecaster(in_file: str, wanted: str | None) -> Iterator[Notice]:
    if wanted not in (None, in_file):
        detail = f"The file names the forecaster {shown(in_file)}; its rows were taken for {shown(wanted)}."
        yield Notice("other_forecaster", detail)


def _folded(target: object) -> str:
    """A target's name without what typing varies, such as capitals or a no-break space."""
    return " ".join(unicodedata.normalize("NFKC", str(target)[:LONGEST_NAME]).casefold().split()).removesuffix(".")


def count_skipped(cells: Cells, counts: Mapping[str, int | np.integer]) -> None:
    if reasons := [f"{count:,} row(s) {reason}" for reason, count in counts.items() if count]:
        cells.warn("skipped_rows", f"Skipped {'; '.join(reasons)}.")


def nothing_left(cells: Cells, need: str) -> TailrankError:
    skipped = [notice.detail for notice in cells.notices if notice.code == "skipped_rows"]
    return TailrankError("empty_table", " ".join([f"The file has no row with {need}.", *skipped]))
