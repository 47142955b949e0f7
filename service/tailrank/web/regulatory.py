"""The regulatory report, as HTML or as a workbook, and what the morning's page shows."""

from base64 import b64encode
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from tailrank.analyses.exceptions import RegisteredException
from tailrank.analyses.named import named
from tailrank.analyses.regulatory_report import RegulatoryQuery, RegulatoryReport, SeriesReport, regulatory_report
from tailrank.api.access import COMPETITION, CompetitionAccess, Reader
from tailrank.api.analysing import as_job, deferrable
from tailrank.api.responses import tagged
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.desk_days import level_of, var_levels
from tailrank.core.backtests.rule_books import CAPITAL_LEVEL, DESK_LIMITS
from tailrank.web import formats
from tailrank.web.charts import GREY, INK, RED, Chart, Line, Pen, pen
from tailrank.web.regulatory_workbook import XLSX, workbook
from tailrank.web.rendering import HTML, SAFETY_HEADERS, render
from tailrank.web.report import headers_of_file, stored_at

_MOST_CHARTS = 8
_MOST_WAITING = 200

router = APIRouter(prefix=COMPETITION, tags=["Reading"])

_WORKBOOK = {200: {"content": {XLSX: {"schema": {"type": "string", "format": "binary"}}}}}
_DESCRIBED: dict[str, Any] = deferrable() | {"responses": deferrable()["responses"] | _WORKBOOK}


class RegulatoryReportQuery(RegulatoryQuery):
    format: Literal["html", "xlsx"] = "html"


@router.get("/regulatory-report", response_class=HTMLResponse, **_DESCRIBED)
def get_regulatory_report(access: Reader, query: Annotated[RegulatoryReportQuery, Query()]) -> Response:
    """The report to file: counts before and after relief, the factor, each exception, each desk, and the MR4 chart."""
    view = access.view(query)
    return as_job(access, regulatory_file, view, query) or regulatory_response(access, view, query)


@named
def regulatory_file(view: View, query: RegulatoryReportQuery) -> dict[str, str]:
    """The report as a job's result: `html`, or `xlsx` in base64."""
    _, body = _file(view, query)
    return {query.format: (b64encode(body) if query.format == "xlsx" else body).decode()}


def regulatory_response(access: CompetitionAccess, view: View, query: RegulatoryReportQuery) -> Response:
    name, body = _file(view, query)
    if query.format == "xlsx":
        headers = SAFETY_HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}
        return tagged(access.request, body, XLSX, headers)
    return tagged(access.request, body, HTML, headers_of_file(name))


def _file(view: View, query: RegulatoryReportQuery) -> tuple[str, bytes]:
    """The report's file name and content."""
    report = regulatory_report(view, query)
    name = f"{view.competition.id}-regulatory-{str(report.on or 0)[:10]}-revision-{view.revision}.{query.format}"
    if query.format == "xlsx":
        return name, workbook(view, report, stored_at(view))
    charts = [(each, mr4_chart(view, each)) for each in report.firms[:_MOST_CHARTS] if each.result.days]
    return name, render("regulatory_report.html", view=view, report=report, charts=charts, stored_at=stored_at(view))


def mr4_chart(view: View, series: SeriesReport) -> Chart:
    """Pillar 3's template MR4: the VaR against actual and hypothetical P&L, with gains positive."""
    quantiles, daily, times = var_levels(view.definition.functional), series.daily, view.competition.time_type
    quantile = min(quantiles, key=lambda each: abs(level_of(each) - CAPITAL_LEVEL))
    x, level = times.show_all(daily.times), level_of(quantile)
    lines = [Line("actual P&L", x, (quantile.sign * daily.actual).tolist(), Pen(GREY, mark="bars"))]
    if not np.isnan(daily.hypothetical).all():
        lines.append(
            Line("hypothetical P&L", x, (quantile.sign * daily.hypothetical).tolist(), Pen(pen(0).colour, mark="dots"))
        )
    var = quantile.sign * quantile.of(daily.forecast)
    lines.append(Line(f"VaR at {formats.level(level)}", x, var.tolist(), Pen(INK, width=1.4)))
    if marked := [item for item in series.exceptions if item.level == level and item.counted and item.excess]:
        losses = [-(item.loss or 0) for item in marked]
        lines.append(Line("exception", [item.time for item in marked], losses, Pen(RED, mark="crosses"), guide=True))
    return Chart(
        title="VaR against gains and losses (MR4)",
        caption="The VaR is drawn as a loss. A cross marks a loss beyond it, whether or not that is disregarded.",
        y_title=f"P&L in {series.currency}" if series.currency else "P&L",
        lines=lines,
        times=times,
    )


@dataclass(frozen=True)
class Morning:
    """What needs attention on the reporting date.

    `series` are those that are open, worst first. `waiting` are the most urgent of the `waiting_count` exceptions that
    someone must still explain, notify or approve. `due` is the last business day before today, if it is later than the
    reporting date.
    """

    report: RegulatoryReport
    series: list[SeriesReport]
    waiting: list[RegisteredException]
    waiting_count: int
    due: str | None


def morning(view: View, query: RegulatoryQuery) -> Morning:
    report = regulatory_report(view, query)
    series = sorted((each for each in report.series if not each.result.closed), key=_worst_first)
    # Deadlines first, the nearest on top; the rest from the newest.
    waiting = sorted(filter(_is_waiting, report.exceptions), key=lambda item: item.time, reverse=True)
    waiting.sort(key=lambda item: item.deadline or "none")
    due = None
    if view.terms.calendar is not None and query.on is None and query.end is None and query.as_of is None:
        due = view.schedules.last_business_day(view.sight.now)
    is_behind = due is not None and report.on is not None and due > str(report.on)[:10]
    return Morning(report, series, waiting[:_MOST_WAITING], len(waiting), due if is_behind else None)


def _is_waiting(item: RegisteredException) -> bool:
    return item.status in ("open", "disregard_requested") or item.deadline is not None


def _worst_first(series: SeriesReport) -> tuple[object, ...]:
    result = series.result
    is_amber = {result.attribution.zone, result.zoned_light and result.zoned_light.zone} & {"amber", "yellow"}
    used = max((light.exceptions / DESK_LIMITS.get(light.level, np.inf) for light in result.levels), default=0)
    troubles = (result.status == "fail", bool(result.late_feeds), result.status == "incomplete", is_amber)
    return *(not trouble for trouble in troubles), -series.unexplained, -used, result.series, result.horizon
