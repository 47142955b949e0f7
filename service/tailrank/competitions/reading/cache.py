"""Recently used panels and feeds, within a bound on memory. The database stays the only shared state."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.loading import Scope, load_panel, splice
from tailrank.competitions.reading.panel import Panel
from tailrank.store import revisions
from tailrank.store.database import Database
from tailrank.store.session import Session

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class _Entry:
    revision: int
    digest: str
    panel: Panel


class PanelCache:
    def __init__(self, database: Database, capacity: int) -> None:
        self._database = database
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        # Requests for one panel wait for the first to load it, instead of each loading its own.
        self._loading = [threading.Lock() for _ in range(64)]

    def get(self, competition: Competition, scope: Scope, revision: int, digest: str) -> Panel:
        key = (competition.number, scope)
        entry = cast(_Entry | None, self._find(key))
        if entry is not None and entry.digest == digest:
            return entry.panel
        with self._loading[hash(key) % len(self._loading)]:
            entry = cast(_Entry | None, self._find(key))
            if entry is not None and entry.digest == digest:
                return entry.panel
            with self._database.reading() as session:
                if entry is not None and _in_history(session, competition, entry):
                    panel = _moved(session, competition, scope, entry, revision)
                else:
                    panel, entry = load_panel(session, competition, scope, revision), None
            if entry is None or revision > entry.revision:
                self._keep(key, _Entry(revision, digest, panel), panel.nbytes)
            return panel

    def kept(self, key: Hashable, load: Callable[[], tuple[Kept, int]]) -> Kept:
        """Anything else that is read from the database and that `key` fixes. `load` returns it with its bytes."""
        found: Kept | None = self._find(key)
        if found is None:
            found, size = load()
            self._keep(key, found, size)
        return found

    def _find(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def _keep(self, key: Hashable, value: object, size: int) -> None:
        with self._lock:
            if key in self._entries:
                self._size -= self._entries.pop(key)[1]
            if size <= self._capacity:
                self._entries[key] = value, size
                self._size += size
            while self._size > self._capacity:
                self._size -= self._entries.popitem(last=False)[1][1]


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
