"""Names of forecasters and series. They are kept as typed, or refused."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.settings import Limits

_UNSTORABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MARK = re.compile(r"[^\w\s]|_")
_NEEDLESS_GAP = re.compile(r"(?<!\d) | (?!\d)")
_NEGATIVE = re.compile(r"-\d")
_PAIRS_SHOWN = 5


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
    """A warning if new names differ from others only by case, spaces, punctuation, width or the encoding of accents."""
    seen = {_folded(name): name for name in known}
    pairs = [(name, other) for name in new if (other := seen.setdefault(_folded(name), name)) != name]
    if not pairs:
        return []
    likes = "; ".join(f"{name!a} looks like {other!a}" for name, other in pairs[:_PAIRS_SHOWN])
    more = f"; and {len(pairs) - _PAIRS_SHOWN:,} more" if len(pairs) > _PAIRS_SHOWN else ""
    advice = f"Each counts as another {what}. If they are the same, spell them alike."
    return [Notice("similar_name", f"The {what} {likes}{more}. {advice}")]


def _folded(name: str) -> str:
    """A name without what typing varies. A minus sign stays, as does a gap between digits: 1.5 is not 15."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    bare = _NEEDLESS_GAP.sub("", " ".join(_MARK.sub(_as_gap, plain).split()))
    return "-" * bool(_NEGATIVE.match(plain)) + bare or plain


def _as_gap(mark: re.Match[str]) -> str:
    kind = unicodedata.category(mark[0])
    return " " if kind.startswith("P") or kind == "Cf" else mark[0]


def require_name(
    value: Any, what: str, limits: Limits, *, pointer: str | None = None, parameter: str | None = None
) -> str:
    try:
        return check_name(value, what, limits)
    except ValueError as error:
        raise TailrankError("invalid_name", str(error), pointer=pointer, parameter=parameter) from None
