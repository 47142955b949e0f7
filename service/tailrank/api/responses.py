"""Answers, and the tags that spare sending one again."""

import hashlib
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response

from tailrank.api.headers import is_fresh
from tailrank.serialising import to_json

JSON = "application/json"


def respond(result: Any, status: int = 200) -> Response:
    return Response(to_json(result), status, media_type=JSON)


def respond_tagged(request: Request, result: Any) -> Response:
    """A read's answer, or 304. The tag is the answer's own hash, since it also changes when a deadline passes."""
    return tagged(request, to_json(result), JSON)


def tagged(request: Request, body: bytes, media_type: str, headers: Mapping[str, str] | None = None) -> Response:
    return Tagged(body).response(request, media_type, headers)


class Tagged:
    """A body that is hashed once, however often it is sent."""

    def __init__(self, body: bytes) -> None:
        self.body, self._validators = body, cache_headers(body)

    def response(self, request: Request, media_type: str, headers: Mapping[str, str] | None = None) -> Response:
        if is_fresh(request, self._validators["ETag"]):
            return Response(status_code=304, headers=self._validators)
        return Response(self.body, media_type=media_type, headers={**self._validators, **(headers or {})})


def cache_headers(content: bytes) -> dict[str, str]:
    """The ETag and caching rules. They are private: a shared cache would hand one contestant's view to another."""
    tag = hashlib.sha256(content).hexdigest()[:32]
    return {"ETag": f'"{tag}"', "Cache-Control": "private, no-cache", "Vary": "Authorization, Accept, Prefer"}
