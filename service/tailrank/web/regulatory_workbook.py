"""The regulatory report as a workbook. Text is always written as text, so no name or note becomes a formula."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Any

import xlsxwriter

from tailrank import __version__
from tailrank.analyses.exceptions import RegisteredException
from tailrank.analyses.regulatory_report import RegulatoryReport, SeriesReport
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.backtests.desk_days import level_of, var_levels
from tailrank.core.backtests.history import Moment
from tailrank.core.backtests.rule_books import CAPITAL_LEVEL, DESK_LIMITS
from tailrank.core.errors import TailrankError
from tailrank.web import formats

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_MOST_ROWS, _LONGEST_TEXT, _TALLEST_ROW = 1_048_576, 32_767, 409
_MOST_CHARTS = 8
_CELL_COST = 500
_WIDE = {"Value": 100, "Findings": 50, "Explanation": 60, "Text": 70, "Series": 22, "Id": 16}
_WIDE |= dict.fromkeys(("Item", "Basis", "Written", "Key", "Status", "Cause"), 21)
_BY_MONTH = {"date_axis": True, "num_format": "yyyy-mm", "major_unit": 1, "major_unit_type": "months"}
_AMOUNTS = ("VaR", "Loss", "Excess", "Actual P&L", "Hypothetical P&L", "Risk-theoretical P&L")

_Row = Sequence[Any]


def workbook(view: View, report: RegulatoryReport, stored_at: datetime | None) -> bytes:
    """The workbook's bytes, which are the same whenever the same revision is read."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        created = (stored_at or view.competition.created_at).astimezone(UTC).replace(tzinfo=None)
        book.set_properties({"title": "Regulatory backtest", "created": created})
        sheets = _Sheets(book)
        sheets.add("Report", ("Item", "Value"), _record(view, report, stored_at))
        sheets.add("Counts", _COUNTS, (row for each in report.series for row in _counts(each)))
        sheets.add("Desks", _DESKS, map(_desk, report.desks))
        sheets.add("Exceptions", _EXCEPTIONS, map(_exception, report.exceptions))
        sheets.add("Notes", _NOTES, (row for item in report.exceptions for row in _notes(item)))
        charts = book.add_worksheet("MR4")
        levels = [level_of(each) for each in var_levels(view.definition.functional)]
        head = (*_DAILY, *(f"VaR at {formats.level(level)}" for level in levels))
        sheets.add("Daily", head, (row for each in report.series for row in _daily(view, each)))
        _draw(book, charts, report, len(_DAILY) + min(range(len(levels)), key=lambda i: abs(levels[i] - CAPITAL_LEVEL)))
    return output.getvalue()


class _Sheets:
    def __init__(self, book: Any) -> None:
        self._book, top = book, {"valign": "top"}
        self._head = book.add_format({"bold": True, "bg_color": "#e6eaf0", "text_wrap": True, "valign": "top"})
        self._text, self._plain = book.add_format(top | {"text_wrap": True}), book.add_format(top | {"align": "left"})
        self._date = book.add_format(top | {"num_format": "yyyy-mm-dd", "align": "left"})
        self._amount = book.add_format(top | {"num_format": "#,##0.00####"})

    def add(self, name: str, head: Sequence[str], rows: Iterable[_Row]) -> None:
        sheet, last = self._book.add_worksheet(name), 0
        numbers = [self._amount if title.startswith(_AMOUNTS) else self._plain for title in head]
        texts = [self._plain if title == "Id" else self._text for title in head]
        widths = [_WIDE.get(title, 18 if title.startswith(_AMOUNTS) else 14) for title in head]
        _fit_height(sheet, 0, head, [width - 3 for width in widths])
        for column, title in enumerate(head):
            sheet.set_column(column, column, widths[column])
            sheet.write_string(0, column, title, self._head)
        for last, row in enumerate(rows, start=1):
            work.charge(_CELL_COST * len(row), f"the sheet {name}")
            if last >= _MOST_ROWS:
                raise TailrankError("selection_too_large", f"The sheet {name} would be too long. Take fewer series.")
            _fit_height(sheet, last, row[:-1] if head[-1] == "Id" else row, widths)
            for column, value in enumerate(row):
                if isinstance(value, bool):
                    sheet.write_string(last, column, "yes" if value else "no", self._plain)
                elif isinstance(value, str) and value:
                    _write_text(sheet, last, column, value, texts[column])
                elif isinstance(value, date):
                    sheet.write_datetime(last, column, value, self._date)
                elif isinstance(value, int | float) and math.isfinite(value):
                    sheet.write_number(last, column, value, numbers[column])
        sheet.freeze_panes(1, 1)
        if len(head) > 2:
            sheet.autofilter(0, 0, last, len(head) - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)


