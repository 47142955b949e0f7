"""Forecasts with a row per level or sample, as forecast hubs keep them, become a row per target."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.components import Category, Component, Expectile, Mean, Quantile, Samples
from tailrank.core.contracts import Functional
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.domains import Breach
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.files.categories import pmf_slots
from tailrank.ingest.files.cell_values import Values, read_values
from tailrank.ingest.files.cells import Cells, check_extent, first, some
from tailrank.ingest.files.groups import Groups, take
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.numerals import MISSING, is_missing
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.row_filters import count_skipped
from tailrank.ingest.files.sample_cells import empty_matrix
from tailrank.ingest.raw import nothing_left
from tailrank.settings import Limits

_UNUSED = -1
_TWICE = (
    "If another column tells the rows apart, make it part of the series, "
    "as in column=series:location&column=series:age_group."
)


def read_long(cells: Cells, vocabulary: Vocabulary, options: FileOptions, limits: Limits) -> Values:
    functional = vocabulary.layout.functional
    slots, medians = _slots(cells, functional)
    used = slots != _UNUSED
    count_skipped(cells, {"of output types or levels that are not scored here": (~used).sum()})
    if not used.any():
        raise nothing_left(cells.notices, f"a forecast of {some(functional.names)}")
    cells, slots, medians = cells.where(used), slots[used], medians[used]
    values = read_values(cells, vocabulary, options, limits)
    groups = Groups.by_target(values)
    check_extent(0, len(groups) * len(functional.names), limits)
    table = _Pivot(values, groups)
    if functional.is_list:
        table.add_samples(functional.names[0], _repeated_draws(cells, groups), limits)
        return table.values
    # A median stands in for the quantile at 0.5 only where that is not given.
    places = groups.of * len(functional.names) + slots
    spare = medians & np.isin(places, places[~medians]) if medians.any() else medians
    count_skipped(cells, {"of medians beside a quantile at 0.5": spare.sum()})
    for slot, name in enumerate(functional.names):
        table.add_component(name, (slots == slot) & ~spare)
    return table.values


class _Pivot:
    """The table of targets, built a component at a time. A row's fault becomes its target's, and keeps its line."""

    def __init__(self, source: Values, groups: Groups) -> None:
        self._source, self._groups = source, groups
        self._cells = source.numbers["value"]
        self._unreadable = [breach for breach in source.breaches if breach.field == "value"]
        shared = {name: column for name, column in source.numbers.items() if name != "value"}
        self.values = take(replace(source, numbers=shared, breaches=[]), groups.heads)
        for breach in source.breaches:
            if breach.field != "value":
                self._report(breach, breach.field)
        for name, column in shared.items():
            self._report(_differing(name, column, column[groups.heads][groups.of]), name)

    def add_component(self, name: str, rows: Mask) -> None:
        own = np.flatnonzero(rows)[::-1]
        sources = np.full(len(self._groups), _UNUSED)
        sources[self._groups.of[own]] = own
        absent = sources == _UNUSED
        self.values.numbers[name] = np.where(absent, np.nan, self._cells[sources])
        self._place(name, sources)
        self.values.breaches.append(Breach(absent, name, "missing_value", lambda row: f"This target has no {name}."))
        again = rows.copy()
        again[sources[~absent]] = False
        self._report(
            Breach(again, name, "duplicate_target", lambda row: f"This target has {name} twice. {_TWICE}"), name
        )
        for breach in self._unreadable:
            self._report(replace(breach, rows=breach.rows & rows), name)

    def add_samples(self, name: str, again: Mask, limits: Limits) -> None:
        lengths = np.bincount(self._groups.of)
        matrix = self.values.numbers[name] = empty_matrix(lengths, name, limits)
        matrix[np.arange(matrix.shape[1]) < lengths[:, None]] = self._cells[np.argsort(self._groups.of, kind="stable")]
        lacking = ~np.isfinite(self._cells)
        for breach in self._unreadable:
            self._report(breach, name)
            lacking &= ~breach.rows
        self._report(Breach(lacking, name, "missing_value", lambda row: "Need a finite number for each sample."), name)
        self._report(Breach(again, name, "duplicate_target", lambda row: f"This sample comes twice. {_TWICE}"), name)

    def _report(self, breach: Breach, name: str) -> None:
        if breach.rows.any():
            lifted, culprits = self._groups.lift(breach, name)
            self.values.breaches.append(lifted)
            self._place(name, culprits)

    def _place(self, name: str, rows: Ints) -> None:
        if self._source.lines is not None and self.values.lines is not None:
            before = self.values.own_lines.get(name, self.values.lines)
            self.values.own_lines[name] = np.where(rows == _UNUSED, before, self._source.lines[rows])


def _differing(name: str, own: Floats, firsts: Floats) -> Breach:
    def describe(row: int) -> str:
        return f"Need one {name} per target, got {shown(firsts[row])} and {shown(own[row])}."

    return Breach((own != firsts) & ~(np.isnan(own) & np.isnan(firsts)), name, "duplicate_target", describe)


def _repeated_draws(cells: Cells, groups: Groups) -> Mask:
    again = np.zeros(cells.size, dtype=bool)
    if name := next((name for name in ("sample_id", "level") if name in cells.columns), None):
        ids = cells.distinct(name)
        again = np.array([text.strip() not in MISSING for text in ids.values])[ids.codes]
        again[np.unique(groups.of * len(ids.values) + ids.codes, return_index=True)[1]] = False
    return again


def _slots(cells: Cells, functional: Functional) -> tuple[Ints, Mask]:
    """The component that each row gives, and the rows that give it as a median."""
    kinds = dict(_output_types(cells, functional))
    nowhere = np.zeros(cells.size, dtype=bool)
    if "pmf" in kinds:
        return np.where(kinds["pmf"], pmf_slots(cells, kinds["pmf"], functional.outcome_names), _UNUSED), nowhere
    medians = kinds.get("median", nowhere)
    levels = np.where(medians, 0.5, _levels(cells, kinds.get("quantile", nowhere) | kinds.get("expectile", nowhere)))
    slots = np.full(cells.size, _UNUSED)
    for slot, component in enumerate(functional.components):
        kind = _output_type(component)
        rows = kinds.get(kind, nowhere) | (medians if kind == "quantile" else nowhere)
        if isinstance(component, Quantile | Expectile) and kind != "mean":
            rows &= np.abs(levels - component.level) <= LEVEL_TOLERANCE
        slots[rows] = slot
    return slots, medians


def _output_type(component: Component) -> str:
    """The `output_type` of a component's rows: a hub's name for it, or else its own, such as `es`."""
    kinds = [(Quantile, "quantile"), (Mean, "mean"), (Samples, "sample"), (Expectile, "expectile"), (Category, "pmf")]
    return next((name for kind, name in kinds if isinstance(component, kind)), component.name)


def _output_types(cells: Cells, functional: Functional) -> Iterator[tuple[str, Mask]]:
    wanted = list(dict.fromkeys(map(_output_type, functional.components)))
    if "output_type" in cells.columns:
        column = cells.distinct("output_type")
        kinds = np.array([text.strip().lower() for text in column.values], dtype=object)
        yield from ((kind, (kinds == kind)[column.codes]) for kind in (*wanted, "median"))
    elif (
        wanted[0] in (("quantile", "expectile", "pmf") if "level" in cells.columns else ("sample",))
        and len(wanted) == 1
    ):
        # A row may only say what was observed, and hold no forecast.
        names = ("level" if "level" in cells.columns else "sample_id", "value")
        yield wanted[0], ~np.logical_and(*(is_missing(cells.text(name)) for name in names))
    else:
        detail = f"The file needs the column(s) {some(functional.names)}, or output_type to say which a row gives."
        raise TailrankError("missing_column", detail)


def _levels(cells: Cells, rows: Mask) -> Floats:
    """Each row's level. One of `rows` that can't be read is refused, not skipped: it might be one that counts."""
    if not rows.any():
        return np.full(cells.size, np.nan)
    if "level" not in cells.columns:
        raise TailrankError("missing_column", "The file needs the column 'output_type_id' for the quantiles' levels.")
    column = cells.distinct("level")
    levels: Floats = np.array(list(map(_level, column.values)))[column.codes]
    if (wrong := rows & np.isnan(levels)).any():
        detail = f"Need a level from 0 to 1, got {cells.quote('level', first(wrong))}."
        raise cells.refusal("invalid_file", detail, "level", first(wrong))
    return levels


def _level(text: str) -> float:
    text = text.strip().replace(",", ".")
    try:
        level = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return np.nan
    return level if 0 <= level <= 1 else np.nan
