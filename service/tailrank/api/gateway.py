"""What every route has in common towards gateways and browsers: a path prefix, HEAD, and other origins."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailrank.settings import Settings

SENT_METHOD = "tailrank.sent_method"
"""In the scope of a HEAD request, which the routes see as a GET."""

_EXPOSED = (
    *("Allow", "Accept-Encoding", "Content-Disposition", "ETag", "Idempotent-Replayed", "Location"),
    *("Preference-Applied", "Retry-After", "Tailrank-Revision", "Tailrank-Warnings", "X-Request-ID"),
)


def install(app: FastAPI, settings: Settings) -> None:
    app.add_middleware(_Addressing, root=settings.root_path)
    if settings.cors_origins:
        # Without credentials: a script must bring a key, and can't borrow a signed-in browser's cookie.
        anything = {"allow_methods": ["*"], "allow_headers": ["*"]}
        app.add_middleware(CORSMiddleware, allow_origins=settings.cors_origins, expose_headers=_EXPOSED, **anything)  # type: ignore[arg-type]


def root_of(request: Mapping[str, Any]) -> str:
    """The prefix under which a gateway serves the application, if any."""
    return str(request.get("root_path", "")).rstrip("/")


def path_of(request: Mapping[str, Any]) -> str:
    """The path of a request or a scope, without that prefix."""
    return str(request["path"]).removeprefix(root_of(request))


class _Addressing:
    """Puts the prefix on a path that the gateway took it off, and answers HEAD as GET without the body."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self.app = app
        self.root = root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if self.root:
            rest = scope["path"].removeprefix(self.root) if f"{scope['path']}/".startswith(f"{self.root}/") else None
            scope.update(root_path=self.root, path=self.root + (scope["path"] if rest is None else rest or "/"))
        if scope["method"] != "HEAD":
            return await self.app(scope, receive, send)

        async def send_head(message: Message) -> None:
            # Once the answer is complete, a stream learns that nobody listens, and stops.
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})

        return await self.app({**scope, "method": "GET", SENT_METHOD: "HEAD"}, receive, send_head)
