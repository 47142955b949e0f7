"""The competitions that a caller may read."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from tailrank.auth.callers import Caller
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.description import CompetitionDescription, describe
from tailrank.core.errors import Notice
from tailrank.paging import decode_cursor, split_page
from tailrank.store import competitions as stored
from tailrank.store.session import Session


@dataclass(frozen=True)
class CompetitionPage:
    items: list[CompetitionDescription]
    next_cursor: str | None
    warnings: list[Notice] = field(default_factory=list)


def readable(session: Session, caller: Caller, after: str = "") -> Iterator[Competition]:
    """The caller's competitions and the public ones, by id."""
    while rows := stored.page(session, after, 500):
        yield from filter(caller.may_read, map(Competition.of, rows))
        after = rows[-1].id


def list_competitions(session: Session, caller: Caller, cursor: str | None, limit: int) -> CompetitionPage:
    (after,) = decode_cursor(cursor, str) or ("",)
    found = [describe(each) for _, each in zip(range(limit + 1), readable(session, caller, after), strict=False)]
    return CompetitionPage(*split_page(found, limit, lambda each: [each.id]))
