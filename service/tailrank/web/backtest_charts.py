"""Charts of what the backtests, the monitor and the Basel rules return."""

import math
from collections.abc import Iterator
from itertools import groupby

from tailrank.core.backtests.basel import DeskBacktest
from tailrank.core.backtests.decomposition import ReliabilityCurve
from tailrank.core.backtests.identification import RunningCalibration
from tailrank.core.backtests.monitor import ALARM, MonitorPath
from tailrank.core.backtests.pit import PitChart
from tailrank.core.backtests.rule_books import WINDOW
from tailrank.core.backtests.traffic_light import TrafficLight, ZoneHistory
from tailrank.core.components import Threshold
from tailrank.core.contracts import Functional
from tailrank.ingest.times import TimeType
from tailrank.web import formats
from tailrank.web.charts import GREY, INK, RED, Band, Chart, Line, Pen, evenly, pen

SHOWN_LEVELS = 2
"""Of many Basel levels, only the farthest get a chart and a place in the grid."""

_MOST_CURVES = 5
_ZONE_COLOURS = {"green": "#e2f3e7", "amber": "#fdf0cf", "red": "#fbe3e0"}
_GUIDE = Pen(GREY, "4,4", 1.2)


def calibration_charts(functional: Functional, running: RunningCalibration, times: TimeType) -> Iterator[Chart]:
    """The running calibration: a chart for rates and one for amounts, whose units differ."""
    rates = [part.name for part in functional.components_of(Threshold)]
    amounts = [name for name in functional.names if name not in rates]
    for names, subject, y_title, meaning, axis in (
        (rates, "exceptions", "Rate above the stated one", "exception rate so far, minus the stated rate", ".2~%"),
        (amounts, "bias", "Mean identification", "mean so far of the identification function", ""),
    ):
        if shown := evenly(names, _MOST_CURVES):
            yield Chart(
                title=f"Running calibration: {subject}",
                caption=f"The {meaning}. Correct forecasts settle at zero. The start may be off the scale.",
                y_title=y_title,
                lines=[Line(name, running.time, running.means[name], pen(index)) for index, name in enumerate(shown)],
                times=times,
                y_axis={"tickformat": axis, **_settled_range([running.means[name] for name in shown])},
            )


def _settled_range(curves: list[list[float]]) -> dict[str, list[float]]:
    """An axis range without the start. The first few means swing so widely that they would flatten the rest."""
    reach = 1.3 * max(abs(value) for curve in curves for value in curve[len(curve) // 10 :])
    return {"range": [-reach, reach]} if 0 < reach < math.inf else {}


def monitor_chart(path: MonitorPath, times: TimeType) -> Chart:
    alarm = math.log10(ALARM)
    return Chart(
        title="Evidence that risk is understated",
        caption="The restarting form begins a new bet each day, so a quiet past can't hide a bad quarter.",
        y_title="log₁₀ of the e-value",
        lines=[
            Line("since the start", path.time, path.log10_e_value, pen(0)),
            Line("restarting", path.time, path.log10_restarting, pen(1)),
        ],
        times=times,
        bands=[Band(f"alarm at {ALARM:g}", alarm, alarm, RED)],
        y_axis={"autorangeoptions": {"include": [0, alarm + 0.7]}},
    )


def traffic_charts(desk: DeskBacktest, times: TimeType) -> list[Chart]:
    lights = desk.levels[:SHOWN_LEVELS]
    return [
        _traffic_chart(light, light.history, desk.days, times)
        for light in lights
        if light.history and light.history.time
    ]


def _traffic_chart(light: TrafficLight, history: ZoneHistory, days: int, times: TimeType) -> Chart:
    amber, red = light.amber_from, light.red_from
    top = 1.15 * max(*history.exceptions, red + 2)
    edges = {"green": (0, amber - 0.5), "amber": (amber - 0.5, red - 0.5), "red": (red - 0.5, top)}
    return Chart(
        title=f"Rolling traffic light at {formats.level(light.level)}",
        caption=(
            f"Exceptions in the {WINDOW} days up to each time. Over {formats.counted(days, 'day')}, amber starts at "
            f"{amber} and red at {red}. The shorter windows at the start have lower limits."
        ),
        y_title="Exceptions",
        lines=[_steps(history)],
        times=times,
        bands=[Band(zone, low, high, _ZONE_COLOURS[zone]) for zone, (low, high) in edges.items() if low < high],
        y_axis={"range": [-0.02 * top, top], "showgrid": False, "dtick": math.ceil(top / 25) * 5 if top > 6 else 1},
    )


def _steps(history: ZoneHistory) -> Line:
    """Only the ends of each flat stretch, which draw the same line."""
    points = zip(history.time, history.exceptions, history.zone, strict=True)
    stretches = (list(stretch) for _, stretch in groupby(points, key=lambda point: point[1:]))
    times, counts, zones = zip(*(end for stretch in stretches for end in evenly(stretch, 2)), strict=True)
    return Line("exceptions", times, counts, Pen(INK, mark="steps"), notes=zones)


def reliability_chart(curves: dict[str, ReliabilityCurve]) -> Chart:
    shown = {name: curves[name] for name in evenly(list(curves), _MOST_CURVES)}
    ends = [end(value for curve in shown.values() for value in curve.forecast) for end in (min, max)]
    lines = [Line(name, each.forecast, each.recalibrated, pen(i)) for i, (name, each) in enumerate(shown.items())]
    return Chart(
        title="Reliability diagram",
        caption="What the forecast should have been, given what it was. Correct forecasts follow the diagonal.",
        x_title="Forecast",
        y_title="Recalibrated forecast",
        lines=[*lines, Line("perfect", ends, ends, _GUIDE, guide=True)],
    )


def pit_histogram(pit: PitChart) -> Chart:
    bins, even = len(pit.histogram), sum(pit.histogram) / len(pit.histogram)
    centres = [(index + 0.5) / bins for index in range(bins)]
    return Chart(
        title="PIT histogram",
        caption="Flat if the forecasts are right. A U means that they are too narrow, a hump too wide, a slope biased.",
        x_title="Forecast probability below the outcome",
        y_title="Days",
        lines=[
            Line("days", centres, pit.histogram, Pen(pen(0).colour, mark="bars")),
            Line("expected", [0, 1], [even, even], Pen(INK, "4,4", 1.2), guide=True),
        ],
    )
