"""What the comparisons of a selection take to be independent: its times, or its series."""

from typing import Annotated

import numpy as np
from pydantic import Field

from tailrank.competitions.model.targets import Targets
from tailrank.core.arrays import Ints
from tailrank.core.comparison.scoreboard import Unit
from tailrank.core.errors import TailrankError
from tailrank.core.joins import distinct, pair_keys

LEAST_SERIES = 30

UnitChoice = Annotated[
    Unit | None,
    Field(
        description=f"What counts as independent. By default `series` for {LEAST_SERIES} or more series of which none "
        "has two scored times at one horizon, unless `lags` or `block` is given; else `time`."
    ),
]


def chosen_unit(scored: Targets, asked: Unit | None, **over_time: int | None) -> Unit:
    """The unit that was asked for, or that suits these targets. `over_time` are parameters that only times can have."""
    given = next((name for name, value in over_time.items() if value is not None), None)
    if given and asked == "series":
        detail = f"'{given}' counts times, and unit=series has no order in time. Leave out one of the two."
        raise TailrankError("invalid_parameter", detail, parameter=given)
    return asked or ("series" if not given and _is_cross_section(scored) else "time")


def _is_cross_section(scored: Targets) -> bool:
    """Whether there are many series, and a single scored target in each lane."""
    series, horizons = scored.series, scored.horizons
    if len(series) < LEAST_SERIES or len(series) > len(scored.names) * (int(np.ptp(horizons)) + 1):
        return False
    (lanes,) = pair_keys((series, horizons))
    return len(distinct(series)) >= LEAST_SERIES and len(distinct(lanes)) == len(lanes)


def series_by_name(targets: Targets) -> Ints:
    """The place of each target's series in the order of their names, so that the order of arrival doesn't matter."""
    present = distinct(targets.series)
    names = [targets.names[series] for series in present.tolist()]
    places = np.argsort(sorted(range(len(names)), key=names.__getitem__))
    return places[np.searchsorted(present, targets.series)]
