"""Numbers for series, and for streams: one forecaster's forecasts of one series at one horizon."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailrank.core.arrays import Ints
from tailrank.store import schema
from tailrank.store.session import Session


class StreamRow(NamedTuple):
    id: int
    series: int
    forecaster: str
    horizon: int


@dataclass(frozen=True)
class StreamIndex:
    """Streams in the order of their ids, to look up what a stored row belongs to."""

    ids: Ints
    series: Ints
    horizons: Ints

    @classmethod
    def of(cls, streams: Iterable[StreamRow]) -> "StreamIndex":
        rows = sorted((stream.id, stream.series, stream.horizon) for stream in streams)
        return cls(*np.array(rows, dtype=np.int64).reshape(-1, 3).T)

    def series_of(self, stream_ids: Ints) -> Ints:
        return self.series[np.searchsorted(self.ids, stream_ids)]

    def horizons_of(self, stream_ids: Ints) -> Ints:
        return self.horizons[np.searchsorted(self.ids, stream_ids)]


def find_series(
    session: Session, competition: int, names: Sequence[str] | None = None, *, in_use_at: int | None = None
) -> dict[str, int]:
    """Ids by name, of the named series that exist or of all; with `in_use_at`, only those in use at that revision."""
    query = "SELECT name, id FROM series WHERE competition = :number"
    query += "" if in_use_at is None else " AND added <= :revision"
    if names is not None:
        query += " AND name {among}" + _in_use(in_use_at)
    elif in_use_at is not None:
        # Two ranges of the index, which pass over the retired ones unread.
        query = f"{query} AND retired IS NULL UNION ALL {query} AND retired > :revision"
    return dict(session.select_among(query, names or [], number=competition, revision=in_use_at))


def add_series(session: Session, competition: int, names: Sequence[str], revision: int) -> dict[str, int]:
    """The ids of series that are new or back in use, under the competition's lock."""
    retired = find_series(session, competition, names)
    session.select_among("UPDATE series SET retired = NULL WHERE id {among}", list(retired.values()) or [0])
    if new := [name for name in names if name not in retired]:
        columns = {"name": np.array(new, dtype=object), "added": np.full(len(new), revision)}
        session.insert_columns(schema.series, {"competition": np.full(len(new), competition), **columns})
    return find_series(session, competition, names)


def added_by(session: Session, competition: int, key_id: str) -> int:
    """How many series that never had an outcome a key has brought in, with those of its unfinished write."""
    query = (
        "SELECT count(*) FROM series WHERE competition = :number AND :key = coalesce("
        "(SELECT key_id FROM revisions WHERE competition = :number AND revision = added), :key) "
        "AND NOT EXISTS (SELECT 1 FROM outcomes WHERE outcomes.series = series.id)"
    )
    return int(session.select_among(query, [], number=competition, key=key_id)[0][0])


def find_streams(
    session: Session, series: Sequence[int], forecaster: str | None = None, *, in_use_at: int | None = None
) -> list[StreamRow]:
    query = "SELECT id, series, forecaster, horizon FROM streams WHERE series {among}" + _in_use(in_use_at)
    if forecaster is not None:
        query += " AND forecaster = :forecaster"
    return list(map(StreamRow._make, session.select_among(query, series, forecaster=forecaster, revision=in_use_at)))


def streams_of(session: Session, competition: int, forecaster: str) -> tuple[list[StreamRow], dict[int, str]]:
    """Every stream that a forecaster has had, and their series' names by id."""
    query = (
        "SELECT streams.id, series, forecaster, horizon, name FROM streams CROSS JOIN series "
        "WHERE series.id = streams.series AND forecaster = :forecaster AND competition = :number"
    )
    rows = session.select_among(query, [], number=competition, forecaster=forecaster)
    return [StreamRow(*row[:4]) for row in rows], {row[1]: row[4] for row in rows}


def ensure_streams(
    session: Session, forecaster: str, lanes: Sequence[tuple[int, int]], revision: int
) -> list[StreamRow]:
    """A stream in use for each pair of series and horizon, under the competition's lock."""
    series = sorted({lane[0] for lane in lanes})

    def known(in_use_at: int | None) -> dict[tuple[int, int], StreamRow]:
        return {
            (each.series, each.horizon): each for each in find_streams(session, series, forecaster, in_use_at=in_use_at)
        }

    if missing := set(lanes) - (streams := known(revision)).keys():
        streams = known(None)
        retired = [streams[lane].id for lane in missing & streams.keys()]
        session.select_among("UPDATE streams SET retired = NULL WHERE id {among}", retired or [0])
        if new := sorted(missing - streams.keys()):
            new_series, new_horizons = np.array(new, dtype=np.int64).T
            names = np.full(len(new), forecaster, dtype=object)
            session.insert_columns(schema.streams, {"series": new_series, "forecaster": names, "horizon": new_horizons})
            streams = known(None)
    return [streams[lane] for lane in lanes]


def _in_use(revision: int | None) -> str:
    return "" if revision is None else " AND coalesce(retired > :revision, TRUE)"
