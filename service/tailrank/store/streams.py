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


def find_series(session: Session, competition: int, names: Sequence[str] | None = None) -> dict[str, int]:
    """Ids by name, of the named series that exist, or of all."""
    query = "SELECT name, id FROM series WHERE competition = :number" + ("" if names is None else " AND name {among}")
    return dict(session.select_among(query, names or [], number=competition))


def add_series(session: Session, competition: int, names: Sequence[str]) -> dict[str, int]:
    """The ids of new series, added under the competition's lock."""
    columns = {"competition": np.full(len(names), competition), "name": np.array(names, dtype=object)}
    session.insert_columns(schema.series, columns)
    return find_series(session, competition, names)


def find_streams(session: Session, series: Sequence[int], forecaster: str | None = None) -> list[StreamRow]:
    query = "SELECT id, series, forecaster, horizon FROM streams WHERE series {among}"
    if forecaster is not None:
        query += " AND forecaster = :forecaster"
    return list(map(StreamRow._make, session.select_among(query, series, forecaster=forecaster)))


def ensure_streams(session: Session, forecaster: str, lanes: Sequence[tuple[int, int]]) -> list[StreamRow]:
    """A stream for each pair of series and horizon, under the competition's lock."""
    series = sorted({lane[0] for lane in lanes})

    def known() -> dict[tuple[int, int], StreamRow]:
        return {(stream.series, stream.horizon): stream for stream in find_streams(session, series, forecaster)}

    streams = known()
    if new := sorted(set(lanes) - streams.keys()):
        new_series, new_horizons = np.array(new, dtype=np.int64).T
        names = np.full(len(new), forecaster, dtype=object)
        session.insert_columns(schema.streams, {"series": new_series, "forecaster": names, "horizon": new_horizons})
        streams = known()
    return [streams[lane] for lane in lanes]


def forecasters(session: Session, competition: int) -> list[str]:
    """Everyone who has ever submitted."""
    query = (
        "SELECT DISTINCT forecaster FROM streams JOIN series ON series.id = streams.series WHERE competition = :number"
    )
    return sorted(row[0] for row in session.select_among(query, [], number=competition))
