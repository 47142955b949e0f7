"""Recently used panels, within a bound on memory. The database stays the only shared state."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.loading import Scope, load_panel, splice
from tailrank.competitions.reading.panel import Panel
from tailrank.store import revisions
from tailrank.store.database import Database
from tailrank.store.session import Session

_Key = tuple[int, Scope]


@dataclass(frozen=True)
class _Entry:
    revision: int
    digest: str
    panel: Panel


class PanelCache:
    def __init__(self, database: Database, capacity: int) -> None:
        self._database = database
        self._capacity = capacity
        self._entries: OrderedDict[_Key, _Entry] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        # Requests for one panel wait for the first to load it, instead of each loading its own.
        self._loading = [threading.Lock() for _ in range(64)]

    def get(self, competition: Competition, scope: Scope, revision: int, digest: str) -> Panel:
        key = (competition.number, scope)
        if (entry := self._find(key)) is not None and entry.digest == digest:
            return entry.panel
        with self._loading[hash(key) % len(self._loading)]:
            if (entry := self._find(key)) is not None and entry.digest == digest:
                return entry.panel
            with self._database.reading() as session:
                if entry is not None and _in_history(session, competition, entry):
                    panel = _moved(session, competition, scope, entry, revision)
                else:
                    panel, entry = load_panel(session, competition, scope, revision), None
            if entry is None or revision > entry.revision:
                self._keep(key, _Entry(revision, digest, panel))
            return panel

    def _find(self, key: _Key) -> _Entry | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def _keep(self, key: _Key, entry: _Entry) -> None:
        with self._lock:
            if key in self._entries:
                self._size -= self._entries.pop(key).panel.nbytes
            if entry.panel.nbytes <= self._capacity:
                self._entries[key] = entry
                self._size += entry.panel.nbytes
            while self._size > self._capacity:
                self._size -= self._entries.popitem(last=False)[1].panel.nbytes


def _in_history(session: Session, competition: Competition, entry: _Entry) -> bool:
    """Whether the entry's revision still exists, as it may not once a backup has been restored."""
    row = revisions.find(session, competition.number, entry.revision)
    return row is not None and row.digest == entry.digest


def _moved(session: Session, competition: Competition, scope: Scope, entry: _Entry, revision: int) -> Panel:
    """The entry's panel at an earlier or later revision. They differ only at the times touched in between."""
    span = scope.span & revisions.touched(session, competition.number, *sorted([entry.revision, revision]))
    if not span:
        return entry.panel
    return splice(entry.panel, span, load_panel(session, competition, replace(scope, span=span), revision))
