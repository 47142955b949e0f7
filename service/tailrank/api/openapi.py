"""The OpenAPI document, and a JSON Schema for each request."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import models_json_schema

from tailrank.api.problems import PROBLEM_JSON
from tailrank.serialising import Problem

_REFERENCE = "#/components/schemas/{model}"
_OPEN_PATHS = ("/healthz", "/readyz")
_REFUSALS = {
    "401": "No key, or a bad one.",
    "403": "The key's role is too weak.",
    "404": "It does not exist, or lies outside the key's scope.",
    "422": "The request is invalid. Nothing was stored.",
    "default": "Any other refusal, such as 409, 413, 415, 429 or 503.",
}

REQUEST_MODELS: dict[str, type[BaseModel]] = {}


def takes(model: type[BaseModel], example: Mapping[str, Any], files: Sequence[str] = ()) -> dict[str, Any]:
    """A route's `openapi_extra`. FastAPI can't see a body that the route reads itself."""
    REQUEST_MODELS[model.__name__] = model
    content: dict[str, Any] = {
        "application/json": {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, "example": example}
    }
    content |= {media_type: {"schema": {"type": "string", "format": "binary"}} for media_type in files}
    return {"requestBody": {"required": True, "content": content}}


def document(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        spec = get_openapi(
            title=app.title,
            version=app.version,
            description=app.description,
            routes=app.routes,
            tags=app.openapi_tags,
            separate_input_output_schemas=False,
        )
        _, requests = models_json_schema(
            [(each, "validation") for each in REQUEST_MODELS.values()], ref_template=_REFERENCE
        )
        problem = TypeAdapter(Problem).json_schema(ref_template=_REFERENCE)
        schemas = spec["components"]["schemas"] | requests["$defs"] | problem.pop("$defs") | {"Problem": problem}
        _name_specs(schemas)
        unused = ("HTTPValidationError", "ValidationError")
        spec["components"]["schemas"] = {name: schemas[name] for name in sorted(schemas) if name not in unused}
        for path, operations in spec["paths"].items():
            for method, operation in operations.items():
                _complete(path, method, operation)
        app.openapi_schema = spec
    return app.openapi_schema


def _name_specs(schemas: dict[str, Any]) -> None:
    """Make each functional and score a component. Generators name a class by its title, and fail on one seen twice."""
    for schema in list(schemas.values()):
        for field, kind in (("functional", "Functional"), ("score", "Score")):
            for union in _unions(schema.get("properties", {}).get(field, {})):
                for position, spec in enumerate(union):
                    if "type" in spec.get("properties", {}):
                        stem = spec["title"].title().replace("_", "") + kind
                        # Scores of several functionals may share a type, and differ in their parameters.
                        names = (f"{stem}{number if number > 1 else ''}" for number in count(1))
                        name = next(each for each in names if schemas.get(each) in (None, spec | {"title": each}))
                        schemas[name] = spec | {"title": name}
                        union[position] = {"$ref": _REFERENCE.format(model=name)}


def _unions(schema: dict[str, Any]) -> list[list[Any]]:
    members = schema.get("anyOf", [])
    return [members, *(union for member in members for union in _unions(member))]


def _complete(path: str, method: str, operation: dict[str, Any]) -> None:
    content = {PROBLEM_JSON: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
    statuses = _REFUSALS if "security" in operation else ["default"] if path in _OPEN_PATHS else ["422", "default"]
    operation["responses"] |= {status: {"description": _REFUSALS[status], "content": content} for status in statuses}
    if method == "get" and path.startswith("/v1/competitions/"):
        operation["responses"]["304"] = {"description": "The answer still has the ETag in If-None-Match."}
        # A public competition needs no key.
        operation["security"].append({})
