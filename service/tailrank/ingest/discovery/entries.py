"""Gathers each model's columns, and the models that forecast the same thing of the same outcome."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tailrank.core.conventions import level_name, snap
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.parsing import parse_functional
from tailrank.ingest.discovery.levels import with_levels
from tailrank.ingest.discovery.measures import Measure
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.pairing import Pairing
from tailrank.ingest.discovery.roles import INFERRED, Roles
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.headings import RISK_ROLES, key, take_apart

NAMELESS = "model"
_WATCHES_GAINS = re.compile(r"(?:^|_)(?:upper|right|up|upside|short_position)(?:_|$)")

Parts = dict[str, Measure]
"""One model's measures, by component."""


@dataclass(frozen=True)
class Field:
    """The models of one comparison. A VaR's `level` is that of its tail, until the signs are known.

    With `gains`, it bounds the outcomes from above, as that of a short position does.
    """

    functional: dict[str, Any]
    outcome: Measure
    models: dict[str, Parts]
    gains: bool = False


def find_fields(roles: Roles, pairing: Pairing, options: DiscoveryOptions, notices: list[Notice]) -> list[Field]:
    kind = options.stated.get("type")
    forecasts = _named_by_file(roles.forecasts)
    if kind is not None and kind not in INFERRED:
        groups = pairing.by_outcome(list(_components(forecasts, options)))
        return [field for outcome, own in groups for field in _stated(own, outcome, options)]
    forecasts = with_levels(list(_in_roles(forecasts, options)), options, notices)
    fields: list[Field] = []
    for outcome, own in pairing.by_outcome(forecasts):
        fields += _risks([each for each in own if each.role in RISK_ROLES], outcome, kind, notices)
        for role, functional, component in (("mean", "mean", "mean"), ("samples", "distribution", "samples")):
            models = _models([(component, each) for each in own if each.role == role])
            fields += [Field({"type": functional}, outcome, models)] * bool(models)
        for role, functional in (("quantile", "quantiles"), ("expectile", "expectiles")):
            fields += _at_levels([each for each in own if each.role == role], functional, outcome, options)
    return [field for field in fields if kind in (None, field.functional["type"])]


def _named_by_file(forecasts: list[Measure]) -> list[Measure]:
    """Where several files have a column of the same kind and name, each file's name tells its model apart."""
    files = defaultdict(set)
    for own in forecasts:
        files[own.role, own.heading.level, key(own.heading.name)].add(id(own.table))
    shared = {name for (_, _, name), tables in files.items() if len(tables) > 1}
    stems = Counter({id(own.table): own.table.source.stem for own in forecasts}.values())
    all_alike = len({key(own.heading.name) for own in forecasts}) == 1

    def named(own: Measure) -> Measure:
        source, said = own.table.source, take_apart(own.table.source.stem)
        stem = said.name if said.role in RISK_ROLES and said.name else source.stem
        name = source.name if stems[source.stem] > 1 else stem
        return own.said(name=name if all_alike else f"{name} {own.heading.name}".strip())

    return [named(own) if key(own.heading.name) in shared and own.heading.rank >= 0 else own for own in forecasts]


def _in_roles(forecasts: list[Measure], options: DiscoveryOptions) -> Iterator[Measure]:
    """The measures, with a role for those that `model` named: by their place, where their headers say nothing."""
    kind, levels = options.stated.get("type"), options.stated.get("levels")
    sizes = Counter(own.heading.name for own in forecasts)
    for own in forecasts:
        place = -1 - own.heading.rank
        if place < 0:
            yield own
        elif levels is not None and kind in (None, "quantiles", "expectiles"):
            _need_headers(own.heading.name, sizes[own.heading.name], len(levels))
            yield own.said(role="expectile" if kind == "expectiles" else "quantile", level=levels[place])
        elif kind in ("var", "var_es") or (
            kind is None and own.role in (None, "bystander", "value") and _is_risk(own, options)
        ):
            _need_headers(
                own.heading.name,
                sizes[own.heading.name],
                {"var": 1, "var_es": 2}.get(kind or "", min(sizes[own.heading.name], 2)),
            )
            yield own.said(role=RISK_ROLES[place], level=options.stated.get("level", own.heading.level))
        elif kind == "mean" or own.role in (None, "bystander", "value", "outcome"):
            yield own.said(role="quantile" if kind == "quantiles" else "mean")
        else:
            yield own


def _is_risk(measure: Measure, options: DiscoveryOptions) -> bool:
    return "level" in options.stated or measure.heading.level is not None


def _need_headers(name: str, given: int, needed: int) -> None:
    if given != needed:
        detail = f"The model {shown(name)} needs {needed} column(s), one for each component, but has {given}."
        raise TailrankError("invalid_parameter", detail, parameter="model")


