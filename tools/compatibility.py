"""Fails if schemas/openapi.json would break a program that was written against a release's.

A request may only come to accept more. An answer must keep every field, and a field may not take a new type.
"""

import gzip
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
DOCUMENT = "schemas/openapi.json"
RELEASED = "tests/promises/released/*/openapi.json.gz"

Node = dict[str, Any]

_METHODS = ("get", "put", "post", "delete", "patch", "head", "options")
_TYPES = ("null", "boolean", "number", "string", "array", "object")
# Each keyword's sign is 1 if raising it refuses more.
_BOUNDS = {"minLength": 1, "minItems": 1, "minProperties": 1, "maxLength": -1, "maxItems": -1, "maxProperties": -1}
_RULES = ("pattern", "format", "multipleOf", "uniqueItems", "propertyNames", "prefixItems", "not", "allOf")


def breaks(old: Node, new: Node) -> list[str]:
    found = []
    for path, operations in old["paths"].items():
        for method in filter(operations.__contains__, _METHODS):
            route, now = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            problems = ["the route is gone"] if now is None else _operation(old, new, operations[method], now)
            found += (f"{route}: {problem}" for problem in problems)
    return list(dict.fromkeys(found))


def _operation(old: Node, new: Node, before: Node, after: Node) -> Iterator[str]:
    requests, answers = _Schemas(old, new, is_request=True), _Schemas(old, new, is_request=False)
    if before.get("operationId") != after.get("operationId"):
        yield "its operationId changed"
    if _needs_key(after) and not _needs_key(before):
        yield "it now needs a key"

    had, has = ({f"{each['in']} {each['name']}": each for each in op.get("parameters", [])} for op in (before, after))
    yield from (f"{name} is gone" for name in had if name not in has)
    for name, parameter in has.items():
        if parameter.get("required") and not had.get(name, {}).get("required"):
            yield f"{name} is now required"
        if name in had:
            was, now = had[name].get("schema", {}), parameter.get("schema", {})
            # In a query, one value is spelled like a list of one.
            if parameter["in"] == "query" and now.get("type") == "array" and "array" not in json.dumps(was):
                now = {"anyOf": [now["items"], {"type": "null"}]}
            yield from requests.compare(was, now, name)

    body, new_body = before.get("requestBody", {}), after.get("requestBody", {})
    if new_body.get("required") and not body.get("required"):
        yield "the body is now required"
    yield from requests.contents(body, new_body, "body")

    for status, answer in before.get("responses", {}).items():
        if (new_answer := after.get("responses", {}).get(status)) is None:
            yield f"answer {status} is gone"
            continue
        lost = answer.get("headers", {}).keys() - new_answer.get("headers", {}).keys()
        yield from (f"header {name} of answer {status} is gone" for name in sorted(lost))
        yield from answers.contents(answer, new_answer, f"answer {status}")


def _needs_key(operation: Node) -> bool:
    return bool(operation.get("security")) and {} not in operation["security"]


@dataclass
class _Schemas:
    old: Node
    new: Node
    is_request: bool
    _open: set[tuple[str, str]] = field(default_factory=set)

    def contents(self, before: Node, after: Node, place: str) -> Iterator[str]:
        for media_type, content in before.get("content", {}).items():
            if (now := after.get("content", {}).get(media_type)) is None:
                yield f"{place} as {media_type} is gone"
            else:
                yield from self.compare(content.get("schema", {}), now.get("schema", {}), place)

    def compare(self, before: Node | bool, after: Node | bool, place: str) -> list[str]:
        """A pair that is being compared already is part of a recursive schema."""
        pair = (json.dumps(before), json.dumps(after))
        if pair in self._open:
            return []
        self._open.add(pair)
        found = list(self._compare(before, after, place))
        self._open.remove(pair)
        return found

    def _compare(self, before: Node | bool, after: Node | bool, place: str) -> Iterator[str]:
        default, new_default = (side.get("default") if isinstance(side, dict) else None for side in (before, after))
        if self.is_request and default not in (None, new_default):
            yield f"the default of {place} changed"
        had, has = list(_branches(self.old, before)), list(_branches(self.new, after))
        for branch in had:
            kin = [other for other in has if _fits(branch, other) or (not self.is_request and _fits(other, branch))]
            if kin:
                yield from min((list(self._branch(branch, other, place)) for other in kin), key=len)
            elif self.is_request or branch["type"] != "null":
                yield f"{place} can no longer be {_name(branch)}"
        if not self.is_request:
            types = {branch["type"] for branch in had} | {"integer" for branch in had if branch["type"] == "number"}
            yield from (f"{place} can now be {branch['type']}" for branch in has if branch["type"] not in types)

    def _branch(self, before: Node, after: Node, place: str) -> Iterator[str]:
        if self.is_request:
            yield from (f"{place} has a stricter {keyword}" for keyword in _tightened(before, after))
        if before["type"] == "array" and ("items" in before or "items" in after):
            yield from self.compare(before.get("items", {}), after.get("items", {}), f"{place}[]")
        if before["type"] == "object":
            yield from self._fields(before, after, place)

    def _fields(self, before: Node, after: Node, place: str) -> Iterator[str]:
        for name, schema in before.get("properties", {}).items():
            if name in after.get("properties", {}):
                yield from self.compare(schema, after["properties"][name], f"{place}.{name}")
            else:
                yield f"{place}.{name} is gone"
        had, has = set(before.get("required", [])), set(after.get("required", []))
        if self.is_request:
            yield from (f"{place}.{name} is now required" for name in sorted(has - had))
        else:
            kept = after.get("properties", {}).keys()
            yield from (f"{place}.{name} may now be left out" for name in sorted((had - has) & kept))
        others = [side.get("additionalProperties", True) for side in (before, after)]
        if others != [True, True] and (self.is_request or isinstance(others[0], dict)):
            yield from self.compare(*others, f"{place}.*")


