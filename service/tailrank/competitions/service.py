"""What one process holds: its settings, its database and its cache."""

import threading
from typing import Any

from tailrank.competitions.reading.cache import Cache
from tailrank.settings import Settings
from tailrank.store.database import Database


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url, settings.lock_timeout, settings.silence_timeout, serving=True)
        # By competition: a lock, and each team's public score with the digests that it follows from.
        self.team_scores: dict[int, tuple[threading.Lock, dict[str, Any]]] = {}
        self.cache = Cache(self.database, settings.cache_bytes)
