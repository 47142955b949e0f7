"""The kinds of revision, and what each counts."""

from dataclasses import dataclass
from typing import Literal

RevisionKind = Literal[
    "creation", "amendment", "submission", "withdrawal", "outcomes", "retraction", "model_outcomes", "note"
]
CLEARED = "cleared"
"""In a submission's detail, the targets that `replace=origin` ended."""
WITHIN = "within"
"""In any detail, the series to which the writer was confined, if it was."""
SETTING_KINDS: tuple[RevisionKind, ...] = ("creation", "amendment")


@dataclass(frozen=True, kw_only=True)
class Counts:
    """What a revision did to the rows.

    Of the `accepted` rows, `replaced` changed an earlier value and `unchanged` repeated one.

    `scored` counts the forecasts that this write scored, and `pending` the rows that now wait for their outcome or
    for a first forecast. `removed` and `restored` count what a write took back, and what counts again.
    """

    accepted: int = 0
    replaced: int = 0
    unchanged: int = 0
    skipped: int = 0
    scored: int = 0
    pending: int = 0
    late: int = 0
    removed: int = 0
    restored: int = 0
