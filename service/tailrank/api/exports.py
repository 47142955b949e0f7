"""Listings as streamed CSV or Parquet."""

from collections import deque
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from tailrank.api.headers import is_fresh, preferred_type
from tailrank.api.responses import JSON, cache_headers
from tailrank.competitions.reading.listings import Listing, Part
from tailrank.ingest.files.cells import Arrow
from tailrank.ingest.files.csv_output import csv_pieces
from tailrank.ingest.files.parquet_output import parquet_pieces
from tailrank.ingest.times import TimeType

CSV, PARQUET = "text/csv", "application/vnd.apache.parquet"
_ENDINGS = {CSV: "csv", PARQUET: "parquet"}
_TYPES = {
    "forecaster": pa.string(),
    "series": pa.string(),
    "horizon": pa.int64(),
    "revision": pa.int64(),
    "late": pa.bool_(),
}
_TIME_TYPES = {TimeType.DATE: pa.date32(), TimeType.INDEX: pa.int64()}


def wanted_file(request: Request) -> str | None:
    """The media type of the download that is asked for; None for a page of JSON."""
    wanted = preferred_type(request, (JSON, CSV, PARQUET))
    return None if wanted == JSON else wanted


def stream(request: Request, listing: Listing, media_type: str = CSV) -> Response:
    """A listing as a download.

    Whatever can be refused is refused before the first byte, after which the status can't change.
    """
    view = listing.view
    headers = cache_headers(media_type.encode() + _identity(request, listing))
    headers["Tailrank-Revision"] = str(view.revision)
    if is_fresh(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    if listing.kind == "scores" and view.definition != view.competition.definition:
        # Any row may lie outside the domain of another score.
        deque(listing.blocks(), maxlen=0)
    schema = _schema(listing)
    batches = (_batch(schema, block) for block in listing.blocks())
    pieces = (csv_pieces if media_type == CSV else parquet_pieces)(schema, batches)
    start = list(islice(pieces, 2))
    headers["Content-Disposition"] = (
        f'attachment; filename="{view.competition.id}-{listing.kind}.{_ENDINGS[media_type]}"'
    )
    if notices := listing.notices():
        headers["Tailrank-Warnings"] = ", ".join(dict.fromkeys(notice.code for notice in notices))
    return StreamingResponse(chain(start, pieces), media_type=media_type, headers=headers)


def _schema(listing: Listing) -> pa.Schema:
    functional = listing.view.definition.functional
    types = _TYPES | {"time": _TIME_TYPES.get(listing.view.competition.time_type, pa.string())}
    if functional.is_list:
        types[functional.names[0]] = pa.list_(pa.float64())
    if functional.outcome_names:
        types["outcome"] = pa.string()
    return pa.schema((name, types.get(name, pa.float64())) for name in listing.columns)


def _batch(schema: pa.Schema, block: list[Part]) -> pa.RecordBatch:
    return pa.record_batch({name: _joined([part[name] for part in block]) for name in schema.names}).cast(schema)


def _joined(columns: list[Any]) -> Arrow:
    if isinstance(columns[0], list):
        return pa.array(list(chain.from_iterable(columns)))
    numbers = np.concatenate(columns)
    return pa.array(numbers, mask=np.isnan(numbers))


def _identity(request: Request, listing: Listing) -> bytes:
    """All that the rows depend on. Where some are secret, that includes the clock."""
    view = listing.view
    moment = view.sight.now if view.sight.is_limited and listing.kind != "outcomes" else None
    return ascii(
        (request.app.version, listing.kind, request.scope["query_string"], view.digest, view.scope, moment)
    ).encode()
