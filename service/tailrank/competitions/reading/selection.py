"""The selection that every reading route takes, and what its texts mean."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
import orjson
from pydantic import Field, field_validator

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.holdout import Part
from tailrank.competitions.model.terms import Horizon
from tailrank.competitions.reading.loading import Scope
from tailrank.core.arrays import Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError, shown
from tailrank.core.transforms import Transform, check_transformable
from tailrank.ingest.clock import Clock
from tailrank.ingest.documents import parse_json
from tailrank.ingest.times import parse_moment, with_plus
from tailrank.ingest.validation import QueryModel, validate
from tailrank.paging import Paging, decode_cursor
from tailrank.settings import Limits
from tailrank.store import revisions
from tailrank.store.session import Session, Span

Pnl = Literal["actual", "hypothetical"]


_AS_TEXT = ("from", "to", "origin_from", "origin_to", "exclude_origin", "as_of", "score")


@dataclass(frozen=True)
class Origins:
    """The origins within a span that lie in none of the `excluded` ones."""

    span: Span
    excluded: tuple[Span, ...]

    def hold(self, origins: Ints) -> Mask:
        firsts, lasts = (np.sort([getattr(span, end) for span in self.excluded]) for end in ("first", "last"))
        is_excluded = np.searchsorted(firsts, origins, "right") > np.searchsorted(lasts, origins)
        return (origins >= self.span.first) & (origins <= self.span.last) & ~is_excluded


class Selection(QueryModel):
    series: list[str] = Field([], max_length=5000)
    """Repeat it for several; all, if left out."""
    exclude_series: list[str] = Field([], max_length=5000)
    """Repeat it for several."""
    horizon: list[Horizon] = Field([], max_length=1000)
    """Repeat it for several; all, if left out."""
    start: str | None = Field(None, alias="from")
    """The first time, inclusive."""
    end: str | None = Field(None, alias="to")
    """The last time, inclusive. Where times have hours, a date stands for that whole day in the `timezone`."""
    origin_from: str | None = None
    """The first origin, inclusive. Origins need the competition's `step`."""
    origin_to: str | None = None
    """The last origin, inclusive."""
    exclude_origin: list[str] = Field([], max_length=1000)
    """Repeat it for several."""
    as_of: str | None = None
    """A revision, or a timestamp with an offset from UTC."""
    score: str | None = None
    """Another consistent score, as a type name or JSON."""
    transform: Transform | None = None
    """Applied to forecasts and outcomes before scoring. For quantiles and samples."""
    evaluation_set: str | None = Field(None, alias="set")
    """One of the competition's `evaluation_sets`. A parameter beside it takes the place of the set's own."""
    part: Part | None = None
    """Of a competition with a `holdout`. By default the leaderboard is of the public targets, and the rest of all."""

    @field_validator("series", "exclude_series", "horizon", "exclude_origin", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        # An evaluation set may hold one value, as does the horizon of a job that an earlier release stored.
        return given if isinstance(given, list | tuple) else [] if given is None else [given]

    def filled_from(self, parameters: Mapping[str, Any]) -> Self:
        """The query, with an evaluation set's value for each of its parameters that was left out."""
        if not parameters:
            return self
        preset = {name: _as_text(value) if name in _AS_TEXT else value for name, value in parameters.items()}
        return validate(type(self), preset | self.model_dump(by_alias=True, exclude_defaults=True))

    def scope(self, clock: Clock) -> Scope:
        series, horizons = tuple(sorted(set(self.series))), tuple(sorted(set(self.horizon)))
        span = _span(clock, self.start, self.end, "from", "to")
        return Scope(series, horizons, span, excluded_series=frozenset(self.exclude_series))

    def origins(self, clock: Clock) -> Origins | None:
        """The origins that count; None for all."""
        given = next((name for name in ("origin_from", "origin_to", "exclude_origin") if getattr(self, name)), None)
        if given is None:
            return None
        require_step(clock, given)
        excluded = (_span(clock, text, text, "exclude_origin", "exclude_origin") for text in self.exclude_origin)
        return Origins(_span(clock, self.origin_from, self.origin_to, "origin_from", "origin_to"), tuple(excluded))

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

    def definition(self, own: Definition, limits: Limits) -> Definition:
        """The competition's `own` definition under the selection's score."""
        if self.transform is not None:
            check_transformable(own.functional)
        if self.score is None:
            return own
        try:
            is_json = self.score.lstrip().startswith(("{", '"'))
            return own.with_score(parse_json(self.score.encode(), limits) if is_json else self.score)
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


def require_step(clock: Clock, parameter: str) -> Clock:
    if clock.step is None:
        detail = f"'{parameter}' needs the competition's 'step', such as P7D, to tell each forecast's origin."
        raise TailrankError("invalid_parameter", detail, parameter=parameter)
    return clock


def _span(clock: Clock, start: str | None, end: str | None, start_name: str, end_name: str) -> Span:
    with parsing(start_name):
        first = Span().first if start is None else clock.first_time(start)
    with parsing(end_name):
        last = Span().last if end is None else clock.last_time(end)
    if first > last:
        detail = f"'{start_name}' {shown(start)} lies after '{end_name}' {shown(end)}."
        raise TailrankError("invalid_parameter", detail, parameter=start_name)
    return Span(first, last)


def _as_text(value: Any) -> Any:
    """A JSON value as a query would spell it."""
    if isinstance(value, list):
        return list(map(str, value))
    return orjson.dumps(value).decode() if isinstance(value, dict) else str(value)
