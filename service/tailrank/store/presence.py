"""Where and since when there are rows, without reading their values."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from tailrank.store.session import Session, Span

_SOME = 5000


class OutcomeKey(NamedTuple):
    """A series, by id and name, and a time at which it has an outcome."""

    series: int
    name: str
    time: int


def latest_outcomes(session: Session, series: Sequence[int], horizon: int | None = None) -> list[OutcomeKey]:
    """The latest current outcome of each of these series that has any, at this horizon if one is given."""
    query = (
        "SELECT id, name, (SELECT time FROM outcomes WHERE outcomes.series = series.id AND ended IS NULL "
        "AND horizon = coalesce(:horizon, horizon) ORDER BY time DESC LIMIT 1) FROM series WHERE id {among}"
    )
    return [OutcomeKey(*row) for row in session.select_among(query, series, horizon=horizon) if row[2] is not None]


def some_outcomes(
    session: Session, competition: int, span: Span, horizon: int, names: Collection[str] | None
) -> list[OutcomeKey]:
    """A competition's current outcomes in a span, of these series or of all: up to a few thousand."""
    query = (
        "SELECT series.id, name, time FROM series JOIN outcomes ON outcomes.series = series.id "
        "WHERE competition = :number AND retired IS NULL AND time BETWEEN :first AND :last AND horizon = :horizon "
        f"AND ended IS NULL {'AND name {among}' if names else ''} LIMIT {_SOME}"
    )
    rows = session.select_among(
        query, list(names or ()), number=competition, first=span.first, last=span.last, horizon=horizon
    )
    return sorted(map(OutcomeKey._make, rows))


def unscored_in(session: Session, series: Sequence[int], span: Span) -> list[tuple[int, int, int]]:
    """The time, series and horizon of targets with an unscored forecast, up to a few thousand.

    They lie after their series' last outcome before the span, and before the span's end.
    """
    query = (
        "SELECT DISTINCT time, streams.series, streams.horizon FROM streams JOIN forecasts ON stream = streams.id "
        "WHERE streams.series {among} AND ended IS NULL AND score IS NULL AND time < :last AND time > coalesce("
        "(SELECT max(time) FROM outcomes WHERE outcomes.series = streams.series AND outcomes.time < :first), :ever) "
        f"LIMIT {_SOME}"
    )
    return sorted(map(tuple, session.select_among(query, series, first=span.first, last=span.last, ever=Span().first)))


def forecasters_at(
    session: Session, competition: int, revision: int, series: Collection[str] | None = None
) -> list[str]:
    """Everyone who had submitted by a revision: for one of these series, if any are given."""
    if series:
        query = (
            "SELECT forecaster FROM series JOIN streams ON streams.series = series.id WHERE competition = :number AND "
            "name {among} AND EXISTS (SELECT 1 FROM forecasts WHERE stream = streams.id AND revision <= :revision)"
        )
        return sorted(
            {row[0] for row in session.select_among(query, list(series), number=competition, revision=revision)}
        )
    query = (
        "SELECT DISTINCT forecaster FROM revisions "
        "WHERE competition = :number AND revision <= :revision AND kind = 'submission'"
    )
    return sorted(row[0] for row in session.select_among(query, [], number=competition, revision=revision))


def every_nth_time(session: Session, streams: Sequence[int], span: Span, n: int) -> list[int]:
    """Of these streams' current forecasts in a span, in the order of time, the time of every nth."""
    query = (
        "SELECT time FROM (SELECT time, row_number() OVER (ORDER BY time) AS place FROM forecasts "
        "WHERE stream {among} AND time BETWEEN :first AND :last AND ended IS NULL) AS placed "
        "WHERE place / :n * :n = place"
    )
    return sorted(row[0] for row in session.select_among(query, streams, first=span.first, last=span.last, n=n))
