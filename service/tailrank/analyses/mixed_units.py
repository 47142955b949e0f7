"""Whether one series' unit decides a ranking."""

from collections.abc import Iterator

import numpy as np

from tailrank.competitions.reading.panel import Panel
from tailrank.competitions.reading.views import View
from tailrank.core.errors import Notice, shown

_FAR_LARGER = 30
_REMEDY = "Give each series its unit in series_scale, or rank them one at a time with series=."


def mixed_units(view: View, panel: Panel) -> Iterator[Notice]:
    """A warning if series in several currencies, or of very different sizes, are ranked together without a unit."""
    scaled = view.terms.series_scale or {}
    known = np.flatnonzero(~np.isnan(panel.outcomes))
    ids, places = np.unique(panel.series[known], return_inverse=True)
    if len(ids) < 2 or view.definition.score.homogeneity == 0 or not view.definition.functional.has_unit:
        return
    names = [panel.series_names[number] for number in ids.tolist()]
    unscaled = {(view.schedules.info(name).currency or "").upper() for name in names if name not in scaled}
    sizes = np.bincount(places, np.abs(panel.outcomes[known])) / np.bincount(places)
    largest, rest = int(sizes.argmax()), np.sort(sizes)[:-1]
    if len(currencies := sorted(unscaled - {""})) > 1:
        detail = f"Series in {', '.join(currencies[:10])} are ranked together, so the largest amounts decide."
        yield Notice("mixed_units", f"{detail} {_REMEDY}")
    elif sizes[largest] > max(_FAR_LARGER * (usual := float(rest[(len(rest) - 1) // 2])), 2 * rest.sum()) and usual > 0:
        detail = (
            f"The outcomes of {shown(names[largest])} are {sizes[largest] / usual:,.0f} times the size of a typical "
            "series', and over twice all others together, so it decides the ranking."
        )
        yield Notice("mixed_units", f"{detail} {_REMEDY}")
