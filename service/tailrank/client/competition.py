"""The routes of one competition."""

import os
import shutil
import tempfile
from base64 import b64decode
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias, Unpack, cast

from tailrank.client.conversion import plain, table_of
from tailrank.client.errors import ApiError
from tailrank.client.fetching import Answers, segment
from tailrank.client.files import file_content
from tailrank.client.shapes import Change, Json, Leaderboard, Receipt, Rows, Selection, Time, Upload
from tailrank.client.transport import Request, log
from tailrank.ingest.partitions import partition_of

Destination: TypeAlias = str | os.PathLike[str] | IO[bytes]
Names: TypeAlias = str | Sequence[str] | None

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_ROWS_PER_PAGE = 20_000


@dataclass(frozen=True)
class Competition:
    """One competition on the service. Get one from `Client.competition` or `Client.create_competition`.

    Forecasts and outcomes may be a data frame, a list of rows, a dictionary of columns, a path, an open file or bytes.
    Where a method takes `**query`, these are the selection and the route's other parameters.
    """

    id: str
    _answers: Answers = field(repr=False)

    def describe(self) -> Json:
        return cast(Json, self._answers.one(self._request("GET", "")))

    def amend(self, /, **settings: Any) -> Json:
        """Change these settings, and return the competition. Each replaces the old value whole."""
        return cast(Json, self._answers.one(self._request("PATCH", "").with_json(plain(settings)).once()))

    def delete(self) -> Json:
        """Remove this competition for good, once it is archived. It takes an admin key."""
        return cast(Json, self._answers.one(self._write("DELETE", "", {})))

    def register(self, forecaster: str) -> Json:
        """Take a name where registration is open. The answer holds the team's `key`, this once."""
        return cast(
            Json, self._answers.one(self._request("POST", "/registrations").with_json({"forecaster": forecaster}))
        )

    def submit(self, forecasts: Any, forecaster: str | None = None, **options: Unpack[Upload]) -> Receipt:
        """Send forecasts, and return the receipt. A forecaster's own key needs no `forecaster`."""
        return self._upload("/submissions", "forecasts", forecasts, {"forecaster": forecaster, **options})

    def withdraw(self, revision: int, **options: Unpack[Change]) -> Receipt:
        return cast(Receipt, self._answers.one(self._write("DELETE", f"/submissions/{segment(revision)}", options)))

    def send_outcomes(self, outcomes: Any, **options: Unpack[Upload]) -> Receipt:
        """Send outcomes, and return the receipt. A pandas Series will do, with the times as its index."""
        if hasattr(outcomes, "iloc") and outcomes.ndim == 1:
            outcomes = outcomes.to_frame("outcome")
        return self._upload("/outcomes", "outcomes", outcomes, options)

    def send_model_outcomes(self, outcomes: Any, forecaster: str | None = None, **options: Unpack[Upload]) -> Receipt:
        """Send one model's own `risk_theoretical` P&L or `pit`, and return the receipt."""
        return self._upload("/model-outcomes", "outcomes", outcomes, {"forecaster": forecaster, **options})

    def note(
        self, exception: str, action: str, *, cause: str | None = None, text: str = "", **options: Unpack[Change]
    ) -> Receipt:
        """Add a note to the exception with this id: `explain`, `notify`, `disregard`, `approve` or `reopen`."""
        request = self._write("POST", f"/exceptions/{segment(exception)}/notes", options)
        return cast(Receipt, self._answers.one(request.with_json({"action": action, "cause": cause, "text": text})))

    def retract(
        self, time: Time, series: str | None = None, *, horizon: int | None = None, **options: Unpack[Change]
    ) -> Receipt:
        request = self._write("DELETE", "/outcomes", {"time": time, "series": series, "horizon": horizon, **options})
        return cast(Receipt, self._answers.one(request))

    def leaderboard(
        self,
        *,
        missing: Literal["common", "baseline", "pairwise"] | None = None,
        baseline: str | None = None,
        min_coverage: float | None = None,
        epsilon: float | None = None,
        block: int | None = None,
        unit: Literal["time", "series"] | None = None,
        by: Literal["horizon", "series", "origin", "time"] | None = None,
        **selection: Unpack[Selection],
    ) -> Leaderboard:
        gaps = {"missing": missing, "baseline": baseline, "min_coverage": min_coverage}
        tests = {"epsilon": epsilon, "block": block, "unit": unit}
        return cast(Leaderboard, self._analyse("/leaderboard", **gaps, **tests, by=by, **selection))

    def comparisons(self, a: str | None = None, b: str | None = None, **query: Any) -> Json:
        return self._analyse("/comparisons", a=a, b=b, **query)

    def murphy(self, forecaster: Names = None, **query: Any) -> Json:
        return self._analyse("/murphy", forecaster=forecaster, **query)

    def diagnostics(self, forecaster: str | None = None, **query: Any) -> Json:
        return self._analyse("/diagnostics", forecaster=forecaster, **query)

    def monitor(self, forecaster: str | None = None, **query: Any) -> Json:
        return self._analyse("/monitor", forecaster=forecaster, **query)

    def basel(self, forecaster: str | None = None, **query: Any) -> Json:
        return self._analyse("/basel", forecaster=forecaster, **query)

    def exceptions(self, forecaster: str | None = None, **query: Any) -> Json:
        """The register, under `items`. It takes `level`, `status`, and `on` for one date's window."""
        return self._analyse("/exceptions", forecaster=forecaster, **query)

    def model_outcomes(self, forecaster: Names = None, **selection: Unpack[Selection]) -> Json:
        return self._list("/model-outcomes", forecaster=forecaster, **selection)

    def rows(self, kind: Rows, forecaster: Names = None, **selection: Unpack[Selection]) -> Json:
        """The selection's forecasts, outcomes or scores, under `items`. For more than fits in memory, use `export`."""
        return self._list(f"/{segment(kind)}", forecaster=forecaster, **selection)

    def revisions(self, after: int = 0, forecaster: Names = None, **selection: Unpack[Selection]) -> Json:
        """The writes since the revision `after`, oldest first, under `items`."""
        return self._list("/revisions", after=after, forecaster=forecaster, **selection)

    def submission(self, revision: int, **selection: Unpack[Selection]) -> Json:
        return self._list(f"/submissions/{segment(revision)}", **selection)

    def export(self, kind: Rows, to: Destination, forecaster: Names = None, **selection: Unpack[Selection]) -> None:
        """Write the selection's forecasts, outcomes or scores as CSV, which uploads again unchanged."""
        self._download(f"/{segment(kind)}", "text/csv", to, {"forecaster": forecaster, **selection})

    def report(
        self, to: Destination, forecaster: str | None = None, *, pnl: str | None = None, **selection: Unpack[Selection]
    ) -> None:
        """Save the report, as one self-contained HTML file."""
        self._save_report("/report", "html", to, {"forecaster": forecaster, "pnl": pnl, **selection})

    def regulatory_report(
        self,
        to: Destination,
        forecaster: str | None = None,
        *,
        format: Literal["html", "xlsx"] | None = None,
        **query: Any,
    ) -> None:
        """Save the regulatory report. It is a workbook if `format` or the file's name says xlsx, and else HTML."""
        is_named_so = isinstance(to, str | os.PathLike) and Path(to).suffix.lower() == ".xlsx"
        format = format or ("xlsx" if is_named_so else "html")
        self._save_report("/regulatory-report", format, to, {"forecaster": forecaster, "format": format, **query})

    def create_webhook(self, url: str, events: str | Sequence[str], *, grace: str | None = None) -> Json:
        """Have a URL told of these events from now on. Only this answer has the `secret` that signs its messages."""
        body = {"url": url, "events": [events] if isinstance(events, str) else list(events), "grace": grace}
        return cast(Json, self._answers.one(self._write("POST", "/webhooks", {}).with_json(body)))

    def webhooks(self) -> Json:
        """This key's webhooks, or for an organiser everyone's, under `items`."""
        return self._list("/webhooks")

    def deliveries(self, webhook: str) -> Json:
        """The attempts to deliver a webhook's messages, newest first, under `items`."""
        return self._list(f"/webhooks/{segment(webhook)}/deliveries")

    def delete_webhook(self, webhook: str) -> Json:
        return cast(Json, self._answers.one(self._write("DELETE", f"/webhooks/{segment(webhook)}", {})))

    def _save_report(self, route: str, format: str, to: Destination, query: Mapping[str, Any]) -> None:
        """Save a report, by way of a job if it is too much work for a request."""
        if not self._answers.prefer_jobs:
            try:
                self._download(route, _XLSX if format == "xlsx" else "text/html", to, query)
                return
            except ApiError as error:
                if error.code != "over_budget":
                    raise
        text = self._answers.job(self._request("GET", route, query))[format]
        with _opened(to) as destination:
            destination.write(b64decode(text) if format == "xlsx" else text.encode())

    def _request(self, method: str, route: str, query: Mapping[str, Any] | None = None) -> Request:
        return Request(method, f"/v1/competitions/{segment(self.id)}{route}", query or {})

    def _write(self, method: str, route: str, options: Mapping[str, Any]) -> Request:
        query = dict(options)
        key = query.pop("idempotency_key", None)
        return self._request(method, route, query).once(key)

    def _upload(self, route: str, name: str, data: Any, options: Mapping[str, Any]) -> Receipt:
        if isinstance(data, str | os.PathLike):
            options = {"partition": partition_of(data) or None, **options}
        request = self._write("POST", route, options)
        if (content := file_content(data)) is not None:
            # Under this type the service goes by the bytes, and takes xlsx, Parquet and a bare JSON table too.
            return cast(Receipt, self._answers.one(request.with_body(content, "text/csv")))
        table = table_of(data)
        return cast(Receipt, self._answers.one(request.with_json({name: table}), table))

    def _analyse(self, route: str, **query: Any) -> Json:
        return self._answers.pages(self._request("GET", route, query), analysis=True)

    def _list(self, route: str, **query: Any) -> Json:
        return self._answers.pages(self._request("GET", route, {"limit": _ROWS_PER_PAGE, **query}))

    def _download(self, route: str, media_type: str, to: Destination, query: Mapping[str, Any]) -> None:
        """Save a route's answer. The destination is touched only once all has arrived."""
        with tempfile.TemporaryFile() as whole:
            request = self._request("GET", route, query).with_headers({"Accept": media_type})
            response = self._answers.transport.send(request, whole)
            if not response.headers.get("content-type", "").startswith(media_type):
                raise ApiError.unexpected(response)
            if codes := response.headers.get("tailrank-warnings"):
                log.warning("Warning: The export comes with the warning(s) %s.", codes)
            whole.seek(0)
            with _opened(to) as destination:
                shutil.copyfileobj(whole, destination)


def _opened(to: Destination) -> AbstractContextManager[IO[bytes]]:
    return Path(to).open("wb") if isinstance(to, str | os.PathLike) else nullcontext(to)
