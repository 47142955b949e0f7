"""Creating, describing, listing and amending competitions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import orjson

from tailrank.auth.callers import Caller
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.deadlines import Deadlines
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.writing import ledger
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.names import check_text, require_name
from tailrank.ingest.raw import pointer_to
from tailrank.ingest.times import TimeType
from tailrank.paging import decode_cursor, split_page
from tailrank.refusals import Conflict
from tailrank.settings import Limits
from tailrank.store import competitions as stored
from tailrank.store import streams
from tailrank.store.session import Session


class CompetitionDescription(Terms):
    id: str
    functional: dict[str, Any]
    score: dict[str, Any]
    convention: str
    components: list[str]
    """The columns that a forecast needs."""
    time_type: str
    revision: int
    digest: str
    created_at: datetime
    warnings: list[Notice]


@dataclass(frozen=True)
class CompetitionPage:
    items: list[CompetitionDescription]
    next_cursor: str | None
    warnings: list[Notice] = field(default_factory=list)


def describe(competition: Competition) -> CompetitionDescription:
    return CompetitionDescription.model_construct(
        **dict(competition.terms),
        **competition.definition.spec(),
        id=competition.id,
        components=list(competition.definition.components),
        time_type=competition.time_type.value,
        revision=competition.revision,
        digest=competition.digest,
        created_at=competition.created_at,
        warnings=[*competition.definition.functional.advice(), *_advice(competition)],
    )


def readable(session: Session, caller: Caller, after: str = "") -> Iterator[Competition]:
    """The caller's competitions and the public ones, by id."""
    while rows := stored.page(session, after, 500):
        yield from filter(caller.may_read, map(Competition.of, rows))
        after = rows[-1].id


def list_competitions(session: Session, caller: Caller, cursor: str | None, limit: int) -> CompetitionPage:
    (after,) = decode_cursor(cursor, str) or ("",)
    found = [describe(each) for _, each in zip(range(limit + 1), readable(session, caller, after), strict=False)]
    return CompetitionPage(*split_page(found, limit, lambda each: [each.id]))


def create(
    session: Session,
    caller: Caller,
    competition_id: str,
    definition: Definition,
    time_type: TimeType,
    terms: Terms,
    limits: Limits,
) -> CompetitionDescription:
    terms = _checked(terms, competition_id, time_type, limits)
    session.lock(f"competition {competition_id}")
    if competitions.find(session, competition_id) is not None:
        raise Conflict("competition_exists", f"The competition {shown(competition_id)} exists.", pointer="#/id")
    spec = definition.spec()
    settings = terms.model_dump_json()
    stored.insert(session, competition_id, orjson.dumps(spec).decode(), time_type.value, settings, datetime.now(UTC))
    detail = {"definition": spec, "time_type": time_type.value, "settings": terms.model_dump()}
    ledger.record(session, competitions.lock(session, competition_id), caller, "creation", detail)
    return describe(competitions.lock(session, competition_id))


def amend(
    session: Session, caller: Caller, competition_id: str, change: Callable[[Competition], Terms], limits: Limits
) -> CompetitionDescription:
    """`change` sees the competition under its lock, so two amendments at once both take effect."""
    competition = competitions.lock(session, competition_id)
    terms = _checked(change(competition), competition_id, competition.time_type, limits)
    if terms == competition.terms:
        return describe(competition)
    _check_units_kept(session, competition, terms)
    stored.set_settings(session, competition.number, terms.model_dump_json())
    ledger.record(session, competition, caller, "amendment", {"settings": terms.model_dump()})
    return describe(competitions.lock(session, competition_id))


def not_amendable(name: str, detail: str = "") -> TailrankError:
    reason = detail or f"'{name}' can't be amended: stored forecasts and scores depend on it."
    return TailrankError("not_amendable", f"{reason} Create another competition.", pointer=pointer_to(name))


def _check_units_kept(session: Session, competition: Competition, terms: Terms) -> None:
    """A unit may be added for a series that has no data yet, as when a bank opens a desk."""
    before, after = competition.terms.series_scale or {}, terms.series_scale or {}
    changed = [name for name in before if after.get(name) != before[name]]
    added = [name for name in after if name not in before]
    if fixed := changed or sorted(streams.find_series(session, competition.number, added)):
        raise not_amendable("series_scale", f"The unit of {shown(fixed[0])} can't be amended: scores depend on it.")


def _checked(terms: Terms, competition_id: str, time_type: TimeType, limits: Limits) -> Terms:
    try:
        check_text(terms.title or "", "a title")
    except ValueError as error:
        raise _invalid(str(error), "title") from None
    for name, values in (("horizons", terms.horizons), ("series", terms.series or [])):
        if len(set(values)) < len(values):
            raise _invalid(f"'{name}' holds a value twice.", name)
    for position, series in enumerate(terms.series or []):
        require_name(series, "series", limits, pointer=pointer_to("series", position))
    accepted = set(terms.series or terms.series_scale or ())
    for series in terms.series_scale or {}:
        require_name(series, "series", limits, pointer=pointer_to("series_scale", series))
        if series not in accepted:
            raise _invalid(f"{shown(series)} has a unit, but is not among 'series'.", "series_scale", series)
    if terms.baseline is not None:
        require_name(terms.baseline, "baseline", limits, pointer="#/baseline")
    elif terms.missing == "baseline":
        raise _invalid("missing: baseline needs 'baseline', the forecaster whose scores fill the gaps.", "baseline")
    _check_deadlines(terms, time_type, limits)
    return terms.model_copy(update={"title": terms.title or competition_id})


def _check_deadlines(terms: Terms, time_type: TimeType, limits: Limits) -> None:
    deadlines = Deadlines.parse(terms, time_type)
    if terms.lead and time_type is TimeType.INDEX:
        raise _invalid("An index is no time on a clock, so it has no 'lead'. Give deadlines in 'extensions'.", "lead")
    named = [("lead", horizon) for horizon in deadlines.leads] + [("extensions", m.horizon) for m in deadlines.moved]
    for name, horizon in named:
        if horizon is not None and horizon not in terms.horizons:
            raise _invalid(f"'{name}' names horizon {horizon}, which is not among 'horizons'.", name)
    for series in {moved.series for moved in deadlines.moved} - {None}:
        require_name(series, "series", limits, pointer="#/extensions")
        if terms.series is not None and series not in terms.series:
            raise _invalid(f"'extensions' names {shown(series)}, which is not among 'series'.", "extensions")


def _advice(competition: Competition) -> Iterator[Notice]:
    terms = competition.terms
    if not competition.is_live and (terms.lead or terms.extensions):
        yield Notice("not_live", "'lead' and 'extensions' have no effect unless 'mode' is live.")
    elif isinstance(terms.lead, dict) and (rest := set(terms.horizons) - competition.deadlines.leads.keys()):
        yield Notice("no_lead", f"Horizons {sorted(rest)} have no lead, so they close at the target's time.")


def _invalid(detail: str, *path: object) -> TailrankError:
    return TailrankError("invalid_request", detail, pointer=pointer_to(*path))
