"""Names of forecasters and series. They are kept as typed, or refused."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.settings import Limits

_UNSTORABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def check_text(value: str, what: str) -> str:
    if found := _UNSTORABLE.search(value):
        raise ValueError(f"Need {what} without control characters, got U+{ord(found[0]):04X} in {shown(value)}.")
    return value


def check_name(value: Any, what: str, limits: Limits) -> str:
    """The name, if it can be stored. Otherwise raises ValueError with a sentence for the user."""
    if not isinstance(value, str):
        raise ValueError(f"Need text for {what}, got {shown(value)}. Put it in quotes.")
    if len(value) > limits.max_name_length:
        raise ValueError(f"The name for {what} has {len(value):,} characters; {limits.named('max_name_length')}.")
    if not value.strip():
        raise ValueError(f"Need a name for {what}, got {shown(value)}.")
    return check_text(value, f"a name for {what}")


def look_alikes(new: Iterable[str], known: Iterable[str], what: str) -> list[Notice]:
    """A warning if a new name differs from another only by case, spaces or how its accents are encoded."""
    seen = {_folded(name): name for name in known}
    for name in new:
        if (other := seen.setdefault(_folded(name), name)) != name:
            return [Notice("similar_name", f"The new {what} {name!a} looks like {other!a}, but counts as another.")]
    return []


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def require_name(
    value: Any, what: str, limits: Limits, *, pointer: str | None = None, parameter: str | None = None
) -> str:
    try:
        return check_name(value, what, limits)
    except ValueError as error:
        raise TailrankError("invalid_name", str(error), pointer=pointer, parameter=parameter) from None
