"""Stored model outcomes, a page at a time."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.competitions.reading.listings import RowPage
from tailrank.competitions.reading.views import View
from tailrank.paging import split_page
from tailrank.store.model_streams import ModelStream, find_model_streams
from tailrank.store.rows import MODEL_FIELDS, read_model_outcomes
from tailrank.store.session import Span


def list_model_outcomes(view: View, forecasters: Sequence[str], after: tuple[Any, ...] | None, limit: int) -> RowPage:
    """The rows that follow the sort key `after`. A rival's are hidden as long as its forecasts of them would be."""
    found = list(islice(_rows(view, forecasters, after, limit + 1), limit + 1))
    page, cursor = split_page(found, limit, lambda row: [view.revision, *row[0]])
    return RowPage(view.revision, [item for _, item in page], cursor, list(view.notices))


def _rows(
    view: View, forecasters: Sequence[str], after: tuple[Any, ...] | None, most: int
) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    scope, is_sifted = view.scope, view.sight.is_limited or view.origins is not None
    with view.service.database.reading() as session:
        found = find_model_streams(session, view.competition.number)
    for stream, number in sorted(found.items()):
        is_chosen = (not forecasters or stream.forecaster in forecasters) and scope.has_series(stream.series)
        if not is_chosen or not scope.has_horizon(stream.horizon) or (after and stream < after[:3]):
            continue
        span = scope.span & Span(after[3] + 1) if after and stream == after[:3] else scope.span
        with view.service.database.reading() as session:
            rows = read_model_outcomes(session, [number], span, view.revision, None if is_sifted else most)
        rows = rows.take(view.from_origins(rows["time"], np.full(len(rows), stream.horizon)))
        for hidden in _hidden(view, stream, rows["time"]):
            rows = rows.take(~hidden)
        labels = view.competition.time_type.show_all(rows["time"])
        for row, time in enumerate(rows["time"].tolist()):
            values = {name: rows[name][row] for name in (*MODEL_FIELDS, "revision")}
            yield (*stream, time), stream._asdict() | {"time": labels[row]} | values


def _hidden(view: View, stream: ModelStream, times: Any) -> Any:
    targets = Targets(times, np.zeros_like(times), np.full(len(times), stream.horizon), {0: stream.series})
    # A model outcome is known only once the outcome is.
    return view.sight.hidden_forecasts([stream.forecaster], targets, np.ones(len(times), dtype=bool)).values()
