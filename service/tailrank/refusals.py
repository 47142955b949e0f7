"""Refusals whose HTTP status is not 422."""

from collections.abc import Mapping
from typing import ClassVar

from tailrank.core.errors import TailrankError


class Refusal(TailrankError):
    headers: ClassVar[Mapping[str, str]] = {}


class Unauthorized(Refusal):
    status = 401
    headers: ClassVar[Mapping[str, str]] = {"WWW-Authenticate": "Bearer"}


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class StillRunning(Conflict):
    headers: ClassVar[Mapping[str, str]] = {"Retry-After": "1"}


class TooLarge(Refusal):
    status = 413


class Unsupported(Refusal):
    status = 415


class Unavailable(Refusal):
    status = 503
    headers: ClassVar[Mapping[str, str]] = {"Retry-After": "2"}
