"""From files to the models that can be compared, lined up on their targets."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.ingest.discovery.entries import Field, Parts, find_fields
from tailrank.ingest.discovery.inputs import FILE, Input, about, load
from tailrank.ingest.discovery.measures import Measure, measures_of
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.pairing import Pairing
from tailrank.ingest.discovery.placing import Targets
from tailrank.ingest.discovery.roles import find_roles, with_files_names
from tailrank.ingest.discovery.signs import with_signs
from tailrank.ingest.discovery.tables import Table, read_table
from tailrank.ingest.discovery.vocabulary import KEYS
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.headers import UNNAMED
from tailrank.ingest.files.headings import key
from tailrank.ingest.files.rows import outside
from tailrank.ingest.names import require_name
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits


@dataclass(frozen=True)
class Lineup:
    """Models that forecast the same thing, on the targets that any of them forecast.

    The targets are in the order of time, series and horizon; `series` are positions in `series_names`. `outcomes` are
    as written, and NaN where unknown. `forecasts` has each model's rising positions among the targets, and its values.
    `outcome` and `columns` are the headers that these came from.
    """

    definition: Definition
    outcome: str
    columns: dict[str, dict[str, str]]
    time_type: TimeType
    times: Ints
    series: Ints
    horizons: Ints
    series_names: Sequence[str]
    outcomes: Floats
    forecasts: dict[str, tuple[Ints, Floats]]


@dataclass(frozen=True)
class Discovery:
    """A lineup per functional and outcome, and what was assumed or left out on the way."""

    lineups: list[Lineup]
    notices: list[Notice]


def discover(inputs: Sequence[Input], options: DiscoveryOptions, limits: Limits) -> Discovery:
    notices: list[Notice] = []
    try:
        lineups = _discover(inputs, options, limits, notices)
    except TailrankError as error:
        error.warnings += _tidied(notices)
        raise
    return Discovery(lineups, _tidied(notices))


def _discover(
    inputs: Sequence[Input], options: DiscoveryOptions, limits: Limits, notices: list[Notice]
) -> list[Lineup]:
    if options.release is not None:
        raise TailrankError("invalid_parameter", "Only a competition's outcomes have releases.", parameter="release")
    loaded, tables = load(inputs, options, limits, notices), []
    for source in loaded:
        with about(source.name if len(loaded) > 1 else "", notices) as said:
            tables.append(read_table(source, options, limits))
            said += tables[-1].cells.notices
    _check_choices(tables, options)
    targets = Targets(tables, options, notices)
    measures = [own for table in tables for own in measures_of(table, options, limits)]
    work.charge(len(measures) * (20_000 + len(targets.times) / 10), "the file's columns")
    if len(tables) > 1:
        measures = with_files_names(measures, notices)
    roles = find_roles(measures, targets, options, notices)
    fields = find_fields(roles, Pairing(roles.outcomes, targets, notices), options, notices)
    lineups: list[Lineup] = []
    for field in fields:
        field, definition = with_signs(field, targets, options, notices)
        lineups += _line_up(field, definition, targets, options, limits, notices)
    if not lineups:
        raise _nothing_found(tables, fields, options)
    used = {
        own.label for field in fields for parts in field.models.values() for own in (field.outcome, *parts.values())
    }
    if ignored := list(_ignored(tables, measures, used)):
        notices.append(Notice("ignored_columns", f"These columns were ignored: {some(dict.fromkeys(ignored), 12)}."))
    return lineups


def _check_choices(tables: list[Table], options: DiscoveryOptions) -> None:
    for name, header in (re.split("[:=]", pair, maxsplit=1) for pair in options.column):
        if key(name) in KEYS and header and not any(key(header) in table.source.met for table in tables):
            detail = f"The parameter column names {shown(header)}, but there are {some(_headers(tables), 12)}."
            raise TailrankError("missing_column", detail, parameter="column")


def _line_up(
    field: Field,
    definition: Definition,
    targets: Targets,
    options: DiscoveryOptions,
    limits: Limits,
    notices: list[Notice],
) -> Iterator[Lineup]:
    if len(definition.components) > limits.max_levels:
        raise TailrankError("too_many_levels", f"There are too many levels; {limits.named('max_levels')}.")
    outcomes = targets.outcomes(field.outcome)
    known = ~np.isnan(outcomes)
    faults = RowFaults(int(known.sum()))
    definition.check_outcomes(outcomes[known], faults)
    if faults:
        detail = (
            f"The {definition.score.type} score can't take {shown(field.outcome.label)}. {faults.listed()[0].detail}"
        )
        raise TailrankError("score_domain", detail, parameter="score")
    forecasts, kept = {}, np.zeros(len(outcomes), dtype=bool)
    for name, parts in field.models.items():
        if options.forecaster in (None, name):
            require_name(name, "a model", limits, parameter="model")
            places, values = _forecasts(name, parts, definition, targets, options, notices)
            if known[places].any():
                forecasts[name], kept[places] = (places, values), True
            else:
                notices.append(
                    Notice("unmatched_targets", f"Left out {shown(name)}: no forecast of it has an outcome.")
                )
    if not forecasts:
        return
    for count, what in (((known & ~kept).sum(), "an outcome but no forecast"), ((kept & ~known).sum(), "no outcome")):
        if count and (what == "no outcome" or len(set(targets.horizons[:1000].tolist())) == 1):
            notices.append(Notice("skipped_rows", f"Skipped {count:,} row(s) with {what}."))
    positions = np.cumsum(kept) - 1
    columns = {name: {part: field.models[name][part].label for part in definition.components} for name in forecasts}
    days = {own.heading.days for parts in field.models.values() for own in (field.outcome, *parts.values())}
    # Outcomes over several days overlap, as those of a longer horizon do.
    horizons = targets.horizons[kept] * ((days.pop() or 1) if len(days) == 1 and (targets.horizons == 1).all() else 1)
    lanes = (targets.time_type, targets.times[kept], targets.series[kept], horizons, targets.names)
    placed = {name: (positions[places], values) for name, (places, values) in forecasts.items()}
    yield Lineup(definition, field.outcome.label, columns, *lanes, outcomes[kept], placed)


def _forecasts(
    name: str, parts: Parts, definition: Definition, targets: Targets, options: DiscoveryOptions, notices: list[Notice]
) -> tuple[Ints, Floats]:
    """The targets for which a model has all components and that its score can take, and its values there."""
    measures = [parts[component] for component in definition.components]
    placed = [targets.forecasts(own) for own in measures]
    places = reduce(_shared, (own for own, _ in placed))
    if lacking := max(len(own) for own, _ in placed) - len(places):
        notices.append(
            Notice("skipped_rows", f"Skipped {lacking:,} forecast(s) of {shown(name)} that lack a component.")
        )
    rows = [rows if len(own) == len(places) else rows[np.searchsorted(own, places)] for own, rows in placed]
    values = np.column_stack([own.values[at] for own, at in zip(measures, rows, strict=True)]) + 0.0

    def leave_out(left: Mask, code: str, why: str) -> None:
        where = targets.lines(measures[0], rows[0][left])
        notices.append(Notice(code, f"Skipped {left.sum():,} forecast(s) of {shown(name)}, on {where}. {why}"))

    faults = RowFaults(len(places), lambda row, _: (None, measures[0].table.cells.line(measures[0].rows[rows[0][row]])))
    warm_up = _leading_zeros(values, targets.series[places]) if definition.functional.needs_convention else None
    if warm_up is not None:
        leave_out(warm_up, "skipped_rows", "They are zeros before its first.")
        places, values, rows[0] = places[~warm_up], values[~warm_up], rows[0][~warm_up]
        faults.invalid = faults.invalid[~warm_up]
    notices += [own for own in definition.check_forecasts(values, faults, options.order) if own.code != "order"]
    if faults and options.order == "enforce" and options.on_invalid == "reject":
        faults.raise_if_any()
    if faults:
        leave_out(faults.invalid, "score_domain", faults.listed()[0].detail)
    with np.errstate(all="ignore"):
        crossed = [rule for rule in definition.functional.forecast_rules(values) if (rule.rows & ~faults.invalid).any()]
    if crossed:
        rule, all_rows = crossed[0], np.logical_or.reduce([rule.rows for rule in crossed]) & ~faults.invalid
        where = targets.lines(measures[0], rows[0][all_rows])
        detail = f"The forecasts of {shown(name)} are out of order on {where}, and were scored as they are."
        notices.append(Notice("order", f"{detail} {rule.describe(int(rule.rows.argmax()))}"))
    return (places[~faults.invalid], values[~faults.invalid]) if faults else (places, values)


def _shared(one: Ints, other: Ints) -> Ints:
    return one if np.array_equal(one, other) else np.intersect1d(one, other, assume_unique=True)


def _leading_zeros(values: Floats, series: Ints) -> Mask | None:
    """The rows before a series' first VaR other than 0, where a sheet has no window yet; None if there are none."""
    zero = np.asarray(~values.any(axis=1))
    if not zero.any():
        return None
    early = outside(series, np.arange(len(series)), zero, last_too=False)
    return early if early.any() else None


