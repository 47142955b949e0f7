"""Cursors: the sort key of a page's last item, opaque to clients."""

import base64
from collections.abc import Callable
from typing import Any, TypeVar

import orjson
from pydantic import Field

from tailrank.core.errors import TailrankError
from tailrank.ingest.validation import QueryModel

Item = TypeVar("Item")


class Paging(QueryModel):
    limit: int = Field(1000, ge=1, le=100_000)
    cursor: str | None = None
    """The last page's `next_cursor`."""


def encode_cursor(key: list[Any]) -> str:
    return base64.urlsafe_b64encode(orjson.dumps(key)).decode().rstrip("=")


def decode_cursor(cursor: str | None, *types: type) -> tuple[Any, ...] | None:
    """The cursor's sort key; None for the first page. HTTP libraries send a cursor of None as an empty one."""
    if not cursor:
        return None
    try:
        key = orjson.loads(base64.urlsafe_b64decode(cursor + "=="))
    except ValueError:
        key = None
    if not (isinstance(key, list) and tuple(map(type, key)) == types and all(map(_storable, key))):
        detail = "The cursor is not a next_cursor that this route gave."
        raise TailrankError("invalid_cursor", detail, parameter="cursor")
    return tuple(key)


def split_page(items: list[Item], limit: int, key: Callable[[Item], list[Any]]) -> tuple[list[Item], str | None]:
    """The page, and the cursor of the next if there is one, from up to `limit` + 1 items."""
    return items[:limit], encode_cursor(key(items[limit - 1])) if len(items) > limit else None


def _storable(part: object) -> bool:
    return abs(part) <= 2**62 if isinstance(part, int) else "\x00" not in str(part)