def _fit_height(sheet: Any, row: int, cells: _Row, widths: Sequence[int]) -> None:
    """Make room for text that wraps, which LibreOffice does not do on opening."""
    texts = ((cell, width) for cell, width in zip(cells, widths, strict=False) if isinstance(cell, str))
    lines = max((sum(len(line) // width + 1 for line in text.split("\n")) for text, width in texts), default=1)
    if lines > 1:
        sheet.set_row(row, min(15 * lines, _TALLEST_ROW))


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - 30] + "… (see the sheet Notes)"
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and leave it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _when(time: Moment | None) -> Moment | date | None:
    """A time as a cell: a date where it is one that a spreadsheet can hold."""
    return date.fromisoformat(time) if isinstance(time, str) and len(time) == 10 and time >= "1901" else time


def _record(view: View, report: RegulatoryReport, stored_at: datetime | None) -> Iterator[_Row]:
    yield "Competition", f"{view.terms.title} ({view.competition.id})"
    yield "Model", report.forecaster
    yield "Reporting date", _when(report.on)
    yield "Rule book", f"{report.book.title} ({report.book.name})" if report.book.name else report.book.title
    yield "Series", "; ".join(view.scope.series) or "All"
    yield "Revision", f"{view.revision}, stored {formats.moment(stored_at)}" if stored_at else str(view.revision)
    yield "Digest", view.digest
    yield "Software", f"Tailrank {__version__}"
    yield from report.book.articles.items()
    yield (
        "Signs",
        "In Exceptions, VaR and losses are positive. In Daily, gains are positive and VaR is drawn as a loss.",
    )
    yield "†", "Not checked against the text. The rule book itself governs."


_COUNTS = (
    *("Series", "Role", "Horizon", "Level", "Status", "Days", "Actual", "Hypothetical", "Missing days"),
    *("Exceptions before relief", "Zone before relief", "Factor before relief", "Disregarded"),
    *("Exceptions after relief", "Zone", "Factor", "Findings"),
)


def _counts(series: SeriesReport) -> Iterator[_Row]:
    result = series.result
    for light in result.levels:
        # Zones and factors are the firm's.
        before = (light.before_relief.zone, light.before_relief.multiplier) if result.role != "desk" else (None, None)
        after = (light.zone, light.multiplier) if result.role != "desk" else (None, None)
        yield (
            *(result.series, result.role, result.horizon, light.level, _status(series), result.days),
            *(light.actual, light.hypothetical, light.missing, light.before_relief.exceptions, *before),
            *(light.disregarded, light.exceptions, *after, " ".join(result.findings)),
        )


_DESKS = (
    *("Series", "Horizon", "Status", "Eligible", "Days"),
    *(
        f"{pnl} at {formats.level(level)}"
        for level in DESK_LIMITS
        for pnl in ("Actual", "Hypothetical", "After relief")
    ),
    *("Within limits", "Attribution days", "Spearman", "KS", "Tested zone", "Attribution zone", "Findings"),
)


def _desk(series: SeriesReport) -> _Row:
    result, attribution = series.result, series.result.attribution
    counts: list[int | None] = []
    for level in DESK_LIMITS:
        light = result.light_at(level)
        counts += (None,) * 3 if light is None else (light.actual, light.hypothetical, light.exceptions)
    return (
        *(result.series, result.horizon, _status(series), result.eligible, result.days, *counts, result.desk_passes),
        *(attribution.days, attribution.spearman, attribution.ks, result.tested_zone, attribution.zone),
        " ".join(result.findings),
    )


def _status(series: SeriesReport) -> str:
    return f"{series.result.status} (closed)" if series.result.closed else series.result.status


_EXCEPTIONS = (
    *("Series", "Horizon", "Date", "Level", "Basis", "VaR", "Loss", "Excess", "Status", "Cause", "Explanation"),
    *("Notify by", "Notified", "Revised", "Counted", "Id"),
)


def _exception(item: RegisteredException) -> _Row:
    return (
        *(item.series, item.horizon, _when(item.time), item.level, ", ".join(item.basis)),
        *(item.var, item.loss, item.excess, item.status, item.cause, item.explanation),
        *(_when(item.notify_by), item.notified_at and item.notified_at.date(), item.revised),
        *(item.counted and item.status != "disregarded", item.id),
    )


_NOTES = (
    "Series",
    "Horizon",
    "Date",
    "Level",
    "Revision",
    "Written",
    "Key",
    "Role",
    "Action",
    "Cause",
    "Text",
    "Author",
)


def _notes(item: RegisteredException) -> Iterator[_Row]:
    for note in item.notes:
        about = (item.series, item.horizon, _when(item.time), item.level, note.revision)
        said = (note.action, note.cause, note.text, note.author)
        yield *about, formats.moment(note.received_at), note.key_id, note.role, *said


_DAILY = ("Series", "Horizon", "Date", "Actual P&L", "Hypothetical P&L", "Risk-theoretical P&L", "PIT")


def _daily(view: View, series: SeriesReport) -> Iterator[_Row]:
    daily, quantiles = series.daily, var_levels(view.definition.functional)
    sign = quantiles[0].sign
    amounts = (daily.actual, daily.hypothetical, daily.risk_theoretical)
    columns = [*(sign * each for each in amounts), daily.pit, *(sign * each.of(daily.forecast) for each in quantiles)]
    times = map(_when, view.competition.time_type.show_all(daily.times))
    for row in zip(times, *(column.tolist() for column in columns), strict=True):
        yield series.result.series, series.result.horizon, *row


def _draw(book: Any, sheet: Any, report: RegulatoryReport, var_column: int) -> None:
    """An MR4 chart for each firm, of its rows in the sheet Daily."""
    first, drawn = 1, 0
    for series in report.series:
        last = first + len(series.daily.times) - 1
        if series.result.role != "desk" and last >= first and drawn < _MOST_CHARTS:
            # In a cell: a chart's title would be read as a formula if it looked like one.
            _write_text(sheet, 26 * drawn, 0, series.result.series, book.add_format({"bold": True}))
            sheet.insert_chart(
                26 * drawn + 1,
                0,
                _chart(book, first, last, var_column, has_dates=isinstance(_when(series.result.end), date)),
            )
            drawn += 1
        first = last + 1
    if not drawn:
        sheet.write_string(0, 0, "No series in this report is the firm.")
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _chart(book: Any, first: int, last: int, var_column: int, *, has_dates: bool) -> Any:
    def curve(column: int) -> dict[str, Any]:
        cells = {"values": column, "categories": _DAILY.index("Date")}
        return {"name": ["Daily", 0, column]} | {name: ["Daily", first, at, last, at] for name, at in cells.items()}

    bars, lines = book.add_chart({"type": "column"}), book.add_chart({"type": "line"})
    bars.add_series(curve(_DAILY.index("Actual P&L")) | {"fill": {"color": "#9aa3b1"}, "gap": 20})
    dots = {"type": "circle", "size": 3, "fill": {"color": "#0b63b0"}, "border": {"none": True}}
    lines.add_series(curve(_DAILY.index("Hypothetical P&L")) | {"line": {"none": True}, "marker": dots})
    lines.add_series(curve(var_column) | {"line": {"color": "#1b2433", "width": 1.25}})
    bars.combine(lines)
    bars.set_title({"name": "VaR against gains and losses (MR4)", "name_font": {"size": 12}})
    bars.set_x_axis({"label_position": "low", "major_tick_mark": "none", **(_BY_MONTH if has_dates else {})})
    bars.set_y_axis(
        {
            "num_format": "[>=1000]#,##0;[<=-1000]-#,##0;General",
            "major_gridlines": {"visible": True, "line": {"color": "#e9ecf1"}},
        }
    )
    bars.set_legend({"position": "bottom"})
    bars.set_size({"width": 1000, "height": 480})
    return bars
