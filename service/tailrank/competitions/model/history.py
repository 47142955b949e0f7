"""The kinds of revision, and what each counts."""

from dataclasses import dataclass
from typing import Literal

from tailrank.competitions.model.competition import Competition
from tailrank.refusals import NotFound
from tailrank.store import revisions
from tailrank.store.revisions import RevisionRow
from tailrank.store.session import Session

RevisionKind = Literal[
    "creation", "amendment", "submission", "withdrawal", "outcomes", "retraction", "model_outcomes", "note"
]
CLEARED = "cleared"
"""In a submission's detail, the targets that `replace=origin` ended."""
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


def find_submission(session: Session, competition: Competition, revision: int, until: int) -> RevisionRow:
    """The revision, or a refusal unless it is a submission no later than `until`."""
    row = revisions.find(session, competition.number, revision) if 0 <= revision <= until else None
    if row is None or row.kind != "submission":
        found = "does not exist" if row is None else f"is no submission: its kind is {row.kind}"
        raise NotFound("unknown_submission", f"Revision {revision} {found}.")
    return row
