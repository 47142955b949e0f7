"""The rate of each key or address: a bucket that holds a period's worth, and fills evenly."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable

from tailrank.core.errors import TailrankError
from tailrank.settings import Settings

_MOST_BUCKETS = 50_000


class RateLimited(TailrankError):
    status = 429

    def __init__(self, limit: str, seconds: int) -> None:
        super().__init__("rate_limited", f"Too many requests; {limit}. Wait {seconds} s.")
        self.headers = {"Retry-After": str(seconds)}


class Rates:
    def __init__(
        self,
        settings: Settings,
        clock: Callable[[], float] = time.monotonic,
        *,
        setting: str = "max_requests_per_minute",
        seconds: int = 60,
    ) -> None:
        self._setting, self._seconds = setting, seconds
        self._settings = settings
        self._clock = clock
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def count(self, name: str) -> None:
        """Count a request, or refuse it. A refused one costs nothing."""
        size = getattr(self._settings, self._setting)
        with self._lock:
            now = self._clock()
            tokens, then = self._buckets.pop(name, (size, now))
            tokens = min(size, tokens + (now - then) * size / self._seconds)
            self._buckets[name] = (tokens - 1 if tokens >= 1 else tokens, now)
            if len(self._buckets) > _MOST_BUCKETS:
                self._buckets.popitem(last=False)
        if tokens < 1:
            raise RateLimited(self._settings.named(self._setting), math.ceil((1 - tokens) * self._seconds / size))
