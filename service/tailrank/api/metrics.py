"""Prometheus metrics. Labels come from small fixed sets, never from a caller's text."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from tailrank import __version__
from tailrank.refusals import Unavailable
from tailrank.store import jobs, procrastinate
from tailrank.store.database import Database

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that tells prometheus-client where the processes of one server keep their counts."""

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_SECONDS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self, database: Database, worker_silence: float) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_Stored(database, worker_silence))
        own: CollectorRegistry | None = self._registry
        if SHARED_FOLDER in os.environ:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
            own = None
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        labels = ["method", "route"]
        self._requests = Counter("tailrank_http_requests", "Requests answered.", [*labels, "status"], registry=own)
        self._durations = Histogram(
            "tailrank_http_request_duration_seconds", "Time to the last byte.", labels, buckets=_SECONDS, registry=own
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        labels = method if method in _METHODS else "other", route, status
        if labels not in self._series:
            self._series[labels] = self._requests.labels(*labels), self._durations.labels(*labels[:2])
        requests, durations = self._series[labels]
        requests.inc()
        durations.observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)


class _Stored(Collector):
    """Gauges that are read from the database at each scrape, and so are the same on every replica."""

    def __init__(self, database: Database, worker_silence: float) -> None:
        self._database = database
        self._worker_silence = worker_silence

    def collect(self) -> Iterator[GaugeMetricFamily]:
        info = GaugeMetricFamily("tailrank_info", "The version that is running.", labels=["version"])
        info.add_metric([__version__], 1)
        yield info
        try:
            gauges = self._job_gauges()
        except Unavailable:
            gauges = []
        yield GaugeMetricFamily("tailrank_database_up", "1 if the database answered.", float(bool(gauges)))
        yield from gauges

    def _job_gauges(self) -> list[GaugeMetricFamily]:
        with self._database.reading() as session:
            counts, oldest = jobs.count_by_status(session), jobs.oldest_queued(session)
            workers = None if self._database.is_sqlite else procrastinate.live_workers(session, self._worker_silence)
        by_status = GaugeMetricFamily("tailrank_jobs", "Jobs that have not expired.", labels=["status"])
        for status in (*jobs.OPEN, "succeeded", "failed"):
            by_status.add_metric([status], counts.get(status, 0))
        age = 0 if oldest is None else (datetime.now(UTC) - oldest.created_at).total_seconds()
        gauges = [by_status, GaugeMetricFamily("tailrank_oldest_queued_job_seconds", "Its age; 0 if none.", age)]
        if workers is not None:
            gauges.append(GaugeMetricFamily("tailrank_job_workers", "Workers with a recent heartbeat.", workers))
        return gauges
