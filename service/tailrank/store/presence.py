"""Where and since when there are rows, without reading their values."""

from collections.abc import Sequence
from typing import NamedTuple

from tailrank.store.session import Session, Span

_SOME = 5000
_STREAM_HAD_ROWS = "EXISTS (SELECT 1 FROM forecasts WHERE forecasts.stream = streams.id AND revision <= :revision)"


class OutcomeKey(NamedTuple):
    """A series, by id and name, and a time at which it has an outcome."""

    series: int
    name: str
    time: int


def latest_outcomes(session: Session, series: Sequence[int]) -> list[OutcomeKey]:
    """The latest current outcome of each of these series that has any."""
    query = (
        "SELECT id, name, (SELECT time FROM outcomes WHERE outcomes.series = series.id AND ended IS NULL "
        "ORDER BY time DESC LIMIT 1) FROM series WHERE id {among}"
    )
    return [OutcomeKey(*row) for row in session.select_among(query, series) if row[2] is not None]


def some_outcomes(session: Session, competition: int, span: Span) -> list[OutcomeKey]:
    """A competition's current outcomes in a span: all of them, up to a few thousand."""
    query = (
        "SELECT series.id, name, time FROM series JOIN outcomes ON outcomes.series = series.id "
        f"WHERE competition = :number AND time BETWEEN :first AND :last AND ended IS NULL LIMIT {_SOME}"
    )
    rows = session.select_among(query, [], number=competition, first=span.first, last=span.last)
    return sorted(map(OutcomeKey._make, rows))


def forecasters_at(session: Session, competition: int, revision: int) -> list[str]:
    """Everyone who had submitted by a revision."""
    query = (
        "SELECT DISTINCT forecaster FROM revisions "
        "WHERE competition = :number AND revision <= :revision AND kind = 'submission'"
    )
    return sorted(row[0] for row in session.select_among(query, [], number=competition, revision=revision))


def streams_at(session: Session, streams: Sequence[int], revision: int) -> set[int]:
    """Those of the streams that had been written to by a revision."""
    query = "SELECT id FROM streams WHERE id {among} AND " + _STREAM_HAD_ROWS
    return {row[0] for row in session.select_among(query, streams, revision=revision)}


def series_at(session: Session, series: Sequence[int], revision: int) -> set[int]:
    """Those of the series that had been written to by a revision."""
    query = (
        "SELECT id FROM series WHERE id {among} AND ("
        "EXISTS (SELECT 1 FROM outcomes WHERE outcomes.series = series.id AND revision <= :revision) OR "
        f"EXISTS (SELECT 1 FROM streams WHERE streams.series = series.id AND {_STREAM_HAD_ROWS}))"
    )
    return {row[0] for row in session.select_among(query, series, revision=revision)}
