"""Each column of numbers, or each model's share of one, placed on the targets of all the files together."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.joins import pair_keys, starts_of_runs
from tailrank.core.lazy import cached_property
from tailrank.ingest.discovery.tables import Table
from tailrank.ingest.discovery.vocabulary import FORECAST_ROLES
from tailrank.ingest.files.cells import MAX_COLUMNS, matches, some
from tailrank.ingest.files.headings import OUTCOME_ROLES, RISK_ROLES, Heading, key, take_apart
from tailrank.ingest.files.labels import restored
from tailrank.ingest.files.numerals import NumberReader
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.sample_cells import empty_matrix, read_samples
from tailrank.settings import Limits

_GLANCE = 5000


@dataclass(frozen=True, eq=False)
class Measure:
    """The numbers in some `rows` of a table, under one heading. `label` is their column's header.

    `values` are NaN where a cell is empty or `unreadable`, and a matrix for samples. `refusal` is why none could be
    read, and `notices` how they were; all three matter only if the measure is used.
    """

    heading: Heading
    label: str
    table: Table
    rows: Ints
    values: Floats
    unreadable: Sequence[Breach] = ()
    refusal: TailrankError | None = None
    notices: Sequence[Notice] = ()

    @property
    def role(self) -> str | None:
        return self.heading.role

    @cached_property
    def filled(self) -> Mask:
        return ~np.isnan(self.values if self.values.ndim == 1 else self.values[:, 0])

    @cached_property
    def sample(self) -> Floats:
        """Some of its values, from all over."""
        values = self.values[self.filled]
        values = values[:: len(values) // _GLANCE | 1].ravel()
        return values[np.isfinite(values)]

    @cached_property
    def size(self) -> float:
        """A typical value's size."""
        sizes = np.abs(self.sample[self.sample != 0])
        return float(np.median(sizes)) if len(sizes) else 0.0

    @cached_property
    def sign(self) -> int:
        """1 or -1 if nearly all values have that sign, else 0."""
        signs = np.sign(self.sample[self.sample != 0])
        return int(np.sign(signs.mean())) if len(signs) and abs(signs.mean()) >= 0.8 else 0

    @property
    def is_flag(self) -> bool:
        return bool(np.isin(self.sample, (0, 1)).all() and (self.sample == 0).any())

    @property
    def is_counter(self) -> bool:
        steps = np.diff(self.values[self.filled][:_GLANCE], axis=0)
        return len(steps) > 1 and bool((steps == 1).all())

    def said(self, **changes: object) -> "Measure":
        """The measure with these parts of its heading changed."""
        return replace(self, heading=replace(self.heading, **changes))  # type: ignore[arg-type]


def measures_of(table: Table, options: FileOptions, limits: Limits) -> Iterator[Measure]:
    """A measure per column of a wide table, and per column and model or level of a long one."""
    columns = list(_columns(table, options, limits))
    if not table.splits:
        yield from _with_samples_joined(columns)
        return
    groups = list(_groups(table))
    if len(groups) * len(columns) > MAX_COLUMNS:
        detail = f"The columns {some(table.headers[name] for name in table.splits)} name too many models and levels."
        raise TailrankError("too_many_values", detail)
    # A level beside an interval or a VaR is theirs, and does not make a quantile of the mean.
    is_banded = any(column.role in ("lower", "upper", *RISK_ROLES) for column in columns)
    unlevelled = [(rows, {name: text for name, text in said.items() if name != "level"}) for rows, said in groups]
    for column in columns:
        own_groups = unlevelled if is_banded and column.role in ("value", "mean") else groups
        is_value = column.role in (*FORECAST_ROLES, "value") or (column.role is None and not _has_forecasts(columns))
        if is_value or (column.role in OUTCOME_ROLES and _differs_by_model(column, groups)):
            parts = (_part(column, rows, said, limits) for rows, said in own_groups)
            yield from (part for part in parts if part.filled.any() or part.refusal or part.unreadable)
        else:
            yield column


def _has_forecasts(columns: list[Measure]) -> bool:
    return any(column.role in (*FORECAST_ROLES, "value") for column in columns)


