"""Forecasts that seem to wait for an outcome in vain, since their series or time is written otherwise."""

from difflib import get_close_matches

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.core.arrays import Ints
from tailrank.core.errors import Notice, shown
from tailrank.core.joins import distinct
from tailrank.ingest.times import TimeType

_NAMED = 5
_COMPARED = 200
_NONE = np.iinfo(np.int64).min


def unmatched_targets(pending: Targets, series: Ints, times: Ints, time_type: TimeType) -> list[Notice]:
    """The warning, if some `pending` targets are not merely ahead of the outcomes.

    `series` and `times` are those of outcomes that the caller may read: at least each pending series' latest.
    """
    if not len(pending.times) or not len(times):
        return []
    owners = distinct(pending.series)
    places = np.minimum(np.searchsorted(owners, series), len(owners) - 1)
    theirs, latest = owners[places] == series, np.full(len(owners), _NONE)
    np.maximum.at(latest, places[theirs], times[theirs])
    latest = latest[np.searchsorted(owners, pending.series)]
    passed, absent = pending.times < latest, latest == _NONE
    absent[absent] = np.isin(pending.times[absent], times) if absent.any() else False

    def listed(ids: Ints) -> str:
        names = sorted(pending.names[number] for number in distinct(ids).tolist())
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        return ", ".join(map(shown, names[:_NAMED])) + more

    seen = []
    if passed.any():
        row = int(passed.argmax())
        seen.append(
            f"{passed.sum():,} forecast target(s) of series {listed(pending.series[passed])} have no outcome, though "
            f"later times do: {shown(pending.names[int(pending.series[row])])} has none at "
            f"{time_type.show(pending.times[row])}, but one at {time_type.show(latest[row])}."
        )
    if absent.any():
        row = int(absent.argmax())
        others = [pending.names[number] for number in series[times == pending.times[row]][:_COMPARED].tolist()]
        (nearest,) = get_close_matches(pending.names[int(pending.series[row])], others, 1, 0)
        seen.append(
            f"Series {listed(pending.series[absent])} has forecasts but no outcome at all, though others, such as "
            f"{shown(nearest)}, have one at {time_type.show(pending.times[row])}."
        )
    advice = (
        "Such forecasts are not scored. If the outcomes are only late, record them. Else write names and times as the "
        "outcomes do: shift moves the times of a write, time_type month or quarter matches any date in a period, "
        "and the competition's series refuses other names."
    )
    return [Notice("unmatched_targets", " ".join([*seen, advice]))] if seen else []
