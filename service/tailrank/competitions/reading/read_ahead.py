"""Reads short streams many to a query, since a round trip to PostgreSQL costs as much as a hundred rows."""

from collections.abc import Sequence

import numpy as np

from tailrank.competitions.reading.views import View
from tailrank.store import rows as stored
from tailrank.store.rows import ForecastRows
from tailrank.store.session import Session, Span

_FIELDS = ("revision", "restores", "late", "score")
_SPARE_ROWS = 16


class ReadAhead:
    """The forecasts of `streams` at a revision, to be asked for in that order. It holds `size` rows at most."""

    def __init__(self, view: View, streams: Sequence[int], revision: int, size: int) -> None:
        self._view, self._streams, self._revision, self._size = view, streams, revision, size
        self._positions = {stream: position for position, stream in enumerate(streams)}
        self._held: dict[int, ForecastRows] = {}

    def rows(self, session: Session, stream: int, span: Span) -> ForecastRows:
        """A stream's first `size` rows. `span` is the view's, unless it goes on in a stream that was begun."""
        if stream in self._held:
            return self._held.pop(stream)
        rows = self._read(session, [stream], span, self._size)
        if not self._held:
            self._hold_following(session, stream, room=2 * len(rows) + _SPARE_ROWS)
        return rows

    def _hold_following(self, session: Session, stream: int, room: int) -> None:
        """A stream that fills its room may have more rows, so it is left to be read alone."""
        start = self._positions[stream] + 1
        if following := self._streams[start : start + self._size // room]:
            rows = self._read(session, following, self._view.scope.span, room)
            starts, stops = (np.searchsorted(rows["stream"], following, side) for side in ("left", "right"))
            places = zip(following, starts, stops, strict=True)
            self._held = {each: rows.take(slice(first, end)) for each, first, end in places if end - first < room}

    def _read(self, session: Session, streams: Sequence[int], span: Span, limit: int) -> ForecastRows:
        functional = self._view.definition.functional
        return stored.read_forecasts(session, functional, streams, span, self._revision, *_FIELDS, limit=limit)
