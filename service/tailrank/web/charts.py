"""A chart as plain data: Plotly's figure for the browser, and a legend and a table for the page."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from tailrank.core.backtests.history import spread_rows
from tailrank.ingest.times import TimeType
from tailrank.web import formats

Item = TypeVar("Item")

INK, GREY, RED = "#1b2433", "#9aa3b1", "#c22a1f"
# Told apart with any common colour blindness, and each has its own dashes.
_COLOURS = ("#0b63b0", "#d55e00", "#00875f", "#a8479a", "#a67c00", "#3f9fd4", "#5b4bc4", "#55606e")
_DASHES = ("", "7,3", "2,2", "9,3,2,3", "4,4", "12,3", "6,2,2,2,2,2", "1,4")
MOST_LINES = len(_COLOURS)

_TABLE_ROWS = 12
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class Pen:
    colour: str
    dashes: str = ""
    width: float = 1.8
    mark: Literal["line", "steps", "dots", "crosses", "bars", "area"] = "line"


def pen(index: int, width: float = 1.8) -> Pen:
    return Pen(_COLOURS[index % MOST_LINES], _DASHES[index % MOST_LINES], width)


@dataclass(frozen=True)
class Line:
    """One curve. A `guide` is drawn, but has no numbers of its own. `notes` follow each value in the hover text.

    An area reaches from `lows` up to `y`.
    """

    name: str
    x: Sequence[Any]
    y: Sequence[float | None]
    pen: Pen
    guide: bool = False
    notes: Sequence[str] = ()
    lows: Sequence[float] = ()

    def edges(self) -> list["Line"]:
        """The curves that the line's numbers make: itself, or an area's two ends."""
        ends = (("low", self.lows), ("high", self.y))
        return [Line(f"{self.name}, {end}", self.x, y, self.pen) for end, y in ends] if self.lows else [self]

    def trace(self) -> dict[str, Any]:
        mark, colour = self.pen.mark, self.pen.colour
        hover = f"%{{y:{'d' if mark in ('bars', 'steps') else ',.5~g'}}}{' %{text}' if self.notes else ''}"
        trace: dict[str, Any] = {"name": _label(self.name), "x": self.x, "y": list(map(_drawn, self.y))}
        notes = list(map(_label, self.notes))
        trace |= {"hoverinfo": "skip"} if self.guide else {"hovertemplate": hover, "text": notes}
        if mark == "area":
            outline = {"x": [*self.x, *self.x[::-1]], "y": trace["y"] + list(map(_drawn, self.lows[::-1]))}
            fill = {"mode": "lines", "fill": "toself", "fillcolor": colour, "line": {"color": colour, "width": 1}}
            return {"name": trace["name"], "hoverinfo": "skip"} | outline | fill
        if mark == "bars":
            return trace | {"type": "bar", "marker": {"color": colour}}
        if mark in ("dots", "crosses") or len(self.x) == 1:
            symbol, size = ("x", 7) if mark == "crosses" else ("circle", 4.5 if len(self.x) > 30 else 7)
            marker = {"color": colour, "symbol": symbol, "size": size}
            return trace | {"mode": "markers", "marker": marker, "cliponaxis": False}
        dashes = ",".join(f"{length}px" for length in self.pen.dashes.split(",")) if self.pen.dashes else "solid"
        line = {
            "color": colour,
            "width": self.pen.width,
            "dash": dashes,
            "shape": "hv" if mark == "steps" else "linear",
        }
        return trace | {"mode": "lines", "line": line}


@dataclass(frozen=True)
class Band:
    """A labelled strip across the chart, or a rule if it has no height."""

    label: str
    low: float
    high: float
    colour: str

    def shape(self) -> dict[str, Any]:
        place = {"xref": "paper", "x0": 0, "x1": 1, "y0": self.low, "y1": self.high, "layer": "below"}
        label = {"text": self.label, "font": {"size": 11, "color": INK}}
        if self.low == self.high:
            line = {"color": self.colour, "width": 1.2}
            return place | {"type": "line", "line": line, "label": label | {"textposition": "start", "xanchor": "left"}}
        fill = {"fillcolor": self.colour, "line": {"width": 0}}
        return place | fill | {"type": "rect", "label": label | {"textposition": "top left"}}


@dataclass(frozen=True, kw_only=True)
class Chart:
    """A chart. `times` says what the x values are, if they are times. Only names and notes may be users' text."""

    title: str
    caption: str
    y_title: str
    lines: list[Line]
    x_title: str = "Time"
    times: TimeType | None = None
    bands: list[Band] = field(default_factory=list)
    y_axis: dict[str, Any] = field(default_factory=dict)

    def figure(self) -> dict[str, Any]:
        x_axis: dict[str, Any] = {"type": "linear", "title": {"text": self.x_title}, "hoverformat": ",.5~g"}
        if self.times is not None:
            x_axis = _time_axis(self.times, self.lines)
        layout = {
            "xaxis": x_axis,
            "yaxis": {"title": {"text": _label(self.y_title, 60)}, **self.y_axis},
            "shapes": [band.shape() for band in self.bands],
        }
        return {"data": [line.trace() for line in self.lines], "layout": layout}

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The head and some of the points, for readers who can't see the chart."""
        lines = [edge for line in self.lines if not line.guide for edge in line.edges()]
        values = [dict(zip(line.x, line.y, strict=True)) for line in lines]
        fullest = max(values, key=len)
        rows = [
            [str(x) if self.times else formats.number(x), *(_cell(column.get(x)) for column in values)]
            for x in evenly(list(fullest), _TABLE_ROWS)
        ]
        return [self.x_title, *(line.name for line in lines)], rows


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many items, evenly spread, with the first and the last among them."""
    return [items[row] for row in spread_rows(len(items), most)]


def _time_axis(times: TimeType, lines: list[Line]) -> dict[str, Any]:
    axis = {
        TimeType.INDEX: {"type": "linear", "hoverformat": "d", "tickformat": "d"},
        TimeType.DATE: {"type": "date", "hoverformat": "%Y-%m-%d"},
        TimeType.MONTH: {"type": "date", "hoverformat": "%Y-%m", "tickformat": "%Y-%m"},
        TimeType.QUARTER: {"type": "date", "hoverformat": "%Y Q%q", "tickformat": "%Y Q%q"},
        TimeType.DATETIME: {"type": "date", "hoverformat": "%Y-%m-%d %H:%M:%S UTC"},
    }[times]
    longest = max((line.x for line in lines), key=len)
    if len(longest) > 6:
        return axis | {
            "range": [min(line.x[0] for line in lines if line.x), max(line.x[-1] for line in lines if line.x)]
        }
    # Plotly would put ticks between so few times, down to fractions of a second.
    return axis | {"tickvals": longest, "tickformat": axis["hoverformat"]}


def _label(name: str, longest: int = _LONGEST_LABEL) -> str:
    """A name that Plotly shows as text. Plotly reads some HTML tags and entities in its labels, and fills in `%{…}`."""
    short = name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    return html.escape(short, quote=False).replace("%", "&#37;")


def _drawn(value: float | None) -> float | None:
    """A value to seven digits, which is more than a screen shows and halves a long chart's size."""
    return float(f"{value:.7g}") if value is not None and math.isfinite(value) else None


def _cell(value: float | None) -> str:
    return formats.whole(value) if isinstance(value, int) else formats.number(value)