def _headers(tables: list[Table]) -> list[str]:
    return list(dict.fromkeys(header for table in tables for header in table.headers.values()))


def _ignored(tables: list[Table], measures: list[Measure], used: set[str]) -> Iterator[str]:
    for table in tables:
        texts = (name for name in table.cells.columns if name not in (*KEYS, FILE, *table.numeric, *table.splits))
        labels = [
            *(table.headers.get(name, name) for name in texts),
            *(own.label for own in measures if own.table is table),
        ]
        yield from (label for label in labels if label not in used and not UNNAMED.fullmatch(key(label)))


def _nothing_found(tables: list[Table], fields: list[Field], options: DiscoveryOptions) -> TailrankError:
    if fields and options.forecaster is not None:
        detail = f"There is no model {shown(options.forecaster)} among {some(fields[0].models)}."
        return TailrankError("ambiguous_forecaster", detail, parameter="forecaster")
    if fields:
        return TailrankError("empty_table", "No forecast has an outcome of the same series and time.")
    what = f"{options.stated['type']} forecasts" if "type" in options.stated else "forecasts that can be scored"
    detail = (
        f"Found no {what} among {some(_headers(tables), 12)}. "
        "Name each model's columns with model=NAME:HEADER, and what they are with functional= and level=."
    )
    return TailrankError("missing_column", detail, parameter="model")


def _tidied(notices: list[Notice]) -> list[Notice]:
    """Each notice once, and the assumed columns in a single one."""
    notices = list(dict.fromkeys(notices))
    assumed = [notice.detail for notice in notices if notice.code == "assumed_columns"]
    first = [Notice("assumed_columns", f"Took {', '.join(assumed)}; column=NAME:HEADER names another.")] * bool(assumed)
    return first + [notice for notice in notices if notice.code != "assumed_columns"]
