"""Creating, amending and deleting competitions."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import orjson

from tailrank.auth.callers import Caller
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.deadlines import Deadlines
from tailrank.competitions.model.description import CompetitionDescription, describe
from tailrank.competitions.model.exclusions import excluded_times
from tailrank.competitions.model.holdout import check_holdout
from tailrank.competitions.model.schedules import Schedules
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.model.timing import clock_of
from tailrank.competitions.reading.selection import Selection, require_step
from tailrank.competitions.writing import ledger
from tailrank.competitions.writing.receipts import archived
from tailrank.core.backtests.desk_days import var_levels
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.names import check_text, require_name
from tailrank.ingest.raw import pointer_to
from tailrank.ingest.times import TimeType
from tailrank.ingest.validation import validate
from tailrank.refusals import Conflict
from tailrank.settings import Limits
from tailrank.store import competitions as stored
from tailrank.store import streams
from tailrank.store.deletion import delete_competition
from tailrank.store.session import Session

_FIXED = ("id", "functional", "score", "convention", "time_type")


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
    _check_suits(definition, terms)
    _check_sets(definition, terms, time_type, limits)
    session.lock(f"competition {competition_id}")
    if competitions.find(session, competition_id) is not None:
        raise Conflict("competition_exists", f"The competition {shown(competition_id)} exists.", pointer="#/id")
    spec = definition.spec()
    settings = terms.model_dump_json()
    stored.insert(session, competition_id, orjson.dumps(spec).decode(), time_type.value, settings, datetime.now(UTC))
    detail = {"definition": spec, "time_type": time_type.value, "settings": terms.model_dump()}
    ledger.record(session, competitions.lock(session, competition_id), caller, ledger.Change("creation", detail=detail))
    return describe(competitions.lock(session, competition_id))


def amend(
    session: Session, caller: Caller, competition_id: str, changes: Mapping[str, Any], limits: Limits
) -> CompetitionDescription:
    """Change the named terms. They are merged under the lock, so two amendments at once both take effect."""
    competition = competitions.lock(session, competition_id)
    _check_fixed(competition, changes)
    changed = {name: value for name, value in changes.items() if name not in _FIXED}
    if (holdout := competition.terms.holdout) and isinstance(changed.get("holdout"), dict):
        changed["holdout"] = holdout.model_dump() | changed["holdout"]
    terms = _checked(
        validate(Terms, competition.terms.model_dump() | changed), competition_id, competition.time_type, limits
    )
    if terms == competition.terms:
        return describe(competition)
    _check_suits(competition.definition, terms)
    _check_sets(competition.definition, terms, competition.time_type, limits)
    if competition.terms.archived and terms.archived:
        raise archived(competition)
    if terms.outcome_per_horizon != competition.terms.outcome_per_horizon:
        raise _not_amendable("outcome_per_horizon")
    before, after = (
        each.holdout and each.holdout.model_dump(exclude={"reveal_at"}) for each in (competition.terms, terms)
    )
    if before != after:
        raise _not_amendable("holdout", "Of a hold-out only 'reveal_at' can be amended: entrants rely on the rest.")
    _check_units_kept(session, competition, terms)
    stored.set_settings(session, competition.number, terms.model_dump_json())
    ledger.record(session, competition, caller, ledger.Change("amendment", detail={"settings": terms.model_dump()}))
    return describe(competitions.lock(session, competition_id))


def delete(session: Session, competition_id: str) -> CompetitionDescription:
    """Remove an archived competition with its rows, revisions and keys. Returns it as it was."""
    competition = competitions.lock(session, competition_id)
    if not competition.terms.archived:
        raise Conflict(
            "not_archived", f"Deleting can't be undone. First amend {shown(competition_id)} with archived: true."
        )
    delete_competition(session, competition.number, competition.id)
    return describe(competition)


def _not_amendable(name: str, detail: str = "") -> TailrankError:
    reason = detail or f"'{name}' can't be amended: stored forecasts and scores depend on it."
    return TailrankError("not_amendable", f"{reason} Create another competition.", pointer=pointer_to(name))


def _check_fixed(competition: Competition, changes: Mapping[str, Any]) -> None:
    """Refuse a change to a fixed field. Repeating its value, in any spelling, is no change."""
    spec = competition.definition.spec()
    plain = {"id": competition.id, "time_type": competition.time_type.value}
    for name in filter(changes.__contains__, _FIXED):
        try:
            same = changes[name] == plain[name] if name in plain else _parsed(spec, name, changes) == spec
        except TailrankError:
            same = False
        if not same:
            raise _not_amendable(name)


def _parsed(spec: dict[str, Any], name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    return Definition.parse(**spec | {name: changes[name]}).spec()


def _check_suits(definition: Definition, terms: Terms) -> None:
    if terms.rule_book and not var_levels(definition.functional):
        raise _invalid(f"A rule book tests a VaR, and this {definition.functional.type} has none.", "rule_book")
    if terms.series_scale and not definition.functional.has_unit:
        detail = f"The outcomes of {definition.functional.type} have no unit to divide by. Leave out 'series_scale'."
        raise _invalid(detail, "series_scale")
    for name, bound in (("minimum", terms.minimum), ("maximum", terms.maximum)):
        if bound is not None and definition.functional.outcome_names:
            raise _invalid(f"The outcomes are names, so they have no {name}. Leave it out.", name)


def _check_sets(definition: Definition, terms: Terms, time_type: TimeType, limits: Limits) -> None:
    """Refuse an evaluation set that no request could use."""
    for name, parameters in (terms.evaluation_sets or {}).items():
        require_name(name, "set", limits, pointer=pointer_to("evaluation_sets", name))
        try:
            selection, clock = Selection().filled_from(parameters), clock_of(terms, time_type)
            selection.scope(clock)
            selection.origins(clock)
            selection.definition(definition, limits)
            if parameters.get("by") == "origin":
                require_step(clock, "by")
        except TailrankError as error:
            raise _invalid(f"In the set {shown(name)}: {error.detail}", "evaluation_sets", name) from None


def _check_units_kept(session: Session, competition: Competition, terms: Terms) -> None:
    """Refuse a change of unit. One may be added for a series without data, as when a bank opens a desk."""
    before, after = competition.terms.series_scale or {}, terms.series_scale or {}
    changed = [name for name in before if after.get(name) != before[name]]
    added = [name for name in after if name not in before]
    if fixed := changed or sorted(streams.find_series(session, competition.number, added)):
        raise _not_amendable("series_scale", f"The unit of {shown(fixed[0])} can't be amended: scores depend on it.")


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
    _check_ranking(terms, limits)
    _check_targets(terms, time_type, limits)
    check_holdout(terms, time_type)
    _check_deadlines(terms, time_type, limits)
    schedules = Schedules(terms, clock_of(terms, time_type))
    for series in terms.series_info or {}:
        schedules.of(series)
    return terms.model_copy(update={"title": terms.title or competition_id})


def _check_ranking(terms: Terms, limits: Limits) -> None:
    for position, name in enumerate(terms.disqualified or []):
        require_name(name, "forecaster", limits, pointer=pointer_to("disqualified", position))
        if name == terms.baseline:
            raise _invalid(f"{shown(name)} is the baseline. Name another, to disqualify it.", "disqualified", position)
    if isinstance(terms.overlap, dict) and (unknown := terms.overlap.keys() - set(map(str, terms.horizons))):
        horizon = min(unknown)
        raise _invalid(f"'overlap' names horizon {shown(horizon)}, which is not among 'horizons'.", "overlap", horizon)


def _check_targets(terms: Terms, time_type: TimeType, limits: Limits) -> None:
    """Refuse bounds that no value could meet, and any setting for a series that is not accepted."""
    bounds = {"minimum": terms.minimum, "maximum": terms.maximum}
    named = [(field, name, name) for field, bound in bounds.items() if isinstance(bound, dict) for name in bound]
    for series in [None, *(name for *_, name in named)]:
        low, high = (bound.get(series or "") if isinstance(bound, dict) else bound for bound in bounds.values())
        if low is not None and high is not None and low > high:
            raise _invalid(
                f"The minimum {low:g} is above the maximum {high:g}{f' for {shown(series)}' if series else ''}.",
                "minimum",
            )
    named += [
        ("excluded_targets", str(place), name) for place, (name, _) in enumerate(excluded_times(terms, time_type))
    ]
    named += [("series_info", name, name) for name in terms.series_info or {}]
    named += [("weights", name, name) for name in terms.weights or ()]
    accepted = None if terms.series is None else set(terms.series)
    for field, place, series in named:
        require_name(series, "series", limits, pointer=pointer_to(field, place))
        if accepted is not None and series not in accepted:
            raise _invalid(f"'{field}' names {shown(series)}, which is not among 'series'.", field, place)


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


def _invalid(detail: str, *path: object) -> TailrankError:
    return TailrankError("invalid_request", detail, pointer=pointer_to(*path))
