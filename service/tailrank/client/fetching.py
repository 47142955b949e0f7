"""From a request to its whole answer: every page of it, through a job if need be."""

import time
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote

import httpx

from tailrank.client.conversion import Table, row_of
from tailrank.client.errors import ApiError, NoAnswer
from tailrank.client.shapes import Json
from tailrank.client.transport import Request, Transport, log, retry_after

_FIRST_POLL, _SLOWEST_POLL = 0.1, 2.0


def segment(name: object) -> str:
    """A name as one step of a path, even if it is `..`."""
    return quote(str(name), safe="", errors="replace").replace(".", "%2E")


@dataclass(frozen=True)
class Answers:
    transport: Transport
    prefer_jobs: bool
    job_timeout: float

    def one(self, request: Request, table: Table | None = None) -> Any:
        """The answer to one request. `table` is what the request holds, so that a refusal can carry its rows."""
        try:
            response = self.transport.send(request)
            return self._wait(response) if response.status_code == 202 else _document(response)
        except ApiError as error:
            if table is not None:
                error.rows = {fault.row: row_of(table, fault.row) for fault in error.errors if fault.row is not None}
            raise

    def analysis(self, request: Request, table: Table | None = None) -> Any:
        if not self.prefer_jobs:
            try:
                return self.one(request, table)
            except ApiError as error:
                if error.code != "over_budget":
                    raise
        return self.job(request, table)

    def job(self, request: Request, table: Table | None = None) -> Any:
        """The answer through a job, of which there is one however often the request is repeated."""
        return self.one(request.with_headers({"Prefer": "respond-async"}).once(), table)

    def pages(self, request: Request, *, analysis: bool = False) -> Json:
        """The first page, with the rows and warnings of all."""
        fetch = self.analysis if analysis else self.one
        whole: Json = fetch(request)
        rows = "results" if "results" in whole else "items"
        while cursor := whole.pop("next_cursor", None):
            page = fetch(replace(request, query={**request.query, "cursor": cursor}))
            whole[rows] += page[rows]
            whole["warnings"] += [notice for notice in page["warnings"] if notice not in whole["warnings"]]
            whole["next_cursor"] = page["next_cursor"]
        return whole

    def _wait(self, accepted: httpx.Response) -> Any:
        # Only the id is taken from the header, so that the key never goes to another host.
        path = f"/v1/jobs/{segment(accepted.headers.get('location', '').rpartition('/')[2])}"
        deadline, pause = time.monotonic() + self.job_timeout, _FIRST_POLL
        logged: set[str] = set()
        while True:
            response = self.transport.send(Request("GET", path))
            job = _document(response)
            if job["status"] == "succeeded":
                return job["result"]
            if job.get("error"):
                raise ApiError.from_problem(job["error"])
            for notice in job.get("warnings", ()):
                if notice["code"] not in logged:
                    logged.add(notice["code"])
                    log.warning("Warning: %s", notice["detail"])
            left = deadline - time.monotonic()
            if left <= 0 or job["status"] not in ("queued", "running"):
                raise NoAnswer("job_unfinished", f"The job {path} is {job['status']}, and has given no result.")
            self.transport.on_progress("job", job["progress"] or 0, 1)
            time.sleep(min(max(pause, retry_after(response)), left))
            pause = min(1.5 * pause, _SLOWEST_POLL)


def _document(response: httpx.Response) -> Json:
    try:
        document = response.json()
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise ApiError.unexpected(response)
    return document
