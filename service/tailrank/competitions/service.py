"""What one process holds: its settings, its database and its cache."""

from tailrank.competitions.reading.cache import PanelCache
from tailrank.settings import Settings
from tailrank.store.database import Database


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url, settings.lock_timeout, settings.silence_timeout, serving=True)
        self.panels = PanelCache(self.database, settings.cache_bytes)
