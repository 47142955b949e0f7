"""Listings as streamed CSV or Parquet."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from tailrank.api.headers import is_fresh, preferred_type
from tailrank.api.responses import JSON, cache_headers
from tailrank.competitions.reading.listings import Listing
from tailrank.ingest.files.csv_output import csv_header, csv_rows
from tailrank.ingest.files.parquet_output import parquet_pieces
from tailrank.ingest.times import TimeType

CSV, PARQUET = "text/csv", "application/vnd.apache.parquet"
_ENDINGS = {CSV: "csv", PARQUET: "parquet"}
_TYPES = {"forecaster": "string", "series": "string", "horizon": "int64", "revision": "int64", "late": "bool"}
_TIME_TYPES = {TimeType.DATE: "date32", TimeType.INDEX: "int64"}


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
    pieces = _csv(listing) if media_type == CSV else _parquet(listing)
    start = list(islice(pieces, 2))
    headers["Content-Disposition"] = (
        f'attachment; filename="{view.competition.id}-{listing.kind}.{_ENDINGS[media_type]}"'
    )
    if notices := listing.notices():
        headers["Tailrank-Warnings"] = ", ".join(dict.fromkeys(notice.code for notice in notices))
    return StreamingResponse(chain(start, pieces), media_type=media_type, headers=headers)


def _csv(listing: Listing) -> Iterator[bytes]:
    columns = listing.columns
    yield csv_header(columns)
    yield from (csv_rows({name: block[name] for name in columns}) for block in listing.blocks())


def _parquet(listing: Listing) -> Iterator[bytes]:
    functional = listing.view.definition.functional
    types = _TYPES | {"time": _TIME_TYPES.get(listing.view.competition.time_type, "string")}
    if functional.is_list:
        types[functional.names[0]] = "list"
    if functional.outcome_names:
        types["outcome"] = "string"
    return parquet_pieces({name: types.get(name, "float64") for name in listing.columns}, listing.blocks())


def _identity(request: Request, listing: Listing) -> bytes:
    """All that the rows depend on. Where some are secret, that includes the clock."""
    view = listing.view
    moment = view.sight.now if view.sight.is_limited and listing.kind != "outcomes" else None
    return ascii(
        (request.app.version, listing.kind, request.scope["query_string"], view.digest, view.scope, moment)
    ).encode()
