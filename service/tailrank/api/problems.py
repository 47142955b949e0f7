"""Every error is answered as problem details (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from tailrank.api.gateway import path_of
from tailrank.core.errors import Fault, TailrankError, shown
from tailrank.ingest.validation import summary
from tailrank.serialising import problem_json

PROBLEM_JSON = "application/problem+json"


def problem_response(error: TailrankError, status: int | None = None, headers: Mapping[str, str] = {}) -> Response:
    status = status or error.status
    return Response(problem_json(error, status), status, {**getattr(error, "headers", {}), **headers}, PROBLEM_JSON)


def install_handlers(app: FastAPI) -> None:
    @app.exception_handler(TailrankError)
    async def refused(request: Request, error: TailrankError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def invalid_parameters(request: Request, error: RequestValidationError) -> Response:
        faults = [_parameter_fault(each) for each in error.errors()]
        return problem_response(TailrankError("invalid_parameter", summary(faults), errors=faults))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        status, headers = HTTPStatus(error.status_code), dict(error.headers or {})
        if status is HTTPStatus.METHOD_NOT_ALLOWED and (methods := _methods_of(app, path_of(request))):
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
    """All the methods that a path takes. Starlette names only those of the first route that matches."""
    paths = app.openapi()["paths"]
    methods = [method.upper() for each in paths if compile_path(each)[0].match(path) for method in paths[each]]
    return ", ".join(methods + ["HEAD"] * ("GET" in methods))


def _parameter_fault(error: Any) -> Fault:
    if len(error["loc"]) < 2:
        return Fault(code="invalid_parameter", detail=f"{error['msg'].removeprefix('Value error, ').rstrip('.')}.")
    name = str(error["loc"][1])
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    detail = (
        f"'{name}' is required." if error["type"] == "missing" else f"'{name}': {message}, got {shown(error['input'])}."
    )
    return Fault(code="invalid_parameter", detail=detail, parameter=name)