def _components(forecasts: list[Measure], options: DiscoveryOptions) -> Iterator[Measure]:
    """The measures that are components of the stated functional, which is then their role."""
    functional, _ = parse_functional(options.stated, options.convention)
    sizes = Counter(own.heading.name for own in forecasts)
    for own in forecasts:
        if own.heading.rank < 0:
            _need_headers(own.heading.name, sizes[own.heading.name], len(functional.names))
            yield own.said(role=functional.names[-1 - own.heading.rank])
        elif own.role in functional.names:
            yield own
        elif own.heading.quantile_level and (
            name := functional.component_named(level_name("q", own.heading.quantile_level))
        ):
            yield own.said(role=name)
        else:
            label = f"_{key(own.label)}_"
            name = max((name for name in functional.names if f"_{key(name)}_" in label), key=len, default=None)
            yield from [own.said(role=name, name=label.replace(f"_{key(name)}_", "_").strip("_"))] if name else []


def _stated(measures: list[Measure], outcome: Measure, options: DiscoveryOptions) -> Iterator[Field]:
    names = parse_functional(options.stated, options.convention)[0].names
    models = _models([(own.role or "", own) for own in measures])
    if whole := {name: parts for name, parts in models.items() if len(parts) == len(names)}:
        yield Field(options.stated, outcome, whole)


def _models(components: list[tuple[str, Measure]]) -> dict[str, Parts]:
    """Each model's measures. Where two columns leave the same name, their whole headers name them."""
    counts = Counter((component, key(own.heading.name)) for component, own in components)
    names: dict[str, str] = {}
    models: dict[str, Parts] = defaultdict(dict)
    for component, own in components:
        name = own.heading.name or NAMELESS if counts[component, key(own.heading.name)] == 1 else own.label
        parts = models[names.setdefault(key(name), name)]
        if component in parts:
            detail = f"There are two columns {shown(own.label)} for the model {shown(name)}. Remove or rename one."
            raise TailrankError("duplicate_column", detail)
        parts[component] = own
    return dict(models)


def _risks(measures: list[Measure], outcome: Measure, kind: str | None, notices: list[Notice]) -> Iterator[Field]:
    """A field per tail: of VaR with ES for the models that have both, and of VaR alone if any has no ES."""
    below = {(own.heading.name, _tail(own)) for own in measures if own.sign < 0 and (own.heading.level or 0) < 0.5}
    longs = {(key(own.heading.name), _tail(own)) for own in measures if own.sign < 0 and "long" in key(own.label)}
    tails: dict[tuple[float, bool], list[tuple[str, Measure]]] = defaultdict(list)
    for own in _without_mirrors(measures):
        mirrors = (own.heading.name, _tail(own)) in below and (own.heading.level or 0) > 0.5
        mirrors |= (key(own.heading.name).replace("short", "long"), _tail(own)) in longs
        gains = own.sign > 0 and (mirrors or bool(_WATCHES_GAINS.search(key(own.heading.name))))
        tails[_tail(own), gains].append((own.role or "", own))
    for (tail, gains), components in sorted(tails.items()):
        models = _with_stray_es(_models(components))
        both = {name: parts for name, parts in models.items() if len(parts) == 2}
        alone = {name: {"var": parts["var"]} for name, parts in models.items() if "var" in parts}
        if (len(alone) > len(both) or kind == "var") and alone:
            yield Field({"type": "var", "level": tail}, outcome, alone, gains)
        if both:
            yield Field({"type": "var_es", "level": tail}, outcome, both, gains)
        if (lone := [parts["es"].label for parts in models.values() if "var" not in parts]) and kind != "var":
            detail = f"Left out {some(lone)}: an ES can be scored only with its model's VaR at the same level."
            notices.append(Notice("es_without_var", detail))


def _with_stray_es(models: dict[str, Parts]) -> dict[str, Parts]:
    """The models, where a lone `ES` has joined the only VaR."""
    if len(models) == 2 and list(models.get(NAMELESS, {})) == ["es"]:
        ((name, parts),) = ((name, parts) for name, parts in models.items() if name != NAMELESS)
        return {name: parts | models[NAMELESS]} if "es" not in parts else models
    return models


def _without_mirrors(measures: list[Measure]) -> Iterator[Measure]:
    """The measures less those that only negate an earlier one, as sheets do for a chart."""
    seen: set[tuple[object, ...]] = set()
    for own in measures:
        if (own.role, _tail(own), (-own.sample + 0.0).tobytes()) not in seen:
            seen.add((own.role, _tail(own), (own.sample + 0.0).tobytes()))
            yield own


def _tail(measure: Measure) -> float:
    level = measure.heading.level or 0.5
    return snap(round(min(level, 1 - level), 12))


def _at_levels(measures: list[Measure], kind: str, outcome: Measure, options: DiscoveryOptions) -> Iterator[Field]:
    """A field for each set of levels that a model has, with all the models that have those."""
    models = _models([(level_name(kind[0], own.heading.level or 0), own) for own in measures])
    sets = {tuple(sorted(own.heading.level or 0 for own in parts.values())) for parts in models.values()}
    if "levels" in options.stated:
        sets = {tuple(options.stated["levels"])}
    elif len(sets) > 1 and (common := set.intersection(*map(set, sets))):
        sets.add(tuple(sorted(common)))
    fields = []
    for levels in sorted(sets):
        names = [level_name(kind[0], level) for level in levels]
        own = {
            name: {each: parts[each] for each in names} for name, parts in models.items() if parts.keys() >= set(names)
        }
        fields += [Field({"type": kind, "levels": list(levels)}, outcome, own)] * bool(own)
    yield from sorted(fields, key=lambda field: -len(field.models))
