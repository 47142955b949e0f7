"""What a process keeps of its reads, within a bound on memory. The database stays the only shared state."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from tailrank.store import revisions
from tailrank.store.database import Database
from tailrank.store.session import Span

Kept = TypeVar("Kept")


class _Measurable(Protocol):
    @property
    def nbytes(self) -> int: ...


Followed = TypeVar("Followed", bound=_Measurable)


@dataclass(frozen=True)
class Version:
    """One revision of one competition. The digest tells it from another with that number, after a restore."""

    competition: int
    revision: int
    digest: str


@dataclass(frozen=True)
class _Dated(Generic[Kept]):
    version: Version
    value: Kept


class Cache:
    """Drops what has been unused for longest. What it holds is shared between requests: never write to it."""

    def __init__(self, database: Database, capacity: int) -> None:
        self._database = database
        self.capacity = capacity
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        self._turns = [threading.Lock() for _ in range(64)]

    def find(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def keep(self, key: Hashable, value: object, size: int) -> None:
        with self._lock:
            if key in self._entries:
                self._size -= self._entries.pop(key)[1]
            if size <= self.capacity:
                self._entries[key] = value, size
                self._size += size
            while self._size > self.capacity:
                self._size -= self._entries.popitem(last=False)[1][1]

    def kept(self, key: Hashable, load: Callable[[], tuple[Kept, int]]) -> Kept:
        """Something that `key` fixes. `load` returns it with its bytes."""
        found: Kept | None = self.find(key)
        if found is None:
            found, size = load()
            self.keep(key, found, size)
        return found

    def turn(self, key: Hashable) -> AbstractContextManager[bool]:
        """Lets requests wait for the first to load something. Inside, wait for nothing but the database."""
        return self._turns[hash(key) % len(self._turns)]

    def followed(
        self,
        key: Hashable,
        version: Version,
        read: Callable[[], Followed],
        reread: Callable[[Followed, Span], Followed],
        has_expired: Callable[[Followed], bool] = lambda _: False,
    ) -> Followed:
        """Something that is laid out by time, at a version. The latest one is kept.

        Two revisions differ only at the times touched in between, so `reread` is given the kept one and that span.
        """
        entry: _Dated[Followed] | None = self.find(key)
        if entry is not None and has_expired(entry.value):
            entry = None
        if entry is not None and entry.version == version:
            return entry.value
        if entry is None or (span := self._touched(entry.version, version)) is None:
            entry, value = None, read()
        else:
            value = reread(entry.value, span) if span else entry.value
        if entry is None or version.revision > entry.version.revision:
            self.keep(key, _Dated(version, value), value.nbytes)
        return value

    def _touched(self, kept: Version, wanted: Version) -> Span | None:
        """None if the kept revision no longer exists, as it may not once a backup has been restored."""
        with self._database.reading() as session:
            row = revisions.find(session, kept.competition, kept.revision)
            if row is None or row.digest != kept.digest:
                return None
            return revisions.touched(session, kept.competition, *sorted([kept.revision, wanted.revision]))
