"""Every error is answered as problem details (RFC 9457)."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from tailrank.core.errors import MAX_LISTED_FAULTS, Fault, Notice, TailrankError, shown
from tailrank.ingest.raw import pointer_to

PROBLEM_JSON = "application/problem+json"


@dataclass(frozen=True)
class Problem:
    """Programs should go by `code`. `errors` lists the first 100 of `error_count` faults."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    error_count: int
    errors: list[Fault]
    warnings: list[Notice]


def problem_of(error: TailrankError, status: int | None = None) -> Problem:
    status = status or error.status
    kind, title = f"urn:tailrank:problem:{error.code}", error.code.replace("_", " ").capitalize()
    return Problem(kind, title, status, error.code, error.detail, error.error_count, error.errors, error.warnings)


def problem_response(error: TailrankError, status: int | None = None, headers: Mapping[str, str] = {}) -> Response:
    problem = asdict(problem_of(error, status))
    problem["errors"] = [
        {name: part for name, part in fault.items() if part is not None} for fault in problem["errors"]
    ]
    # The standard library can write a lone surrogate, should a message ever quote one.
    body = json.dumps(problem, separators=(",", ":"))
    return Response(body, problem["status"], {**getattr(error, "headers", {}), **headers}, PROBLEM_JSON)


def invalid_body(errors: Sequence[Any], document: Any) -> TailrankError:
    """From pydantic's errors. They are never echoed whole: their input may be huge, or NaN."""
    faults = []
    for error in _plainest(errors[: 10 * MAX_LISTED_FAULTS], document):
        path = _path_in(document, error)
        name = shown(".".join(map(str, path)))
        if error["type"] == "extra_forbidden":
            code, detail = "unknown_field", f"Unknown field {name}."
        elif error["type"] == "missing":
            code, detail = "missing_field", f"The field {name} is required."
        else:
            code, detail = "invalid_value", f"{name}: {error['msg']}, got {shown(error['input'])}."
        faults.append(Fault(code=code, detail=detail, pointer=pointer_to(*path)))
    return TailrankError("invalid_request", _summary(faults), errors=faults)


def install_handlers(app: FastAPI) -> None:
    @app.exception_handler(TailrankError)
    async def refused(request: Request, error: TailrankError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def invalid_parameters(request: Request, error: RequestValidationError) -> Response:
        faults = [_parameter_fault(each) for each in error.errors()]
        return problem_response(TailrankError("invalid_parameter", _summary(faults), errors=faults))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        status, headers = HTTPStatus(error.status_code), dict(error.headers or {})
        if status is HTTPStatus.METHOD_NOT_ALLOWED and (methods := _methods_of(app, request.scope["path"])):
            headers["Allow"] = methods
        detail = f"{status.phrase}: {request.method} {shown(request.scope['path'], 200)}. /docs lists the routes."
        return problem_response(TailrankError(status.name.lower(), detail), status.value, headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_off(request: Request, error: ClientDisconnect) -> Response:
        return problem_response(TailrankError("incomplete_body", "The connection closed before the body ended."), 400)

    @app.exception_handler(Exception)
    async def failed(request: Request, error: Exception) -> Response:
        return problem_response(TailrankError("internal_error", "The server failed; its log has the cause."), 500)


def _methods_of(app: FastAPI, path: str) -> str:
    """Starlette names only those of the first route that matches."""
    paths = app.openapi()["paths"]
    return ", ".join(method.upper() for each in paths if compile_path(each)[0].match(path) for method in paths[each])


def _parameter_fault(error: Any) -> Fault:
    if len(error["loc"]) < 2:
        return Fault(code="invalid_parameter", detail=f"{error['msg'].removeprefix('Value error, ').rstrip('.')}.")
    name = str(error["loc"][1])
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    detail = (
        f"'{name}' is required." if error["type"] == "missing" else f"'{name}': {message}, got {shown(error['input'])}."
    )
    return Fault(code="invalid_parameter", detail=detail, parameter=name)


def _path_in(document: Any, error: Any) -> list[Any]:
    """Pydantic's location also names the branch of a union, which is no place in the document."""
    path = []
    for step in error["loc"]:
        if (isinstance(document, dict) and step in document) or (isinstance(document, list) and isinstance(step, int)):
            path.append(step)
            document = document[step]
    return [*path, error["loc"][-1]] if error["type"] == "missing" else path


def _plainest(errors: Sequence[Any], document: Any) -> list[Any]:
    """A value that fits no branch of a union fails once per branch. Keep the branch that it came nearest to."""
    by_path: dict[tuple[Any, ...], Any] = {}
    for error in errors:
        by_path.setdefault(tuple(_path_in(document, error)), error)
    parents = {path[:length] for path in by_path for length in range(len(path))}
    return [error for path, error in by_path.items() if path not in parents]


def _summary(faults: Sequence[Fault]) -> str:
    more = f" {len(faults) - 3} more faults are in 'errors'." if len(faults) > 3 else ""
    return " ".join(fault.detail for fault in faults[:3]) + more
