"""Writes that are repeated until they are acknowledged, and the audit of what the database then holds."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from time import monotonic, sleep
from typing import NamedTuple

import httpx

from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import Anchor, verify
from tests.support.api import Api, Contest, ok
from tests.support.fields import MEAN
from tests.support.jobs import eventually

WRITERS = ("outcomes", "a", "b")
_PATIENCE = 300


class Losses(NamedTuple):
    lost: int = 0
    stored_twice: int = 0
    unscored: int = 0
    tampered: int = 0


def value_of(writer, time):
    return (time * (3 + 4 * WRITERS.index(writer))) % 101 / 4


class Traffic:
    """A competition in which each writer's step `k` covers the same `rows` times.

    `seen` counts what went wrong, and `recoveries` are the seconds from each fault to the next acknowledged write.
    """

    definition, column = MEAN, "mean"

    def __init__(self, server, rows):
        with Api(server.url) as api:
            self.id = api.create(self.definition, time_type="index").id
        self.server, self.rows = server, rows
        self.receipts, self.seen, self._lock = {}, Counter(), threading.Lock()
        self.recoveries = []

    def attempt(self, api, writer, step):
        """The response, or None if the connection failed."""
        times = range(step * self.rows, (step + 1) * self.rows)
        contest, headers = Contest(api, self.id), {"Idempotency-Key": f"{self.id} {writer} {step}"}
        values = [value_of(writer, time) for time in times]
        try:
            if writer == "outcomes":
                response = contest.outcomes({"time": list(times), "outcome": values}, headers=headers)
            else:
                response = contest.submit(writer, {"time": list(times), self.column: values}, headers=headers)
        except httpx.ConnectError:
            return None
        except httpx.TransportError:
            self._count("cut off")
            return None
        if response.is_success:
            assert self.receipts.setdefault((writer, step), response.json()) == response.json()
            self._count("replayed" if "idempotent-replayed" in response.headers else "stored")
        else:
            assert (response.status_code, "retry-after" in response.headers) in ((409, True), (503, True)), (
                response.text
            )
            self._count(response.status_code)
        return response

    def send(self, api, writer, step):
        deadline = monotonic() + _PATIENCE
        while not ((response := self.attempt(api, writer, step)) and response.is_success):
            assert monotonic() < deadline, "The write was never acknowledged."
            sleep(0.05)

    @contextmanager
    def flowing(self):
        """Every writer sends step after step. Gives a function that waits for more acknowledgements."""
        stop = threading.Event()

        def write(writer):
            with Api(self.server.url) as api:
                step = 0
                while not stop.is_set():
                    self.send(api, writer, step)
                    step += 1

        def wait_for(count):
            goal = len(self.receipts) + count
            eventually(lambda: len(self.receipts) >= goal or any(run.done() and run.result() for run in runs))

        with ThreadPoolExecutor(len(WRITERS)) as pool:
            runs = [pool.submit(write, writer) for writer in WRITERS]
            try:
                yield wait_for
            finally:
                stop.set()
            for run in runs:
                run.result()

    @contextmanager
    def recovering(self):
        started = monotonic()
        yield
        self.recoveries.append(monotonic() - started)

    def losses(self):
        """Once every write that was begun has been acknowledged."""
        anchors = [Anchor(self.id, receipt["revision"], receipt["digest"]) for receipt in self.receipts.values()]
        with existing(self.server.database_url) as database:
            with database.reading() as session:
                query = "SELECT revision, digest FROM revisions WHERE revision > 0 AND competition = "
                log = session.select_among(query + "(SELECT number FROM competitions WHERE id = :id)", [], id=self.id)
                query = "SELECT forecaster, time, score FROM current_scores WHERE competition = :id"
                scored = session.select_among(query, [], id=self.id)
            tampered = verify(database, [self.id], anchors).tampered
        acknowledged, logged = Counter(anchor[1:] for anchor in anchors), Counter(log)
        scores = {(name, int(time)): score for name, time, score in scored}
        expected = dict(self._pairs())
        with Api(self.server.url) as api:
            assert ok(api.get(f"/v1/competitions/{self.id}"))["revision"] == len(log)
        return Losses(
            lost=(acknowledged - logged).total(),
            stored_twice=(logged - acknowledged).total() + len(scored) - len(scores.keys() & expected.keys()),
            unscored=sum(scores.get(pair) != score for pair, score in expected.items()),
            tampered=len(tampered),
        )

    def score(self, forecast, outcome):
        return (forecast - outcome) ** 2

    def _pairs(self):
        for writer, step in self.receipts:
            if writer != "outcomes" and ("outcomes", step) in self.receipts:
                for time in range(step * self.rows, (step + 1) * self.rows):
                    yield (writer, time), self.score(value_of(writer, time), value_of("outcomes", time))

    def _count(self, event):
        with self._lock:
            self.seen[event] += 1
