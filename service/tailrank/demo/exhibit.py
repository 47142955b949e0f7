"""What each of the demo's competitions is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

Table = dict[str, list[Any]]


@dataclass(frozen=True)
class Feed:
    """One write, known by its revision's kind and forecaster. Its table is computed only if it has to be sent."""

    kind: Literal["outcomes", "submission", "model_outcomes"]
    forecaster: str | None
    table: Callable[[], Table]


@dataclass(frozen=True)
class Exhibit:
    """A public competition: the request that creates it, and what is sent to it, in order."""

    terms: dict[str, Any]
    feeds: Sequence[Feed]


def stacked(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, one below the other."""
    return {column: [cell for table in tables for cell in table[column]] for column in tables[0]}
