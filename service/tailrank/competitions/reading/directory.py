"""The competitions that a caller may read."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from tailrank.auth.callers import Caller
from tailrank.auth.sight import as_seen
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


def readable(session: Session, caller: Caller, after: str = "", *, archived: bool = False) -> Iterator[Competition]:
    """The caller's competitions and the public ones, by id: those in use, or the archived ones."""
    while rows := stored.page(session, after, 500):
        found = filter(caller.may_read, map(Competition.of, rows))
        yield from (as_seen(caller, each) for each in found if each.terms.archived == archived)
        after = rows[-1].id


def list_competitions(
    session: Session, caller: Caller, cursor: str | None, limit: int, *, archived: bool = False
) -> CompetitionPage:
    (after,) = decode_cursor(cursor, str) or ("",)
    found = [
        describe(each)
        for _, each in zip(range(limit + 1), readable(session, caller, after, archived=archived), strict=False)
    ]
    return CompetitionPage(*split_page(found, limit, lambda each: [each.id]))
