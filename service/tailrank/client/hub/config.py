"""What a hub's `hub-config/` says about one of its targets, in any version of the hubverse's schemas."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tailrank.client.shapes import Json
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.choices import folded_target

OUTPUT_TYPES = ("quantile", "pmf", "sample", "mean", "median")
TIMES = ("target_end_date", "target_date", "date")
_ORIGINS = ("origin_date", "reference_date", "forecast_date", "nowcast_date")
_STEPS = {"day": "P1D", "week": "P7D", "month": "P1M"}


@dataclass(frozen=True)
class HubTarget:
    """One target and output type of a hub.

    `keys` are the cells that mark its rows, by column. `series` has the accepted values of each column that is part of
    a series' name, and `constants` the one value of any other. `ids` are its levels or categories. `rivals` names the
    hub's other targets for which a file of observations could be meant.
    """

    folder: Path
    name: str
    output_type: str
    title: str
    keys: dict[str, str]
    series: dict[str, set[str]]
    constants: dict[str, str]
    origin: str | None
    time: str | None
    horizons: list[int]
    step: str | None
    ids: list[Any]
    ordered: bool
    minimum: float | None
    maximum: float | None
    rivals: list[str]
    model_output: Path
    date_column: str | None

    def definition(self) -> Json:
        """The functional and the score by which hubs judge this output type."""
        if self.output_type == "pmf":
            return {"functional": {"type": "categories", "categories": self.ids, "ordered": self.ordered}}
        if self.output_type in ("sample", "mean"):
            return {"functional": {"type": "mean" if self.output_type == "mean" else "distribution"}}
        levels = self.ids or [0.5]
        symmetric = len(levels) % 2 and all(abs(a + b - 1) < 1e-9 for a, b in zip(levels, levels[::-1], strict=True))
        return {"functional": {"type": "quantiles", "levels": levels}, "score": "wis" if symmetric else "pinball"}


def read_config(folder: Path, target: str | None, output_type: str) -> HubTarget:
    """The target of this name, or the hub's only one with the output type."""
    if output_type not in OUTPUT_TYPES:
        detail = f"Need an output type among {', '.join(OUTPUT_TYPES)}; got {shown(output_type)}."
        raise TailrankError("invalid_parameter", detail, parameter="output_type")
    path = folder / "hub-config" / "tasks.json"
    if not path.is_file():
        raise TailrankError("not_a_hub", f"There is no {path}. Give the folder that holds hub-config and model-output.")
    try:
        return _target(folder, list(_tasks(_document(path))), target, output_type)
    except TailrankError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError) as error:
        detail = f"{path.parent} does not follow the hubverse's schema: {type(error).__name__} {error}."
        raise TailrankError("invalid_hub", detail) from None


@dataclass(frozen=True)
class _Task:
    """One target in one of a round's `model_tasks`."""

    keys: dict[str, str]
    metadata: Json
    values: dict[str, list[Any]]
    outputs: Json
    round_column: str | None

    @property
    def name(self) -> str:
        return next(iter(self.keys.values())) if len(self.keys) == 1 else str(self.metadata.get("target_id", "target"))

    def is_named(self, name: str) -> bool:
        return folded_target(name) in map(folded_target, (self.name, self.metadata.get("target_id", self.name)))


def _document(path: Path) -> Any:
    """A JSON file with its `$ref`s replaced by what they point to; an empty object if there is no such file."""
    try:
        whole = json.loads(path.read_bytes()) if path.is_file() else {}
    except ValueError as error:
        raise TailrankError("invalid_hub", f"{path} is not valid JSON: {error}.") from None

    def resolved(node: Any) -> Any:
        if isinstance(node, dict) and "$ref" in node:
            found = whole
            for step in node["$ref"].split("/")[1:]:
                found = found[step]
            return resolved(found)
        if isinstance(node, dict):
            return {name: resolved(member) for name, member in node.items()}
        return list(map(resolved, node)) if isinstance(node, list) else node

    return resolved(whole)


def _given(values: Any) -> list[Any]:
    return [value for value in (values if isinstance(values, list) else [values]) if value not in (None, "NA")]


def _tasks(config: Json) -> Iterator[_Task]:
    for round_ in config["rounds"]:
        column = round_["round_id"] if round_.get("round_id_from_variable") else None
        for task in round_["model_tasks"]:
            ids = task["task_ids"].items()
            values = {name: own for name, id in ids if (own := _given(id.get("required")) + _given(id.get("optional")))}
            described = task.get("target_metadata") or [{}]
            for metadata in described:
                keys = {name: str(_given(key)[0]) for name, key in (metadata.get("target_keys") or {}).items()}
                named = [keys] if keys or "target" not in values else [{"target": name} for name in values["target"]]
                outputs = task.get("output_type") or task["output_types"]
                yield from (_Task(own, metadata, values, outputs, column) for own in named)


