"""Cells that say in words what happened, and the `output_type_id` of a hub's pmf rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.files.cells import Cells, first, matches, some
from tailrank.ingest.files.labels import restored
from tailrank.ingest.files.numerals import MISSING, is_missing


def read_categories(cells: Cells, name: str, categories: Sequence[str]) -> tuple[Floats, list[Breach]]:
    """Each cell's position among the categories; NaN for an empty cell, and for one that names none."""
    column = cells.distinct(name)
    # A spreadsheet or a data frame may write the category 3 as 3.0.
    known = {f"{each}.0": position for position, each in enumerate(categories) if each.lstrip("-").isdecimal()}
    known |= {each: position for position, each in enumerate(categories)}
    texts = [text if text in known else restored(text) for text in column.values]
    positions = np.array([known.get(text, np.nan) for text in texts], dtype=float)[column.codes]
    unknown = np.array([text not in known and text not in MISSING for text in texts])[column.codes]
    need = f"Need one of the categories {some(categories, 12)}; got "
    return positions, [Breach(unknown, name, "unknown_category", lambda row: f"{need}{shown(column[row])}.")]


def events_as_numbers(cells: Cells) -> Cells:
    """The cells with an outcome of TRUE or FALSE as 1 or 0."""
    text = cells.text("outcome")
    if not matches(text, r"(?i)\s*(?:true|false)\s*").any():
        return cells
    for word, number in (("true", "1"), ("false", "0")):
        text = pc.replace_substring_regex(text, rf"(?i)^\s*{word}\s*$", number)
    return replace(cells, columns=cells.columns | {"outcome": text})


def pmf_slots(cells: Cells, rows: Mask, categories: Sequence[str]) -> Ints:
    """The category that each of these `rows` gives the probability of. One that names none is refused."""
    if "level" not in cells.columns:
        raise TailrankError("missing_column", "The file needs the column 'output_type_id' for the categories.")
    positions, (unknown,) = read_categories(cells, "level", categories)
    if (wrong := rows & np.isnan(positions)).any():
        raise cells.refusal(unknown.code, unknown.describe(first(wrong)), "level", first(wrong))
    return np.nan_to_num(positions).astype(np.int64)


def oracle_categories(pmf: Cells) -> Cells:
    """The rows of a hub's oracle output that mark what happened, with the name of that category as their outcome."""
    values = pmf.text("outcome")
    happened = matches(values, r"\s*1(?:[.,]0*)?\s*")
    if (wrong := ~(happened | matches(values, r"\s*0(?:[.,]0*)?\s*") | is_missing(values))).any():
        detail = (
            f"Need 1 for the category that happened and 0 for the others, got {pmf.quote('outcome', first(wrong))}."
        )
        raise pmf.refusal("invalid_file", detail, "outcome", first(wrong))
    return replace(pmf, columns=pmf.columns | {"outcome": pmf.columns["level"]}).where(happened)
