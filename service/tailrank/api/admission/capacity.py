"""What one process takes on at a time, and how it is shared. Requests queue for a while, or are told to come back.

Whatever is taken has a holder: a key's id, or a visitor's address. No holder can keep the others out, and visitors have
a capacity apart, so that they take nothing from keys.
"""

import asyncio
import threading
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from math import inf

from tailrank.refusals import Unavailable
from tailrank.settings import Settings

_SECONDS_BETWEEN_CHECKS = 0.25


def overloaded(cause: str) -> Unavailable:
    return Unavailable("overloaded", f"The server is busy: {cause}. Nothing was stored. Repeat the request shortly.")


class Tally:
    """A limit that refuses at once. Any thread may use it.

    One holder may use all of it. So that this shuts nobody out, each other may still have a quarter, as long as the
    total stays within twice the limit.
    """

    def __init__(self, limit: int, cause: str) -> None:
        self.limit = limit
        self._cause = cause
        self._total = 0
        self._held = Counter[str]()
        self._lock = threading.Lock()

    def take(self, holder: str, amount: int = 1, *, regardless: bool = False) -> None:
        with self._lock:
            is_modest = self._held[holder] + amount <= max(self.limit // 4, 1)
            if self._total + amount > self.limit * (2 if is_modest else 1) and not regardless:
                raise overloaded(self._cause)
            self._total += amount
            self._held[holder] += amount

    def give_back(self, holder: str, amount: int = 1) -> None:
        with self._lock:
            self._total -= amount
            _lessen(self._held, holder, amount)

    def exceeds(self, amount: int) -> bool:
        return self._total > amount


class Gate:
    """Places that are waited for, on the event loop. A request may weigh several, and no holder gets more than `share`.

    Free places go to the holder who has fewest, and to equals in turn. Nobody overtakes the one whose turn it is, so a
    heavy request is not starved.
    """

    def __init__(
        self, capacity: int, patience: float, cause: str, *, share: float = inf, most_waiting: int | None = None
    ) -> None:
        self.capacity = capacity
        self._free = capacity
        self._patience = patience
        self._cause = cause
        self._share = share
        self._queued = None if most_waiting is None else Tally(most_waiting, cause)
        self._held = Counter[str]()
        self._waiting: dict[str, deque[tuple[int, asyncio.Event]]] = {}

    async def enter(self, holder: str, weight: int = 1, check: Callable[[], None] = lambda: None) -> None:
        """Wait for places. `check` is called now and then, and may raise to end the wait."""
        if not self._waiting and weight <= self._free and self._held[holder] < self._share:
            return self._give(holder, weight)
        if self._queued is not None:
            self._queued.take(holder)
        admitted = asyncio.Event()
        self._waiting.setdefault(holder, deque()).append((weight, admitted))
        self._admit()
        try:
            await self._wait(admitted, check)
        except BaseException:
            if not admitted.is_set():
                self._waiting[holder].remove((weight, admitted))
                if not self._waiting[holder]:
                    del self._waiting[holder]
            self.leave(holder, weight if admitted.is_set() else 0)
            raise
        finally:
            if self._queued is not None:
                self._queued.give_back(holder)

    def leave(self, holder: str, weight: int = 1) -> None:
        self._free += weight
        _lessen(self._held, holder, weight)
        self._admit()

    async def _wait(self, admitted: asyncio.Event, check: Callable[[], None]) -> None:
        clock = asyncio.get_running_loop().time
        deadline = clock() + self._patience
        while not admitted.is_set():
            if clock() >= deadline:
                raise overloaded(f"{self._cause}, and none came free within TAILRANK_QUEUE_TIMEOUT")
            with suppress(TimeoutError):
                async with asyncio.timeout_at(min(deadline, clock() + _SECONDS_BETWEEN_CHECKS)):
                    await admitted.wait()
            check()

    def _admit(self) -> None:
        while self._waiting:
            holder = min(self._waiting, key=self._held.__getitem__)
            if self._waiting[holder][0][0] > self._free or self._held[holder] >= self._share:
                return
            queue = self._waiting.pop(holder)
            weight, admitted = queue.popleft()
            if queue:
                self._waiting[holder] = queue
            self._give(holder, weight)
            admitted.set()

    def _give(self, holder: str, weight: int) -> None:
        self._free -= weight
        self._held[holder] += weight


class Capacity:
    """Every kind of room, for keys or for visitors. `threads` is the most that its requests can occupy."""

    MOST_LARGE_BODIES = 32

    def __init__(self, settings: Settings, *, for_visitors: bool = False) -> None:
        def part(limit: int) -> int:
            return max(limit // 2, 1) if for_visitors else limit

        def limit(name: str) -> str:
            return settings.named(name) + (", and visitors get half of it" if for_visitors else "")

        patience, heavy, heavy_waiting = settings.queue_timeout, part(settings.max_heavy_analyses), part(32)
        # The writers are fewer than the connections to PostgreSQL, so that those which wait for a lock leave some.
        writers, readers = (2, 4) if for_visitors else (12, 20)
        self.threads = writers + readers + heavy + 2 * heavy_waiting + self.MOST_LARGE_BODIES
        self.requests = Tally(
            part(settings.max_open_requests), f"too many requests are open; {limit('max_open_requests')}"
        )
        self.buffered = Tally(
            part(settings.max_buffered_bytes), f"it holds too many bytes of other bodies; {limit('max_buffered_bytes')}"
        )
        self.parsing = Gate(settings.max_body_bytes, patience, "every place for a large body is taken")
        self.writing = Gate(writers, patience, "every place for a write is taken", share=8)
        self.reading = Gate(readers, inf, "every place for a read is taken", share=min(readers - 1, 8))
        # A heavy analysis waits in its thread, so only so many may.
        cause = f"every place for a heavy analysis is taken; {limit('max_heavy_analyses')}"
        self.analysing = Gate(heavy, patience, cause, most_waiting=heavy_waiting)


def _lessen(held: Counter[str], holder: str, amount: int) -> None:
    held[holder] -= amount
    if not held[holder]:
        del held[holder]
