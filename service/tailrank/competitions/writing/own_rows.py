"""One forecaster's streams in a locked competition, for a write that looks at what they sent before."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.targets import SeriesNames, Targets
from tailrank.core.arrays import Ints
from tailrank.core.joins import positions_in
from tailrank.store import rows as stored
from tailrank.store import streams
from tailrank.store.rows import ForecastRows
from tailrank.store.session import Session, Span
from tailrank.store.streams import StreamIndex


@dataclass(frozen=True)
class OwnStreams:
    """Every stream that a forecaster has had. `labels` gives each one's forecaster, series and horizon."""

    competition: Competition
    forecaster: str
    index: StreamIndex
    names: SeriesNames
    labels: dict[int, tuple[str, str, int]]

    @classmethod
    def find(cls, session: Session, competition: Competition, forecaster: str) -> Self:
        found, names = streams.streams_of(session, competition.number, forecaster)
        labels = {stream.id: (forecaster, names[stream.series], stream.horizon) for stream in found}
        return cls(competition, forecaster, StreamIndex.of(found), names, labels)

    def read(self, session: Session, span: Span, as_of: int | None, *fields: str) -> ForecastRows:
        functional = self.competition.definition.functional
        return stored.read_forecasts(session, functional, self.index.ids.tolist(), span, as_of, *fields)

    def targets(self, rows: ForecastRows) -> Targets:
        ids = rows["stream"]
        return Targets(rows["time"], self.index.series_of(ids), self.index.horizons_of(ids), self.names)

    def positions(self, rows: ForecastRows, among: Targets) -> Ints:
        """Each row's position among the targets; -1 if it is not there."""
        own, order = self.targets(rows), np.lexsort((among.horizons, among.times, among.series))
        known = among.series[order], among.times[order], among.horizons[order]
        return np.append(order, -1)[positions_in(known, (own.series, own.times, own.horizons))]