def _branches(document: Node, schema: Node | bool) -> Iterator[Node]:
    """The alternatives of a schema, each with one `type`, and with `const` for each value of an enumeration."""
    if isinstance(schema, bool):
        yield from _branches(document, {}) if schema else ()
    elif "$ref" in schema:
        target = document
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        yield from _branches(document, target | _without(schema, "$ref"))
    elif union := next((keyword for keyword in ("anyOf", "oneOf") if keyword in schema), None):
        for member in schema[union]:
            yield from _branches(document, _without(schema, union) | member)
    elif "enum" in schema or "const" in schema:
        for value in schema.get("enum", [schema.get("const")]):
            yield _without(schema, "enum") | {"const": value, "type": _type_of(value)}
    else:
        types = schema.get("type", _TYPES)
        yield from (schema | {"type": each} for each in ([types] if isinstance(types, str) else types))


def _fits(narrow: Node, wide: Node) -> bool:
    same_type = wide["type"] == narrow["type"] or (narrow["type"], wide["type"]) == ("integer", "number")
    same_value = "const" not in wide or ("const" in narrow and narrow["const"] == wide["const"])
    return same_type and same_value and _tag(wide) in (None, _tag(narrow))


def _tightened(before: Node, after: Node) -> Iterator[str]:
    for keyword, sign in _BOUNDS.items():
        if keyword in after and sign * after[keyword] > sign * before.get(keyword, 0 if sign > 0 else float("inf")):
            yield keyword
    for keyword, sign in (("minimum", 1), ("maximum", -1)):
        if _bound(after, keyword, sign) > _bound(before, keyword, sign):
            yield keyword
    yield from (keyword for keyword in _RULES if after.get(keyword) not in (None, False, before.get(keyword)))


def _bound(schema: Node, keyword: str, sign: int) -> tuple[float, bool]:
    """Larger is stricter."""
    names = {keyword: False, f"exclusive{keyword.title()}": True}
    bounds = [(sign * schema[name], is_open) for name, is_open in names.items() if name in schema]
    return max(bounds, default=(-float("inf"), False))


def _tag(schema: Node) -> Any:
    """What tells the functionals, and the scores, apart."""
    return schema.get("properties", {}).get("type", {}).get("const")


def _name(branch: Node) -> str:
    return json.dumps(branch["const"]) if "const" in branch else str(_tag(branch) or branch["type"])


def _type_of(value: Any) -> str:
    return {type(None): "null", bool: "boolean", int: "integer", float: "number", str: "string"}[type(value)]


def _without(schema: Node, keyword: str) -> Node:
    return {name: value for name, value in schema.items() if name != keyword}


def main(root: Path = ROOT) -> None:
    current = json.loads((root / DOCUMENT).read_text(encoding="utf-8"))
    released = {path.parent.name: json.loads(gzip.decompress(path.read_bytes())) for path in root.glob(RELEASED)}
    if not released:
        sys.exit(f"There is no {RELEASED} to compare with.")
    found = {problem: name for name, document in released.items() for problem in breaks(document, current)}
    if found:
        sys.exit("\n".join(f"{problem} (since {name})" for problem, name in found.items()))
    print(f"The API still serves programs of {', '.join(released)}.")


if __name__ == "__main__":
    main()
