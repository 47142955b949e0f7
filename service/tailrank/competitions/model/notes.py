"""The register's notes: what was said about an exception, and the status that follows. Each is a revision."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import orjson

from tailrank.core.backtests.desk_days import Basis
from tailrank.core.backtests.rule_books import Cause
from tailrank.core.errors import TailrankError, shown
from tailrank.paging import decode_cursor, encode_cursor
from tailrank.refusals import NotFound
from tailrank.store import revisions
from tailrank.store.session import Session, Span

Action = Literal["explain", "notify", "disregard", "approve", "reopen"]
ExceptionStatus = Literal["open", "explained", "notified", "disregard_requested", "disregarded"]

# In the order of progress: an explanation that is added after the notification takes nothing back.
_REACHED: dict[Action, ExceptionStatus] = {
    "explain": "explained",
    "notify": "notified",
    "disregard": "disregard_requested",
    "approve": "disregarded",
}
_OF_THE_REVISION = ("revision", "received_at", "key_id", "author", "role")


class ExceptionKey(NamedTuple):
    """What an exception is of. Its `id` spells this out, so it is the same in every copy of the database."""

    forecaster: str
    series: str
    horizon: int
    time: int
    level: float

    @property
    def id(self) -> str:
        return encode_cursor(list(self))

    @classmethod
    def parse(cls, text: str) -> "ExceptionKey":
        try:
            parts = decode_cursor(text, str, str, int, int, float)
        except TailrankError:
            parts = None
        if parts is None or cls(*parts).id != text:
            raise unknown_exception(text)
        return cls(*parts)


def unknown_exception(text: str) -> NotFound:
    return NotFound("unknown_exception", f"There is no exception {shown(text)}. GET /exceptions lists their ids.")


@dataclass(frozen=True, kw_only=True)
class Note:
    """One entry in the register. `basis` is what made the day an exception when it was written."""

    revision: int
    received_at: datetime
    key_id: str
    author: str | None
    role: str
    action: Action
    cause: Cause | None
    text: str
    basis: list[Basis]


def read_notes(
    session: Session, competition: int, forecaster: str, span: Span, until: int
) -> dict[ExceptionKey, list[Note]]:
    """A forecaster's notes on the times in `span`, oldest first, up to a revision."""
    found: dict[ExceptionKey, list[Note]] = {}
    for row in revisions.notes(session, competition, forecaster, span, until):
        detail = orjson.loads(row.detail)
        key = ExceptionKey(forecaster, detail["series"], detail["horizon"], row.span.first, detail["level"])
        said = {name: detail[name] for name in ("action", "cause", "text", "basis")}
        found.setdefault(key, []).append(Note(**said, **{name: getattr(row, name) for name in _OF_THE_REVISION}))
    return found


def in_force(notes: Sequence[Note], basis: Sequence[Basis]) -> list[Note]:
    """The notes that speak for an exception with this basis: those since it was last reopened.

    A note lapses if the day has since become an exception in another way: relief for a missing figure does not
    cover the loss that then arrives.
    """
    start = max((place + 1 for place, note in enumerate(notes) if note.action == "reopen"), default=0)
    return [note for note in notes[start:] if set(basis) <= set(note.basis)]


def status_of(notes: Sequence[Note]) -> ExceptionStatus:
    """The status that the notes in force give."""
    actions = {note.action for note in notes}
    return next((status for action, status in reversed(_REACHED.items()) if action in actions), "open")


def cause_of(notes: Sequence[Note]) -> Cause | None:
    """The latest cause among the notes in force. Once relief is asked for, it is the one that is put to approval."""
    asked = next((place for place, note in enumerate(notes) if note.action == "disregard"), len(notes))
    return next((note.cause for note in reversed(notes[: asked + 1]) if note.cause), None)
