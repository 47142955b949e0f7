"""Parameters of functionals and scores: one declaration reads them from JSON and describes them."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from tailrank.core.conventions import LEVEL_TOLERANCE, snap
from tailrank.core.errors import TailrankError, shown

Knots: TypeAlias = tuple[tuple[float, float], ...]

# Parameters multiply and divide the data, so they are kept well inside the range of a double.
LARGEST = 1e30
MAX_DEGREE = 20
MAX_KNOTS = 200
MAX_NAMES = 200
LONGEST_NAME = 100
# The service has a lower limit as a setting. This one bounds the time that parsing can take.
MAX_LEVELS = 10_000


class ParameterError(Exception):
    """A refused parameter, raised where its name is known but its place in the request is not."""

    def __init__(self, name: str, detail: str, code: str = "invalid_parameter") -> None:
        super().__init__(detail)
        self.name, self.detail, self.code = name, detail, code


@dataclass(frozen=True)
class ParameterType:
    """How one sort of parameter is read, and its JSON Schema.

    `read` returns the clean value, or raises ValueError with the rule that was broken.
    A list longer than the schema's `maxItems` is refused unread, with the code `too_long`.
    """

    read: Callable[[Any], Any]
    schema: dict[str, Any]
    too_long: str = "too_many_levels"


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"must be a number, got {shown(value)}")
    number: Any = value
    if not (number == 0 or 1 / LARGEST <= abs(number) <= LARGEST):
        raise ValueError(f"must be 0 or of a size from {1 / LARGEST:g} to {LARGEST:g}, got {shown(value)}")
    return float(number) + 0.0


def _bounded(rule: str, holds: Callable[[float], bool]) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        number = _number(value)
        if not holds(number):
            raise ValueError(f"must be {rule}, got {shown(value)}")
        return number

    return read


_open_level = _bounded("strictly between 0 and 1", lambda a: LEVEL_TOLERANCE <= a <= 1 - LEVEL_TOLERANCE)
_closed_level = _bounded("from 0 to 1", lambda a: -LEVEL_TOLERANCE < a < 1 + LEVEL_TOLERANCE)
_positive = _bounded("positive", lambda number: number > 0)


def _level_or_end(value: Any) -> float:
    level = _closed_level(value)
    return float(round(level)) if abs(level - round(level)) < LEVEL_TOLERANCE else snap(level)


def _list(value: Any, item: Callable[[Any], Any]) -> tuple[Any, ...]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or not items:
        raise ValueError(f"must be a list that is not empty, got {shown(value)}")
    return tuple(item(entry) for entry in items)


def _rising(item: Callable[[Any], float]) -> Callable[[Any], tuple[float, ...]]:
    def read(value: Any) -> tuple[float, ...]:
        levels = _list(value, item)
        for low, high in pairwise(levels):
            if high - low <= LEVEL_TOLERANCE:
                raise ValueError(f"must rise without repeats, got {low} before {high}")
        return levels

    return read


def _knot(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be a list of pairs [position, value], got {shown(value)} in it")
    return _list(value, _number)


def _knots(value: Any) -> Knots:
    knots = _list(value, _knot)
    for (low, _), (high, _) in pairwise(knots):
        if high <= low:
            raise ValueError(f"must have rising positions, got {low} before {high}")
    return knots


def _sloped_knots(value: Any) -> Knots:
    knots = _knots(value)
    if len(knots) < 2:
        raise ValueError("needs at least 2 knots to have a slope")
    return knots


def _name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be a list of names, got {shown(value)} in it: put it in quotes")
    if not (0 < len(value) <= LONGEST_NAME and value.isprintable() and value == value.strip()):
        rule = f"1 to {LONGEST_NAME} printable characters, without spaces around them"
        raise ValueError(f"must be names of {rule}, got {shown(value)}")
    return value


def _names(value: Any) -> tuple[str, ...]:
    names = _list(value, _name)
    if len(names) < 2:
        raise ValueError("needs at least 2 names")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"has {shown(repeated[0])} twice")
    return names


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, got {shown(value)}")
    return value


def _array_of(items: dict[str, Any], most: int = MAX_LEVELS) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": 1, "maxItems": most}


def choice(*options: str) -> ParameterType:
    def read(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError(f"must be one of {', '.join(options)}, got {shown(value)}")
        return value

    return ParameterType(read, {"type": "string", "enum": list(options)})


NUMBER = ParameterType(_number, {"type": "number"})
POSITIVE = ParameterType(_positive, {"type": "number", "exclusiveMinimum": 0})
DEGREE = ParameterType(
    _bounded(f"from -{MAX_DEGREE} to {MAX_DEGREE}", lambda degree: abs(degree) <= MAX_DEGREE),
    {"type": "number", "minimum": -MAX_DEGREE, "maximum": MAX_DEGREE},
)
LEVEL = ParameterType(lambda a: snap(_open_level(a)), {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1})
LEVELS = ParameterType(_rising(LEVEL.read), _array_of(LEVEL.schema))
LEVELS_WITH_ENDS = ParameterType(_rising(_level_or_end), _array_of({"type": "number", "minimum": 0, "maximum": 1}))
WEIGHTS = ParameterType(lambda weights: _list(weights, _positive), _array_of(POSITIVE.schema))
KNOTS = ParameterType(_knots, _array_of(_array_of(NUMBER.schema, 2) | {"minItems": 2}, MAX_KNOTS), "too_many_knots")
SLOPED_KNOTS = ParameterType(_sloped_knots, KNOTS.schema | {"minItems": 2}, KNOTS.too_long)
NAMES = ParameterType(_names, _array_of({"type": "string"}, MAX_NAMES) | {"minItems": 2}, "invalid_parameter")
FLAG = ParameterType(_flag, {"type": "boolean"})


def parameter(kind: ParameterType, description: str, default: Any = MISSING) -> Any:
    """Declare a dataclass field that users set."""
    return dataclasses.field(default=default, metadata={"kind": kind, "description": description})


def _declared(owner: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(owner) if "kind" in field.metadata}


def split_type(spec: object, pointer: str) -> tuple[str, dict[str, Any]]:
    """The type and the parameters of a spec, which is a bare type name or an object with `type`."""
    if isinstance(spec, str):
        return spec, {}
    if isinstance(spec, Mapping) and isinstance(spec.get("type"), str):
        return spec["type"], {name: value for name, value in spec.items() if name != "type"}
    detail = f"Need a type name, or an object whose 'type' is one, got {shown(spec)}."
    raise TailrankError("invalid_definition", detail, pointer=pointer)


def build(owner: Any, given: Mapping[str, Any], pointer: str, **context: Any) -> Any:
    """Construct `owner` from users' values. `context` fills the fields that are no parameters."""
    declared = _declared(owner)
    try:
        for name in given:
            if name not in declared:
                takes = ", ".join(declared) or "no parameters"
                raise ParameterError(
                    "", f"Unknown parameter {shown(name)}: {owner.type} takes {takes}.", "unknown_parameter"
                )
        values = {name: _read(name, field, given, owner.type) for name, field in declared.items()}
        return owner(**context, **values)
    except ParameterError as error:
        place = f"{pointer}/{error.name}" if error.name else pointer
        raise TailrankError(error.code, error.detail, pointer=place) from None


