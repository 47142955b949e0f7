"""What a request's headers ask for. A list may be spread over several lines (RFC 9110, section 5.3)."""

import re
from collections.abc import Sequence

from fastapi import Request

from tailrank.refusals import Refusal

_MEMBER = re.compile(r'(?:"(?:[^"\\]|\\.)*+"?|[^,"])++')
_WEIGHT = re.compile(r";\s*q=([01](?:\.\d*)?)", re.ASCII)
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])*)"')


class PreconditionFailed(Refusal):
    status = 412


def preferred_type(request: Request, offered: Sequence[str]) -> str:
    """The offered media type that Accept weighs most. The first is the default, also if none is acceptable.

    The most specific range gives a type its weight. Of equals, one that is named beats one that a wildcard covers; and
    of named ones the later, since clients name JSON out of habit.
    """
    weights = _weights(request, "accept")

    def merit(position: int) -> tuple[float, int, int]:
        ranges = ("*/*", offered[position].partition("/")[0] + "/*", offered[position])
        specific = max((rank for rank, each in enumerate(ranges) if each in weights), default=0)
        return weights.get(ranges[specific], 0), specific, position if specific == 2 else -position

    best = max(range(len(offered)), key=merit)
    return offered[best if merit(best)[0] else 0]


def accepts_gzip(request: Request) -> bool:
    weights = _weights(request, "accept-encoding")
    weight = weights.get("gzip", weights.get("x-gzip", weights.get("*", 0)))
    return 0 < weight >= weights.get("identity", 0)


def prefers_async(request: Request) -> bool:
    return any(_name(member) == "respond-async" for member in _members(request, "prefer"))


def is_fresh(request: Request, tag: str) -> bool:
    """Whether If-None-Match names the present tag. An If-Match that does not is refused first."""
    if "if-match" in request.headers and not {tag, "*"}.intersection(_members(request, "if-match")):
        detail = "It has changed since the ETag in If-Match was given out. Nothing was stored. Read it again."
        raise PreconditionFailed("precondition_failed", detail)
    return any(member.removeprefix("W/") in (tag, "*") for member in _members(request, "if-none-match"))


def require_preconditions(request: Request, tag: str) -> None:
    """Refuse a write unless its If-Match and If-None-Match hold for the present tag."""
    if is_fresh(request, tag):
        raise PreconditionFailed("precondition_failed", "If-None-Match names the present state. Nothing was stored.")


def unquoted(value: str) -> str:
    """The text of a structured field's string (RFC 9651), or a bare value as it is."""
    quoted = _QUOTED.fullmatch(value)
    return value if quoted is None else re.sub(r"\\(.)", r"\1", quoted[1])


def _members(request: Request, header: str) -> list[str]:
    return [member.strip() for line in request.headers.getlist(header) for member in _MEMBER.findall(line)]


def _name(member: str) -> str:
    return member.partition(";")[0].strip().lower()


def _weights(request: Request, header: str) -> dict[str, float]:
    found = ((member, _WEIGHT.search(member.lower())) for member in _members(request, header))
    return {_name(member): float(weight[1]) if weight else 1.0 for member, weight in found}
