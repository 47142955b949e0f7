"""How much data a selection holds, which also says what is lacking when there is nothing to rank."""

from dataclasses import dataclass

import numpy as np

from tailrank.competitions.reading.views import View
from tailrank.core.backtests.history import Moment


@dataclass(frozen=True)
class Extent:
    """How much a selection holds.

    `first`, `last` and `series` are of the `scored` targets: those with an outcome and anyone's forecast.
    """

    scored: int
    pending: int
    outcomes: int
    series: int
    first: Moment | None
    last: Moment | None


def extent(view: View) -> Extent:
    panel = view.panel
    scored = np.flatnonzero(~np.isnan(panel.outcomes))
    first, last = view.competition.time_type.show_all(panel.times[scored[[0, -1]]]) if len(scored) else (None, None)
    series = len(np.unique(panel.series[scored]))
    return Extent(len(scored), len(panel.times) - len(scored), len(panel.observed.times), series, first, last)