def _columns(table: Table, options: FileOptions, limits: Limits) -> Iterator[Measure]:
    cells, rows = table.cells, np.arange(table.cells.size)
    lists = [name for name in table.numeric if _holds_lists(table, name)]
    reader = NumberReader(cells, [name for name in table.numeric if name not in lists], options.decimal, infer=True)
    for name in table.numeric:
        heading, refusal = take_apart(table.headers[name]), None
        if heading.role == "value" and key(heading.bare) != "value" and not table.splits:
            heading = replace(heading, role="mean")
        elif heading.role not in (*FORECAST_ROLES, *OUTCOME_ROLES, "value", "bystander"):
            # The header of a key, over other numbers.
            heading = replace(heading, role=None, name=heading.name or heading.text * (heading.role is not None))
        cells.units.setdefault(name, heading.unit)
        with _captured(cells.notices) as notices:
            try:
                if name in lists:
                    heading = replace(heading, role="samples", name=heading.name * (key(heading.text) != "samples"))
                    values, breaches = read_samples(cells.columns[name], name, limits)
                else:
                    values, breaches = reader.read(name, dash_is_zero=heading.role in OUTCOME_ROLES)
            except TailrankError as error:
                values, breaches, refusal = np.ones(cells.size), [], error
        unreadable = [breach for breach in breaches if breach.rows.any()]
        yield Measure(
            replace(heading, unit=cells.units[name]),
            table.headers[name],
            table,
            rows,
            values,
            unreadable,
            refusal,
            notices,
        )


def _holds_lists(table: Table, name: str) -> bool:
    column = table.cells.columns[name]
    return bool(pa.types.is_list(column.type) or (column.type == pa.string() and matches(column[:1], r"\s*\[.*")[0]))


@contextmanager
def _captured(notices: list[Notice]) -> Iterator[list[Notice]]:
    """Moves the notices that are added meanwhile to a list of their own."""
    before, own = len(notices), list[Notice]()
    yield own
    own += notices[before:]
    del notices[before:]


def _with_samples_joined(columns: list[Measure]) -> Iterator[Measure]:
    """darts writes a column per sample: `sales_s0`, `sales_s1` and so on."""
    families: dict[str, list[Measure]] = {}
    for column in columns:
        name, mark, number = column.label.rpartition("_s")
        if mark and number.isdecimal() and column.values.ndim == 1:
            families.setdefault(name, []).append(column)
        else:
            yield column
    for name, family in families.items():
        if len(family) < 2 or not family[0].label.endswith("_s0"):
            yield from family
            continue
        label, values = f"{family[0].label} to {family[-1].label}", np.column_stack([own.values for own in family])
        unreadable = [breach for own in family for breach in own.unreadable]
        refusal = next((own.refusal for own in family if own.refusal), None)
        yield Measure(
            Heading(label, "samples", name=name), label, family[0].table, family[0].rows, values, unreadable, refusal
        )


def _groups(table: Table) -> Iterator[tuple[Ints, dict[str, str]]]:
    """The rows of each model and level, and what their cells say."""
    columns = {name: table.cells.distinct(name) for name in table.splits if name != "sample_id"}
    codes = np.zeros(table.cells.size, dtype=np.int64)
    draws = matches(table.cells.text("output_type"), r"(?i)\s*sample\s*") if "output_type" in columns else False
    for name, column in columns.items():
        (codes,) = pair_keys((codes, np.where(draws, -1, column.codes) if name == "level" else column.codes))
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(starts_of_runs(codes[order]))
    for rows in np.split(order, starts[1 : MAX_COLUMNS + 2]):
        said = {name: restored(column[rows[0]]) for name, column in columns.items()}
        if "output_type" in said:
            said["output_type"] = said["output_type"].lower()
        yield (
            rows,
            said | ({"output_type": "sample"} if "sample_id" in table.splits and "output_type" not in said else {}),
        )


