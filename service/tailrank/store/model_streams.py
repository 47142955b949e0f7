"""Numbers for the streams of model outcomes. These name their series, so they add none to the competition."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailrank.store import schema
from tailrank.store.session import Session


class ModelStream(NamedTuple):
    forecaster: str
    series: str
    horizon: int


def find_model_streams(session: Session, competition: int, forecaster: str | None = None) -> dict[ModelStream, int]:
    """The ids of one forecaster's streams of model outcomes, or of everyone's."""
    query = "SELECT id, forecaster, series, horizon FROM model_streams WHERE competition = :number"
    query += "" if forecaster is None else " AND forecaster = :forecaster"
    rows = session.select_among(query, [], number=competition, forecaster=forecaster)
    return {ModelStream(*label): number for number, *label in rows}


def ensure_model_streams(session: Session, competition: int, wanted: Sequence[ModelStream]) -> dict[ModelStream, int]:
    """The ids of these streams of one forecaster, which are added under the competition's lock if they are new."""
    known = find_model_streams(session, competition, wanted[0].forecaster)
    if new := sorted(set(wanted) - known.keys()):
        forecasters, series, horizons = zip(*new, strict=True)
        names = {"forecaster": np.array(forecasters, dtype=object), "series": np.array(series, dtype=object)}
        numbers = {"competition": np.full(len(new), competition), "horizon": np.array(horizons)}
        session.insert_columns(schema.model_streams, numbers | names)
        known = find_model_streams(session, competition, wanted[0].forecaster)
    return {stream: known[stream] for stream in wanted}
