"""Outcomes against forecasts, with the exceptions marked. Values are as sent, on the forecast's own axis."""

from dataclasses import dataclass, replace

import numpy as np

from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Floats, Ints
from tailrank.core.backtests.history import Moment
from tailrank.core.components import Quantile, Threshold, Variance
from tailrank.core.contracts import Functional
from tailrank.core.intervals import central_intervals, quantiles_by_level
from tailrank.web import formats, wording
from tailrank.web.charts import GREY, INK, RED, Chart, Line, Pen, evenly, pen

MOST_POINTS = 5000
_MOST_CURVES = 5
_MOST_DOTS = 400
_LISTED = 20
_FAN_COLOURS = ("#d3e5f5", "#a5c9ea", "#74abdc")


@dataclass(frozen=True)
class Exceptions:
    """One component's exceptions. `latest` has the time, the outcome as sent and the forecast, newest first."""

    component: str
    count: int
    latest: list[tuple[Moment, float, float]]


def outcome_chart(view: View, forecaster: str) -> tuple[Chart, Exceptions | None]:
    convention, time_type, unscaled = view.definition.convention, view.competition.time_type, view.unscaled().panel
    own = unscaled.forecasts[forecaster]
    times, outcome = unscaled.times[own.targets], unscaled.outcomes[own.targets]
    rows = _extremes(outcome)
    x, watched = time_type.show_all(times[rows]), farthest_threshold(view.definition.functional)
    style = Pen(GREY, mark="dots") if len(rows) <= _MOST_DOTS else Pen(GREY, width=0.7)
    lines = [_outcome_line(view.definition.functional, x, own.values[rows], outcome[rows], style)]
    fan = _fan(view.definition.functional, x, own.values[rows])
    if fan:
        lines = [*fan, replace(lines[0], pen=replace(style, colour=INK))]
    else:
        curves = _forecast_curves(view.definition.functional, own.values[rows], watched)
        lines += [Line(name, x, y.tolist(), pen(index, 1.3)) for index, (name, y) in enumerate(curves.items())]
    caption, exceptions = "Each forecast beside what then happened.", None
    if watched is not None:
        # In the series' unit, as the tests count them.
        aligned = view.panel.with_outcomes(view.forecasts_of(forecaster))
        hits = np.flatnonzero(watched.exceptions(aligned.forecast, aligned.outcome))
        marked, listed = hits[_extremes(outcome[hits])], hits[::-1][:_LISTED]
        crosses = Pen(RED, mark="crosses")
        lines.append(
            Line("exception", time_type.show_all(times[marked]), outcome[marked].tolist(), crosses, guide=True)
        )
        sent = convention.own_axis(outcome[listed])
        columns = (time_type.show_all(times[listed]), sent.tolist(), watched.of(own.values)[listed].tolist())
        exceptions = Exceptions(watched.name, len(hits), list(zip(*columns, strict=True)))
        side = "above" if watched.upper else "below"
        caption = f"A cross marks an outcome {side} {watched.name}: {formats.counted(len(hits), 'exception')}."
    if fan:
        caption = f"The fan shows the central intervals. {caption}"
    if view.has_hypothetical:
        caption += f" This is {view.pnl} P&L."
    if len(rows) < len(own):
        caption += f" Of {len(own):,} days, the highest and lowest of each stretch are drawn. Narrow the dates for all."
    title = "Outcomes against forecasts"
    y_title = wording.AXES[convention] if view.definition.functional.has_unit else "Probability"
    y_title = f"{y_title}, {view.transform}" if view.transform else y_title
    return Chart(title=title, caption=caption, y_title=y_title, lines=lines, times=time_type), exceptions


def _fan(functional: Functional, x: list[Moment], forecast: Floats) -> list[Line]:
    """Up to three central intervals, the widest first, and the median; nothing unless the forecast is just those."""
    quantiles = quantiles_by_level(functional, forecast)
    intervals = central_intervals(quantiles)
    if not intervals or (functional.is_point and len(functional.components) > 2 * len(intervals) + 1):
        return []
    widest = max(intervals)
    shares = [widest, *(share for share in (0.8, 0.5) if share in intervals and share < widest)]
    areas = [
        Line(f"{100 * share:g}% interval", x, high.tolist(), Pen(colour, mark="area"), lows=low.tolist())
        for share, colour in zip(shares, _FAN_COLOURS, strict=False)
        for low, high in [intervals[share]]
    ]
    return [*areas, Line("median", x, quantiles[0.5].tolist(), pen(0, 1.5))] if 0.5 in quantiles else areas


def _outcome_line(functional: Functional, x: list[Moment], forecast: Floats, outcome: Floats, style: Pen) -> Line:
    """The outcomes. A category has no height of its own, so it is marked at the probability that it was given."""
    if not functional.outcome_names:
        return Line("outcome", x, outcome.tolist(), style if functional.has_unit else Pen(GREY, mark="dots"))
    known = np.flatnonzero(~np.isnan(outcome))
    given, names = forecast[known, outcome[known].astype(int)], functional.written(outcome[known])
    return Line("what happened", [x[row] for row in known], given.tolist(), Pen(INK, mark="dots"), notes=names)


def farthest_threshold(functional: Functional) -> Threshold | None:
    """The threshold whose exceptions are rarest."""
    quantiles, thresholds = functional.components_of(Quantile), functional.components_of(Threshold)
    return min(quantiles, key=lambda part: part.tail_probability) if quantiles else next(iter(thresholds), None)


def _forecast_curves(functional: Functional, forecast: Floats, watched: Threshold | None) -> dict[str, Floats]:
    """What can be drawn on the outcomes' scale."""
    shown = evenly(functional.components, _MOST_CURVES)
    curves: dict[str, Floats] = {}
    for part in functional.components:
        if isinstance(part, Variance):
            centre, spread = part.mean.of(forecast), 2 * np.sqrt(part.of(forecast))
            curves |= {"mean − 2 sd": centre - spread, "mean + 2 sd": centre + spread}
        elif part.unit_power not in (0, 1):
            with np.errstate(all="ignore"):
                curves[f"{part.name} to the power {1 / part.unit_power:.3g}"] = part.of(forecast) ** (
                    1 / part.unit_power
                )
        elif part in shown or part is watched:
            curves[part.name] = part.of(forecast)
    return curves


def _extremes(values: Floats) -> Ints:
    """Every row, or of a long series the lowest and the highest of each stretch, so that no spike is lost."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    stretch = np.arange(len(values)) * (MOST_POINTS // 2) // len(values)
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    return np.unique([np.lexsort((side, stretch))[starts] for side in (values, -values)])