def _differs_by_model(outcome: Measure, groups: list[tuple[Ints, dict[str, str]]]) -> bool:
    """Whether the first two models have outcomes of their own, as trading strategies do."""
    table, firsts = outcome.table, {_model(said): rows for rows, said in groups if _model(said)}
    if len(firsts) < 2 or table.times is None:
        return False
    (moments,) = pair_keys((table.times, np.zeros_like(table.times) if table.series is None else table.series.codes))
    one, other = (rows[outcome.filled[rows]] for rows in list(firsts.values())[:2])
    _, in_one, in_other = np.intersect1d(moments[one], moments[other], return_indices=True)
    differ = ~np.isclose(outcome.values[one[in_one]], outcome.values[other[in_other]], rtol=1e-6, atol=0)
    return len(differ) > 1 and bool(differ.mean() > 0.5)


def _model(said: dict[str, str]) -> str:
    return " ".join(text for name, text in said.items() if name not in ("level", "output_type") and text)


def _part(column: Measure, rows: Ints, said: dict[str, str], limits: Limits) -> Measure:
    heading, label = _heading(column.heading, said), column.label
    if column.role in ("value", None) and take_apart(_model(said)).role == heading.role:
        label = _model(said) or label
    own = np.zeros(column.table.cells.size, dtype=bool)
    own[rows] = True
    unreadable = [replace(breach, rows=breach.rows & own) for breach in column.unreadable if breach.rows[rows].any()]
    part = replace(column, heading=heading, label=label, rows=rows, values=column.values[rows], unreadable=unreadable)
    if heading.role == "quantile" and heading.level is None and part.filled.any():
        detail = f"Need a level from 0 to 1, got {shown(said.get('level', ''))}."
        return replace(part, refusal=column.table.cells.refusal("invalid_file", detail, "level", int(rows[0])))
    return _draws_side_by_side(part, limits) if heading.role == "samples" and part.values.ndim == 1 else part


def _heading(own: Heading, said: dict[str, str]) -> Heading:
    """What a long table's header and its rows' labels say together."""
    model, kind = _model(said), said.get("output_type", "")
    labelled = take_apart(model)
    if own.role in ("value", None) and labelled.role in (*FORECAST_ROLES, *OUTCOME_ROLES, "bystander") and not kind:
        if (labelled.role != "mean" and "level" not in said) or labelled.role in (*RISK_ROLES, *OUTCOME_ROLES):
            own, model = replace(labelled, unit=labelled.unit or own.unit), labelled.name
    elif own.role in RISK_ROLES and own.level is None and "level" not in said:
        both = take_apart(f"{own.role} {model}")
        own, model = (replace(own, level=both.level), both.name) if both.level and not both.doubtful else (own, model)
    role, level = own.role, own.level
    if kind:
        parsed = take_apart(kind)
        role = "samples" if kind == "sample" else "quantile" if kind == "quantile" else parsed.role
        role, level = role if role in FORECAST_ROLES else "bystander", parsed.level
    elif role in ("value", None) or (role == "mean" and "level" in said):
        role = "quantile" if "level" in said else "mean"
    if level is None and role in ("quantile", "expectile", "lower", "upper", *RISK_ROLES) and "level" in said:
        level = take_apart(f"{'var' if role in RISK_ROLES else 'quantile'} {said['level']}").level
    name = (
        model
        if own.role in OUTCOME_ROLES
        else " ".join(dict.fromkeys(filter(None, (model, own.name * (own.role is not None)))))
    )
    return replace(own, role=role, level=level, name=name)


def _draws_side_by_side(draws: Measure, limits: Limits) -> Measure:
    """A row of samples per target, from a row per sample."""
    table, rows, values = draws.table, draws.rows[draws.filled], draws.values[draws.filled]
    if not len(rows):
        return draws
    targets = np.zeros(len(rows), dtype=np.int64)
    for column in (table.times, None if table.series is None else table.series.codes, table.horizons):
        (targets,) = (targets,) if column is None else pair_keys((targets, column[rows]))
    order = np.argsort(targets, kind="stable")
    starts = np.flatnonzero(starts_of_runs(targets[order]))
    lengths = np.diff(starts, append=len(order))
    matrix = empty_matrix(lengths, "samples", limits)
    matrix[np.arange(matrix.shape[1]) < lengths[:, None]] = values[order]
    return replace(draws, rows=rows[order[starts]], values=matrix)
