"""Listings as streamed CSV."""

import re
from collections import deque
from itertools import chain, islice

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from tailrank.api.responses import cache_headers, is_fresh
from tailrank.competitions.reading.listings import Listing
from tailrank.ingest.files.csv_output import csv_header, csv_rows

_WEIGHT = re.compile(r";\s*q=([01](?:\.\d*)?)", re.ASCII)


def wants_csv(request: Request) -> bool:
    weights = {}
    for choice in request.headers.get("accept", "").lower().split(","):
        given = _WEIGHT.search(choice)
        weights[choice.partition(";")[0].strip()] = float(given[1]) if given else 1.0
    return 0 < weights.get("text/csv", 0) >= weights.get("application/json", 0)


def stream_csv(request: Request, listing: Listing) -> Response:
    """A listing as a CSV download.

    Whatever can be refused is refused before the first byte, after which the status can't change.
    """
    view = listing.view
    headers = cache_headers(_identity(request, listing)) | {"Tailrank-Revision": str(view.revision)}
    if is_fresh(request, headers):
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
    return ascii((request.app.version, listing.kind, request.scope["query_string"], view.digest, moment)).encode()
