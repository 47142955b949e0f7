"""Numbers as pages show them. An absent value is a dash."""

import json
import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

ABSENT = "–"


def number(value: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, and never fewer than the whole part has."""
    if value is None or not math.isfinite(value):
        return ABSENT
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    mantissa, _, power = scientific.partition("e")
    exponent = int(power)
    text = f"{value:,.{max(digits - 1 - exponent, 0)}f}" if -5 <= exponent < 9 else f"{mantissa}e{exponent}"
    return text.replace("-", "−")


def signed(value: float | None, digits: int = 3) -> str:
    return ("+" if value is not None and value > 0 else "") + number(value, digits)


def p_value(value: float | None) -> str:
    if value is None:
        return ABSENT
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def whole(value: int | None) -> str:
    return ABSENT if value is None else f"{value:,}"


def counted(value: int, noun: str, plural: str = "") -> str:
    return f"{value:,} {noun if value == 1 else plural or noun + 's'}"


def share(value: float) -> str:
    """A percentage. Only the whole is 100%, and only nothing is 0%."""
    if 0.999 < value < 1 or 0 < value < 0.001:
        return "> 99.9%" if value > 0.5 else "< 0.1%"
    return f"{100 * value:.1f}".removesuffix(".0") + "%"


def level(value: float) -> str:
    return f"{100 * value:.10g}%"


def moment(value: datetime) -> str:
    return value.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC")


def as_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


FILTERS: dict[str, Callable[..., str]] = {
    each.__name__: each for each in (number, signed, p_value, whole, counted, share, level, moment, as_json)
}
