"""Decides where a route's function runs: an analysis may become a job, and a write waits for its turn."""

import copy
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from fastapi import APIRouter
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute

from tailrank.api.access import Access
from tailrank.api.admission.capacity import Gate
from tailrank.api.admission.metering import METER
from tailrank.api.deferring import Job, defer, prefers_async

Endpoint = Callable[..., Any]

_REMEDY = "Send the header 'Prefer: respond-async' to run it as a job, ask for less, or raise TAILRANK_WORK_BUDGET."
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "required": False,
    "description": "`respond-async` runs it as a job, with a larger budget of work.",
    "schema": {"type": "string"},
}
_ACCEPTED = {
    "model": Job,
    "description": "Queued as a job.",
    "headers": {"Location": {"description": "Where to ask for the job.", "schema": {"type": "string"}}},
}


def dispatching(routers: list[APIRouter], writing: Gate) -> APIRouter:
    """One router with copies of all the routes. The originals are shared by every application in the process."""
    routes = [_dispatched(route, writing) for router in routers for route in router.routes]
    # Routes are tried in turn, and for a small write that search would be a tenth of the work.
    return APIRouter(routes=sorted(routes, key=lambda route: "Writing" not in getattr(route, "tags", ())))


def _dispatched(original: BaseRoute, writing: Gate) -> BaseRoute:
    if not isinstance(original, APIRoute) or inspect.iscoroutinefunction(original.endpoint):
        return original
    route = copy.copy(original)
    if "Analyses" in route.tags or route.path == "/v1/score":
        extra = route.openapi_extra or {}
        route.endpoint = _deferrable(route.endpoint)
        route.responses = {**route.responses, 202: _ACCEPTED}
        route.openapi_extra = {**extra, "parameters": [*extra.get("parameters", ()), _PREFER]}
    elif "GET" not in (route.methods or ()):
        route.endpoint = _in_turn(route.endpoint, writing)
    return route


def _deferrable(analyse: Endpoint) -> Endpoint:
    @wraps(analyse)
    def endpoint(**arguments: Any) -> Any:
        access: Access = arguments["access"]
        if prefers_async(access.request):
            return defer(access, arguments.values())
        if METER in access.request.scope:
            access.request.scope[METER].remedy = _REMEDY
        return analyse(**arguments)

    return endpoint


def _in_turn(write: Endpoint, gate: Gate) -> Endpoint:
    """Writes that wait for a lock must not take all the threads and connections."""

    @wraps(write)
    async def endpoint(**arguments: Any) -> Any:
        await gate.enter()
        try:
            return await run_in_threadpool(write, **arguments)
        finally:
            gate.leave()

    return endpoint
