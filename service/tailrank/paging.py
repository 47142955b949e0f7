"""Cursors: the sort key of a page's last item, opaque to clients."""

import base64
from collections.abc import Callable
from typing import Any, TypeVar

import orjson

from tailrank.core.errors import TailrankError

Item = TypeVar("Item")


def encode_cursor(key: list[Any]) -> str:
    return base64.urlsafe_b64encode(orjson.dumps(key)).decode().rstrip("=")


def decode_cursor(cursor: str | None, *types: type) -> tuple[Any, ...] | None:
    """None for the first page. HTTP libraries send a cursor of None as an empty one."""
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
    """From up to `limit` + 1 items: the page, and the cursor of the next if there is one."""
    return items[:limit], encode_cursor(key(items[limit - 1])) if len(items) > limit else None


def _storable(part: object) -> bool:
    return abs(part) <= 2**62 if isinstance(part, int) else "\x00" not in str(part)
