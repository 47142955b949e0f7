"""Turns a file's comparisons into competitions."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tailrank.analyses.compare import Compared
from tailrank.client import ApiError, Client
from tailrank.competitions.reading.unstored import terms_of
from tailrank.core.arrays import Floats, Ints
from tailrank.core.errors import TailrankError, shown
from tailrank.core.joins import pair_keys, starts_of_runs
from tailrank.ingest.discovery import Lineup

_VALUES_A_WRITE = 500_000


def save(compared: Compared, first_id: str, client: Client) -> list[str]:
    """Stores each comparison as a competition, and returns their ids: the one given, then with -2 and so on."""
    ids = [first_id, *(f"{first_id}-{number + 1}" for number in range(1, len(compared.views)))]
    for competition_id in ids:
        _refuse_taken(competition_id, client)
    ranking = compared.query.model_dump(include={"missing", "baseline", "min_coverage"})
    for competition_id, view in zip(ids, compared.views, strict=True):
        lineup = view.lineup
        fields = lineup.definition.spec() | terms_of(lineup) | ranking | {"time_type": lineup.time_type.value}
        competition = client.create_competition(competition_id, **fields)
        per_horizon, known = "outcome_per_horizon" in fields, np.flatnonzero(~np.isnan(lineup.outcomes))
        if not per_horizon:
            known = known[starts_of_runs(pair_keys((lineup.times[known], lineup.series[known]))[0])]
        for file in _files(lineup, known, ("outcome",), lineup.outcomes[known, None], per_horizon):
            competition.send_outcomes(file)
        for name, (targets, values) in lineup.forecasts.items():
            for file in _files(lineup, targets, lineup.definition.components, values, with_horizons=True):
                competition.submit(file, name)
    return ids


def _refuse_taken(competition_id: str, client: Client) -> None:
    try:
        client.competition(competition_id).describe()
    except ApiError as error:
        if error.status == 404:
            return
        raise
    raise TailrankError(
        "competition_exists", f"There is a competition {shown(competition_id)} already. Nothing was saved."
    )


def _files(
    lineup: Lineup, targets: Ints, names: tuple[str, ...], values: Floats, with_horizons: bool
) -> Iterator[bytes]:
    """The rows as Parquet files, each well within a write's limits."""
    step = max(_VALUES_A_WRITE // values.shape[1], 1)
    for start in range(0, len(targets), step):
        rows, own = targets[start : start + step], values[start : start + step]
        columns: dict[str, Any] = {
            "series": pa.array(lineup.series_names).take(lineup.series[rows]),
            "time": lineup.time_type.show_all(lineup.times[rows]),
        }
        columns |= {"horizon": lineup.horizons[rows]} if with_horizons else {}
        if names == ("samples",):
            columns["samples"] = [row[~np.isnan(row)] for row in own]
        else:
            columns |= dict(zip(names, own.T, strict=True))
        file = io.BytesIO()
        pq.write_table(pa.table(columns), file)
        yield file.getvalue()
