"""Which of a file's rows count: not those before a model had warmed up, nor those at another level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailrank.core.arrays import Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import Fault
from tailrank.core.faults import WHOLE_ROW
from tailrank.ingest.files.cell_values import Values
from tailrank.ingest.files.cells import Cells, on_lines
from tailrank.ingest.files.groups import take
from tailrank.ingest.files.headers import in_percent
from tailrank.ingest.files.headings import take_apart
from tailrank.ingest.files.row_filters import count_skipped
from tailrank.ingest.layout import Layout


def at_level(cells: Cells, layout: Layout) -> Cells:
    """The rows at the definition's level, where a column beside the VaR gives each row's."""
    column = cells.distinct("level")
    cells = replace(cells, columns={name: own for name, own in cells.columns.items() if name != "level"})
    stated = [take_apart(f"var {text}") for text in column.values[:100]]
    level = layout.risk_level
    if level is None or len(column.values) > len(stated) or any(own.level is None or own.name for own in stated):
        cells.unused.append("level (not used)")
        return cells
    rows = np.array([own.is_at(level) for own in stated])[column.codes]
    if not rows.any():
        detail = (
            f"The rows are at the level {in_percent(stated[0].level)}, but the definition's is {in_percent(level)}."
        )
        raise cells.refusal("wrong_level", f"{detail} If that column misleads, say so with column=level:.", "level", 0)
    count_skipped(cells, {"at another level": (~rows).sum()})
    return cells.where(rows)


def without_warm_up(values: Values, cells: Cells, layout: Layout) -> Values:
    """The values less each series' blank rows before its first forecast. A later gap is an error.

    Beside forecasts, the rows before the first outcome and after the last go too.
    """
    if layout.holds == "outcomes":
        return values
    forecasts = list(layout.functional.names)
    outcomes = [name for name in values.numbers if name not in forecasts]
    skipped = np.zeros(values.size, dtype=bool)
    for names, last_too in ((forecasts, False), (outcomes, True)):
        if names and (blank := _blank(values, names)).any():
            skipped |= _at_the_ends(values, blank, last_too)
    if not skipped.any() or skipped.all():
        return values
    where = "" if values.lines is None else f" ({on_lines(values.lines[skipped])})"
    count_skipped(cells, {f"with no forecast or outcome yet{where}": skipped.sum()})
    return take(values, np.flatnonzero(~skipped))


def _blank(values: Values, names: list[str]) -> Mask:
    blank = np.logical_and.reduce([np.isnan(values.numbers[name]).reshape(values.size, -1)[:, 0] for name in names])
    for breach in values.breaches:
        blank &= ~breach.rows
    return np.asarray(blank)


def _at_the_ends(values: Values, blank: Mask, last_too: bool) -> Mask:
    """The blank rows before or after their series, by their times or else by their places."""
    order = np.arange(values.size)
    if times := values.coded.get("time"):
        if len(set(map(type, times.values))) > 1 or None in times.values:
            return np.zeros_like(blank)
        order = np.argsort(np.argsort(np.array(times.values, dtype=object)))[times.codes]
    series = values.coded["series"].codes if "series" in values.coded else np.zeros_like(order)
    return outside(series, order, blank, last_too=last_too)


def outside(series: Ints, order: Ints, blank: Mask, *, last_too: bool) -> Mask:
    """The blank rows that come, in this order, before all others of their series; and perhaps those after them."""
    first, last = np.full(series.max() + 1, order.max() + 1), np.full(series.max() + 1, -1)
    np.minimum.at(first, series[~blank], order[~blank])
    np.maximum.at(last, series[~blank], order[~blank])
    return np.asarray(blank & (last[series] >= 0) & ((order < first[series]) | (last_too & (order > last[series]))))


def with_broken(values: Values, broken: Sequence[Fault]) -> Values:
    """The values, and in its place among them an invalid row for each line that could not be read."""
    if not broken or values.lines is None:
        return values
    lines = np.append(values.lines, [fault.line or 0 for fault in broken])
    order = np.argsort(lines, kind="stable")
    # Each is a copy of the first row, which no check looks at.
    added = order >= values.size
    rows = np.where(added, 0, order)
    whole = take(values, rows)
    breaches = [replace(breach, rows=breach.rows & ~added) for breach in whole.breaches]
    codes = np.array([""] * values.size + [fault.code for fault in broken], dtype=object)[order]
    for code in dict.fromkeys(fault.code for fault in broken):
        breaches.append(Breach(codes == code, WHOLE_ROW, code, lambda row: broken[order[row] - values.size].detail))
    own_lines = {name: own[rows] for name, own in values.own_lines.items()}
    return replace(whole, breaches=breaches, lines=lines[order], own_lines=own_lines)