def _read(name: str, field: dataclasses.Field[Any], given: Mapping[str, Any], owner: str) -> Any:
    if given.get(name) is None:
        if field.default is MISSING:
            raise ParameterError(name, f"{owner} needs '{name}'. {field.metadata['description']}")
        return field.default
    kind, value = field.metadata["kind"], given[name]
    most = kind.schema.get("maxItems")
    if most and isinstance(value, list | tuple) and len(value) > most:
        raise ParameterError(name, f"'{name}' may have at most {most} entries, got {len(value)}.", kind.too_long)
    try:
        return kind.read(value)
    except ValueError as error:
        raise ParameterError(name, f"'{name}' {error}.") from None


def spec_of(instance: Any) -> dict[str, Any]:
    """The JSON form, with defaults spelled out so that a stored definition never shifts."""

    def plain(value: Any) -> Any:
        return [plain(entry) for entry in value] if isinstance(value, tuple) else value

    values = {name: getattr(instance, name) for name in _declared(instance)}
    return {"type": instance.type} | {name: plain(value) for name, value in values.items() if value is not None}


def schema_of(owner: Any) -> dict[str, Any]:
    """The JSON Schema of a functional's or score's spec."""
    properties: dict[str, Any] = {"type": {"type": "string", "const": owner.type}}
    required = ["type"]
    for name, field in _declared(owner).items():
        properties[name] = field.metadata["kind"].schema | {"description": field.metadata["description"]}
        if field.default is MISSING:
            required.append(name)
        elif field.default is not None:
            properties[name]["default"] = field.default
    return {
        "title": owner.type,
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }
