"""What one process takes on at a time. Requests queue for a while, and are then told to come back.

Only the event loop touches these counters, so they need no locks.
"""

import asyncio
from collections import deque

from tailrank.refusals import Unavailable
from tailrank.settings import Settings

HEAVY_WAITING = 32
"""A heavy analysis waits in its thread, so only so many may."""

# Fewer than the connections to PostgreSQL, so that writes which wait for a lock leave some for reads.
_WRITERS = 12
_THREADS_FOR_READS = 20


def overloaded(cause: str) -> Unavailable:
    return Unavailable("overloaded", f"The server is busy: {cause}. Nothing was stored. Repeat the request shortly.")


class Gate:
    """A semaphore whose holders have weights. First come, first served, so a large one is not starved."""

    def __init__(self, capacity: int, patience: float, cause: str, most_waiting: int | None = None) -> None:
        self.capacity = capacity
        self._free = capacity
        self._patience = patience
        self._cause = cause
        self._most_waiting = most_waiting
        self._waiting: deque[tuple[int, asyncio.Event]] = deque()

    async def enter(self, weight: int = 1) -> None:
        if weight <= self._free and not self._waiting:
            self._free -= weight
            return
        if len(self._waiting) == self._most_waiting:
            raise overloaded(self._cause)
        admitted = asyncio.Event()
        self._waiting.append((weight, admitted))
        try:
            async with asyncio.timeout(self._patience):
                await admitted.wait()
        except (TimeoutError, asyncio.CancelledError) as error:
            if not admitted.is_set():
                self._waiting.remove((weight, admitted))
            self.leave(weight if admitted.is_set() else 0)
            if isinstance(error, TimeoutError):
                raise overloaded(f"{self._cause}, and none came free within TAILRANK_QUEUE_TIMEOUT") from None
            raise

    def leave(self, weight: int = 1) -> None:
        self._free += weight
        while self._waiting and self._waiting[0][0] <= self._free:
            next_weight, admitted = self._waiting.popleft()
            self._free -= next_weight
            admitted.set()


class Capacity:
    def __init__(self, settings: Settings) -> None:
        patience, heavy = settings.queue_timeout, settings.max_heavy_analyses
        self.open_requests = 0
        self.buffered_bytes = 0
        self.threads = heavy + HEAVY_WAITING + _WRITERS + _THREADS_FOR_READS
        self.writing = Gate(_WRITERS, patience, "every place for a write is taken")
        self.parsing = Gate(settings.max_body_bytes, patience, "every place for a large body is taken")
        self.analysing = Gate(
            heavy, patience, "every place for a heavy analysis is taken (TAILRANK_MAX_HEAVY_ANALYSES)", HEAVY_WAITING
        )
