"""The table in a write's body: JSON, or a file."""

from dataclasses import replace
from typing import Any

from tailrank.api.access import CompetitionAccess
from tailrank.api.bodies import RequestBody
from tailrank.competitions.writing.batches import Batch, read_forecasts, read_model_outcomes, read_outcomes
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.files import FileOptions, read_file
from tailrank.ingest.files.reading import read_json_table
from tailrank.ingest.layout import Layout
from tailrank.ingest.names import require_name
from tailrank.ingest.raw import Coded, RawTable, json_table
from tailrank.ingest.requests import Table
from tailrank.ingest.validation import StrictModel
from tailrank.refusals import Unsupported

FILE_TYPES = (
    "text/csv",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "application/vnd.apache.parquet",
    "application/vnd.apache.arrow.file",
    "application/octet-stream",
)
# What browsers and libraries also call such files. The bytes decide which it is.
_OTHER_FILE_TYPES = (
    *("application/csv", "text/x-csv", "text/tab-separated-values", "application/vnd.ms-excel"),
    *("application/parquet", "application/x-parquet", "application/gzip", "application/x-gzip"),
    *("application/zip", "application/x-zip-compressed", "application/vnd.apache.arrow.stream"),
)
_UNLABELLED = ("", "text/plain", "application/x-www-form-urlencoded", "application/octet-stream")
_BEFORE_JSON = b" \t\r\n\x00\xef\xbb\xbf\xfe\xff"


class SubmissionRequest(StrictModel):
    forecaster: str | None = None
    """A forecaster's own key may leave it out."""
    forecasts: Table
    """The functional's components and `time`; `series` and `horizon` where there are several. With a `step`, any two of
    `origin`, `time` and `horizon`."""


class OutcomesRequest(StrictModel):
    outcomes: Table
    """`time` and `outcome`; optionally `series`, `hypothetical`, `risk_theoretical` and `as_of`."""


class ModelOutcomesRequest(StrictModel):
    forecaster: str | None = None
    """A forecaster's own key may leave it out."""
    outcomes: Table
    """`time`, and `risk_theoretical` or `pit` or both; `series` and `horizon` where there are several."""


def forecasts(access: CompetitionAccess, body: RequestBody, options: FileOptions) -> tuple[str, Batch]:
    """The forecaster's name, and their rows."""
    read = _own_file if _is_file(body) else _own_json
    name, table = read(access, body, access.competition.layout("forecasts"), options)
    return name, read_forecasts(access.competition, table, body.limits)


def model_outcomes(access: CompetitionAccess, body: RequestBody, options: FileOptions) -> tuple[str, Batch]:
    """The forecaster's name, and the outcomes that belong to that model."""
    read = _own_file if _is_file(body) else _own_json
    name, table = read(access, body, replace(access.competition.layout("outcomes"), of_model=True), options)
    return name, read_model_outcomes(access.competition, table, body.limits)


def outcomes(access: CompetitionAccess, body: RequestBody, options: FileOptions) -> Batch:
    if options.forecaster is not None:
        raise TailrankError("invalid_parameter", "Outcomes have no forecaster.", parameter="forecaster")
    if _is_file(body):
        table = _read(access, body, access.competition.layout("outcomes"), options)
    else:
        options.refuse_for_json()
        table = json_table(_labelled(body).parse(OutcomesRequest).outcomes, "outcomes", body.limits)
        table = read_json_table(table, access.competition.layout("outcomes"), options, body.limits)
    return read_outcomes(access.competition, table, body.limits, options.release)


def _own_json(
    access: CompetitionAccess, body: RequestBody, layout: Layout, options: FileOptions
) -> tuple[str, RawTable]:
    options.refuse_for_json()
    request: Any = _labelled(body).parse(ModelOutcomesRequest if layout.of_model else SubmissionRequest)
    forecaster = options.forecaster
    if None not in (forecaster, request.forecaster) and forecaster != request.forecaster:
        detail = f"The body names the forecaster {shown(request.forecaster)}, and the query {shown(forecaster)}."
        raise TailrankError("invalid_request", detail, pointer="#/forecaster")
    name = access.caller.acting_as(forecaster if request.forecaster is None else request.forecaster)
    require_name(name, "forecaster", body.limits, pointer="#/forecaster")
    table, own = (
        json_table(getattr(request, layout.holds), layout.holds, body.limits),
        options.model_copy(update={"forecaster": name}),
    )
    return name, read_json_table(table, layout, own, body.limits)


def _is_file(body: RequestBody) -> bool:
    if body.media_type in _UNLABELLED:
        # No request is a list, but a JSON file may be one.
        requests = b"{" if body.media_type in FILE_TYPES else b"{["
        return body.content[:1000].lstrip(_BEFORE_JSON)[:1] not in requests
    if body.media_type.endswith("json"):
        return False
    if body.media_type not in FILE_TYPES + _OTHER_FILE_TYPES:
        detail = (
            f"This route takes JSON, CSV, xlsx, Parquet or Arrow, not {shown(body.media_type)}. "
            "Send the file itself as the body, as with curl --data-binary @FILE."
        )
        raise Unsupported("unsupported_media_type", detail)
    return True


def _labelled(body: RequestBody) -> RequestBody:
    return replace(body, media_type="application/json") if body.media_type in _UNLABELLED else body


def _own_file(
    access: CompetitionAccess, body: RequestBody, layout: Layout, options: FileOptions
) -> tuple[str, RawTable]:
    """The forecaster's name and the file's table.

    The query or the key names the forecaster; failing both, the file may, as an export does.
    """
    caller, name = access.caller, options.forecaster
    if name is not None or caller.forecaster is not None:
        name = caller.acting_as(name)
    table = _read(access, body, layout, options.model_copy(update={"forecaster": name}))
    if name is None and isinstance(column := table.columns.get("forecaster"), Coded):
        name = next(filter(None, column.values), None)
    return require_name(caller.acting_as(name), "forecaster", body.limits, parameter="forecaster"), table


def _read(access: CompetitionAccess, body: RequestBody, layout: Layout, options: FileOptions) -> RawTable:
    return read_file(body.content, layout, options, body.limits, access.request.headers.get("content-type"))
