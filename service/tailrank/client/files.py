"""Files as the bodies of requests."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import httpx

from tailrank.client.conversion import table_of, to_json


def file_content(data: Any) -> bytes | None:
    """The bytes of a path, an open file or a buffer; None for a table. Read once, so all attempts send the same."""
    if isinstance(data, str | os.PathLike):
        return Path(data).read_bytes()
    if isinstance(data, bytes | bytearray):
        return bytes(data)
    # A data frame has its columns as attributes, so ask its type.
    if hasattr(type(data), "__enter__") and hasattr(data, "read"):
        content = data.read()
        return content.encode() if isinstance(content, str) else bytes(content)
    return None


def form_of(data: Sequence[Any]) -> tuple[bytes, str]:
    """A form with a part for each file or table, and its media type."""
    parts = []
    for number, own in enumerate(data, 1):
        name = Path(own).name if isinstance(own, str | os.PathLike) else f"table {number}"
        content = file_content(own)
        parts.append(("file", (name, to_json(table_of(own)) if content is None else content)))
    request = httpx.Request("POST", "/", files=parts)
    return request.read(), request.headers.get("content-type", "")
