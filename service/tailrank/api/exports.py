"""Listings as streamed CSV."""

from collections import deque
from itertools import chain, islice

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from tailrank.api.headers import is_fresh, preferred_type
from tailrank.api.responses import JSON, cache_headers
from tailrank.competitions.reading.listings import Listing
from tailrank.ingest.files.csv_output import csv_header, csv_rows


def wants_csv(request: Request) -> bool:
    return preferred_type(request, (JSON, "text/csv")) != JSON


def stream_csv(request: Request, listing: Listing) -> Response:
    """A listing as a CSV download.

    Whatever can be refused is refused before the first byte, after which the status can't change.
    """
    view = listing.view
    headers = cache_headers(_identity(request, listing)) | {"Tailrank-Revision": str(view.revision)}
    if is_fresh(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    if listing.kind == "scores" and view.definition != view.competition.definition:
        # Any row may lie outside the domain of another score.
        deque(listing.blocks(), maxlen=0)
    columns = listing.columns
    blocks = (csv_rows({name: block[name] for name in columns}) for block in listing.blocks())
    start = [csv_header(columns), *islice(blocks, 1)]
    headers["Content-Disposition"] = f'attachment; filename="{view.competition.id}-{listing.kind}.csv"'
    if notices := listing.notices():
        headers["Tailrank-Warnings"] = ", ".join(dict.fromkeys(notice.code for notice in notices))
    return StreamingResponse(chain(start, blocks), media_type="text/csv", headers=headers)


def _identity(request: Request, listing: Listing) -> bytes:
    """All that the rows depend on. Where some are secret, that includes the clock."""
    view = listing.view
    moment = view.sight.now if view.sight.is_limited and listing.kind != "outcomes" else None
    return ascii(
        (request.app.version, listing.kind, request.scope["query_string"], view.digest, view.scope, moment)
    ).encode()