def _chosen(tasks: list[_Task], target: str | None, output_type: str) -> list[_Task]:
    named = [task for task in tasks if target is None or task.is_named(target)]
    chosen = [task for task in named if output_type in task.outputs]
    if len({task.name for task in chosen}) == 1:
        return chosen
    offered: dict[str, set[str]] = {}
    for task in tasks:
        offered.setdefault(task.name, set()).update(task.outputs)
    listed = "; ".join(f"{shown(name)} ({', '.join(sorted(types))})" for name, types in offered.items())
    asked = (
        "Name one target" if chosen else f"No target{f' {shown(target)}' if target else ''} has {output_type} output"
    )
    raise TailrankError("unknown_target", f"{asked}. The hub has {listed}.", parameter="target")


def _target(folder: Path, every: list[_Task], target: str | None, output_type: str) -> HubTarget:
    tasks = _chosen(every, target, output_type)
    last, values = tasks[-1], dict[str, list[Any]]()
    for task in tasks:
        for column, own in task.values.items():
            values.setdefault(column, []).extend(own)
    time = _first(TIMES, values)
    origin = _first([*_ORIGINS, last.round_column], values.keys() - {time})
    if (origin is not None) + (time is not None) + ("horizon" in values) < 2:
        detail = (
            f"{shown(last.name)} is not forecast some steps ahead: its task ids are {', '.join(values)}. "
            "Need two of an origin date, a target date and a horizon."
        )
        raise TailrankError("invalid_hub", detail)
    taken = {origin, time, "horizon", *_ORIGINS, last.round_column, *last.keys}
    others = {name: set(map(str, values[name])) for name in sorted(values.keys() - taken, key=_location_first)}
    series = {name: own for name, own in others.items() if name == "location" or len(own) > 1}
    step = _STEPS.get(last.metadata.get("time_unit", ""))
    admin = _document(folder / "hub-config" / "admin.json")
    bounds = last.outputs[output_type].get("value") or {}
    rivals = (task for task in every if task.outputs.keys() - {"pmf", "cdf"} and task.values.keys() & {"horizon", time})
    return HubTarget(
        folder=folder,
        name=last.name,
        output_type=output_type,
        title=": ".join(filter(None, [admin.get("name"), last.name]))[:500],
        keys=last.keys,
        series=series,
        constants={name: min(own) for name, own in others.items() if name not in series},
        origin=origin,
        time=time,
        horizons=sorted(
            set(map(int, values.get("horizon") or _spanned(values[origin or ""], values[time or ""], step)))
        ),
        step=step,
        ids=_ids(tasks, output_type),
        ordered=last.metadata.get("target_type") == "ordinal",
        minimum=bounds.get("minimum"),
        maximum=bounds.get("maximum"),
        rivals=sorted({task.name for task in rivals} - {last.name}),
        model_output=folder / admin.get("model_output_dir", "model-output"),
        date_column=_document(folder / "hub-config" / "target-data.json").get("date_col"),
    )


def _location_first(column: str) -> tuple[bool, str]:
    return column != "location", column


def _first(names: Iterable[str | None], among: Iterable[str]) -> str | None:
    return next((name for name in names if name in set(among)), None)


def _spanned(origins: list[str], times: list[str], step: str | None) -> range:
    """Every horizon that could lead from one of the origins to one of the times."""
    starts, ends = ([date.fromisoformat(text).toordinal() for text in texts] for texts in (origins, times))
    days = {"P7D": 7, "P1M": 28}.get(step or "", 1)
    return range((min(ends) - max(starts)) // days, (max(ends) - min(starts)) // days + 1)


def _ids(tasks: list[_Task], output_type: str) -> list[Any]:
    """The categories of any round, or the levels that every round asks for."""
    if output_type not in ("quantile", "pmf"):
        return []
    specs = [task.outputs[output_type] for task in tasks]
    asked = [spec.get("output_type_id") or spec["type_id"] for spec in specs]
    if output_type == "pmf":
        listed = (id for ids in asked for kind in ("required", "optional") for id in _given(ids.get(kind)))
        return list(dict.fromkeys(map(str, listed)))
    levels = [set(map(float, _given(ids.get("required")) or _given(ids.get("optional")))) for ids in asked]
    if not (common := set.intersection(*levels)):
        raise TailrankError("invalid_hub", f"The rounds of {shown(tasks[0].name)} have no level in common.")
    return sorted(common)
