"""The selection that every reading route takes, and what its texts mean."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Literal

from pydantic import Field

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.holdout import Part
from tailrank.competitions.model.terms import Horizon
from tailrank.competitions.reading.loading import Scope
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.clock import Clock
from tailrank.ingest.documents import parse_json
from tailrank.ingest.times import parse_moment, with_plus
from tailrank.ingest.validation import QueryModel
from tailrank.paging import Paging, decode_cursor
from tailrank.settings import Limits
from tailrank.store import revisions
from tailrank.store.session import Session, Span

Pnl = Literal["actual", "hypothetical"]


class Selection(QueryModel):
    series: list[str] = Field([], max_length=5000)
    """Repeat it for several; all, if left out."""
    horizon: Horizon | None = None
    start: str | None = Field(None, alias="from")
    """The first time, inclusive."""
    end: str | None = Field(None, alias="to")
    """The last time, inclusive. Where times have hours, a date stands for that whole day in the `timezone`."""
    as_of: str | None = None
    """A revision, or a timestamp with an offset from UTC."""
    score: str | None = None
    """Another consistent score, as a type name or JSON."""
    part: Part | None = None
    """Of a competition with a `holdout`. By default the leaderboard is of the public targets, and the rest of all."""

    def scope(self, clock: Clock) -> Scope:
        whole = Span()
        first = whole.first if self.start is None else _time(clock, self.start, "from")
        last = whole.last if self.end is None else _time(clock, self.end, "to")
        if first > last:
            detail = f"'from' {shown(self.start)} lies after 'to' {shown(self.end)}."
            raise TailrankError("invalid_parameter", detail, parameter="from")
        return Scope(tuple(sorted(set(self.series))), self.horizon, Span(first, last))

    def revision(self, session: Session, competition: Competition) -> int:
        if self.as_of is None:
            return competition.revision
        if not re.fullmatch(r"-?[0-9]{1,30}", self.as_of):
            with parsing("as_of", "It may also be a revision's number."):
                moment = parse_moment(with_plus(self.as_of))
            return min(revisions.latest_at(session, competition.number, moment), competition.revision)
        if not 0 <= int(self.as_of) <= competition.revision:
            detail = f"There is no revision {self.as_of}; the newest is {competition.revision}."
            raise TailrankError("unknown_revision", detail, parameter="as_of")
        return int(self.as_of)

    def definition(self, competition: Competition, limits: Limits) -> Definition:
        if self.score is None:
            return competition.definition
        try:
            is_json = self.score.lstrip().startswith(("{", '"'))
            return competition.definition.with_score(parse_json(self.score.encode(), limits) if is_json else self.score)
        except TailrankError as error:
            raise TailrankError(error.code, error.detail.replace("The body", "'score'"), parameter="score") from None


class PnlChoice(QueryModel):
    """Beside a selection, for answers that can be had of either P&L."""

    pnl: Pnl = "actual"
    """`hypothetical` judges the forecasts by that column of the outcomes, on the days that have it."""


class PagedSelection(Paging, Selection):
    """A selection, read a page at a time. Its cursor keeps the first page's revision, so writes shift nothing."""

    cursor_types: ClassVar[tuple[type, ...]] = (str, str, int, int)
    """Of an item's sort key: by default a row's forecaster, series, horizon and time."""

    def last_seen(self) -> tuple[Any, ...] | None:
        """The sort key of the previous page's last item."""
        key = decode_cursor(self.cursor, int, *self.cursor_types)
        return key and key[1:]

    def revision(self, session: Session, competition: Competition) -> int:
        key = decode_cursor(self.cursor, int, *self.cursor_types)
        return Selection(as_of=self.as_of if key is None else str(key[0])).revision(session, competition)


@contextmanager
def parsing(parameter: str, hint: str = "") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise TailrankError(
            "invalid_parameter", f"'{parameter}': {error} {hint}".strip(), parameter=parameter
        ) from None


def _time(clock: Clock, text: str, parameter: str) -> int:
    with parsing(parameter):
        return clock.first_time(text) if parameter == "from" else clock.last_time(text)
