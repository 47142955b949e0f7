"""Takes the rows of one forecaster and one target, and counts the rest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tailrank.core.contracts import Functional
from tailrank.ingest.choices import choice_of, target_names
from tailrank.ingest.files.categories import oracle_categories
from tailrank.ingest.files.cell_values import read_names
from tailrank.ingest.files.cells import Cells, first, matches
from tailrank.ingest.raw import nothing_left, skipped_rows


def choose(cells: Cells, name: str, wanted: str | None) -> Cells:
    """The rows of one forecaster or one target; several are never merged. `name` is both column and parameter."""
    if name not in cells.columns:
        return cells
    choice = choice_of(read_names(cells, name), name, wanted)
    if choice.refusal is not None:
        raise cells.refusal(f"ambiguous_{name}", choice.refusal, name, first(choice.rows), name)
    cells.notices.extend(choice.notices)
    return cells.where(choice.rows)


def choose_target(cells: Cells, wanted: str | None, *, is_hub: bool) -> tuple[Cells, tuple[str, ...]]:
    """The rows of the hub target, and the targets that they name. In any other file the column may mean anything."""
    if "target" not in cells.columns:
        return cells, ()
    names = target_names(read_names(cells, "target").values)
    if is_hub or (names and wanted is not None):
        cells = choose(cells, "target", wanted)
        return cells, (wanted,) if wanted else names
    if len(names) != 1:
        cells.unused.append("target (not used)")
    return replace(cells, columns={name: own for name, own in cells.columns.items() if name != "target"}), names


def observed(cells: Cells, functional: Functional) -> Cells:
    """The rows of an oracle that say what was observed. Those of pmf and cdf give a probability of 0 or 1 instead."""
    if "output_type" not in cells.columns:
        return cells
    if functional.outcome_names and "level" in cells.columns:
        pmf = matches(cells.text("output_type"), r"(?i)\s*pmf\s*")
        count_skipped(cells, {"of other output types than pmf": (~pmf).sum()})
        if not (cells := oracle_categories(cells.where(pmf))).size:
            raise nothing_left(cells.notices, "a category that happened")
        return cells
    probabilities = matches(cells.text("output_type"), r"(?i)\s*(?:pmf|cdf)\s*")
    count_skipped(cells, {"of the output types pmf and cdf": probabilities.sum()})
    if probabilities.all():
        raise nothing_left(cells.notices, "an observation")
    return cells.where(~probabilities)


def count_skipped(cells: Cells, counts: Mapping[str, int | np.integer]) -> None:
    cells.notices.extend(skipped_rows(counts))
