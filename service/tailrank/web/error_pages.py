"""Turns the API's problem details into a page, where a page was asked for."""

import json
import re
from collections.abc import Awaitable, Callable
from functools import partial
from typing import cast

from fastapi import FastAPI, Request, Response
from starlette.concurrency import run_in_threadpool

from tailrank.api.gateway import path_of
from tailrank.api.problems import PROBLEM_JSON
from tailrank.web.rendering import page
from tailrank.web.sign_in import own_page

Handler = Callable[[Request, Exception], Awaitable[Response]]

_PAGES = re.compile(r"/(sign-in(/start|/callback)?|sign-out|compare|competitions/.*)?")
_KEPT_HEADERS = ("www-authenticate", "retry-after", "allow")


def install_error_pages(app: FastAPI) -> None:
    for kind, handler in list(app.exception_handlers.items()):
        app.add_exception_handler(kind, partial(_answer, cast(Handler, handler)))


async def _answer(handler: Handler, request: Request, error: Exception) -> Response:
    response = await handler(request, error)
    if response.media_type != PROBLEM_JSON or not _wants_page(request):
        return response
    return await run_in_threadpool(_error_page, request, response)


def _wants_page(request: Request) -> bool:
    path = path_of(request)
    mistyped = "text/html" in request.headers.get("accept", "") and "route" not in request.scope
    return bool(_PAGES.fullmatch(path)) or (mistyped and not path.startswith("/v1/"))


def _error_page(request: Request, response: Response) -> Response:
    problem, path, status = json.loads(bytes(response.body)), path_of(request), response.status_code
    headers = {name: response.headers[name] for name in _KEPT_HEADERS if name in response.headers}
    query = request.scope["query_string"].decode("latin-1")
    if status == 401 or problem["code"] == "unknown_competition":
        destination = own_page(f"{path}?{query}" if query else path)
        refusal = None if problem["code"] == "key_required" else problem["detail"]
        return page(request, "sign_in.html", status, headers, destination=destination, refusal=refusal, locked=True)
    competition_id = request.path_params.get("id")
    competition_page = competition_id and own_page(f"/competitions/{competition_id}")
    return page(request, "error.html", status, headers, problem=problem, competition_page=competition_page)
