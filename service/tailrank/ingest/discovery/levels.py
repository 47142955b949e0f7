"""Gives each forecast its level: from its header, from what was said, or from the columns beside it."""

import re
from collections import defaultdict
from collections.abc import Iterator

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.discovery.measures import Measure
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.headings import RISK_ROLES, key, take_apart

_PROPHETS_WIDTH = 0.8
_NUMBER = re.compile(r"\d+")


def with_levels(forecasts: list[Measure], options: DiscoveryOptions, notices: list[Notice]) -> list[Measure]:
    """The forecasts that have the level they need. The ends of intervals become quantiles."""
    forecasts = _numbered_models(forecasts)
    ends = [own for own in forecasts if own.role in ("lower", "upper")]
    found = [own for own in forecasts if own.role in ("mean", "samples")]
    found += _risks([own for own in forecasts if own.role in RISK_ROLES], options, notices)
    found += _quantiles([own for own in forecasts if own.role in ("quantile", "expectile")], options)
    found += _ends(ends, options, notices)
    if doubtful := [own for own in found if own.heading.doubtful and own.role in RISK_ROLES]:
        said = ", ".join(dict.fromkeys(f"{shown(own.label)} at {own.heading.level:g}" for own in doubtful[:8]))
        notices.append(Notice("assumed_level", f"Took {said}. If not, name level= and each model=NAME:HEADER."))
    return found


def _numbered_models(forecasts: list[Measure]) -> list[Measure]:
    """Beside `VaR2`, `VaR1` is the first model and not the VaR at 1%."""
    counted = {
        _NUMBER.sub("", own.label) for own in forecasts if own.heading.level is None and _NUMBER.search(own.label)
    }

    def corrected(own: Measure) -> Measure:
        if not (own.heading.doubtful and _NUMBER.sub("", own.label) in counted):
            return own
        return own.said(level=None, doubtful=False, name=f"{own.heading.name} {_NUMBER.findall(own.label)[-1]}".strip())

    return list(map(corrected, forecasts))


def _risks(measures: list[Measure], options: DiscoveryOptions, notices: list[Notice]) -> Iterator[Measure]:
    if (level := options.stated.get("level")) is not None:
        own_level = [
            own.said(level=own.heading.level or level, doubtful=False) for own in measures if own.heading.is_at(level)
        ]
        if measures and not own_level:
            have = some(own.label for own in measures)
            raise TailrankError("wrong_level", f"None of {have} is at the level {level:g}.", parameter="level")
        yield from own_level
        return
    yield from (own for own in measures if own.heading.level is not None)
    stated = {round(min(own.heading.level, 1 - own.heading.level), 12): own for own in measures if own.heading.level}
    for own in (own for own in measures if own.heading.level is None):
        by_file = take_apart(own.table.source.stem)
        if len(stated) == 1:
            (source,) = (other.heading for other in stated.values())
        elif by_file.role in RISK_ROLES and by_file.level is not None and not by_file.doubtful:
            source = by_file
        elif stated:
            detail = f"Left out {shown(own.label)}, which states none of the file's levels; level= gives it one."
            notices.append(Notice("unknown_level", detail))
            continue
        else:
            labels = some(dict.fromkeys(own.label for own in measures))
            detail = f"Nothing gives the level of {labels}. Name it, as in level=0.99."
            raise TailrankError("missing_parameter", detail, parameter="level")
        detail = (
            f"{shown(own.label)} states no level, and was given that of {shown(source.text)}; level= names another."
        )
        notices.append(Notice("assumed_level", detail))
        yield own.said(level=source.level)


def _quantiles(measures: list[Measure], options: DiscoveryOptions) -> Iterator[Measure]:
    stated = options.stated.get("levels") or [options.stated.get("level")]
    for own in measures:
        if own.heading.level is not None or own.refusal is not None:
            yield own.said(level=own.heading.level or 0.5)
        elif len(stated) == 1 and stated[0] is not None:
            yield own.said(level=stated[0])


def _ends(measures: list[Measure], options: DiscoveryOptions, notices: list[Notice]) -> Iterator[Measure]:
    """Quantiles from intervals' ends. In `lower_5` and `upper_95` the numbers are levels, and not the width."""
    levels: dict[tuple[str, str | None], set[float | None]] = defaultdict(set)
    for own in measures:
        levels[own.heading.name, own.role].add(own.heading.level and round(own.heading.level, 9))
    stated = options.stated.get("levels")
    for own in measures:
        heading, others = own.heading, levels[own.heading.name, "upper" if own.role == "lower" else "lower"]
        if heading.level is not None:
            is_level = round(heading.level, 9) not in others and round(1 - heading.level, 9) in others
            yield own.said(role="quantile", level=heading.level if is_level else heading.quantile_level)
        elif stated:
            yield own.said(role="quantile", level=stated[0 if own.role == "lower" else -1])
        elif "level" in options.stated or key(own.label) in ("yhat_lower", "yhat_upper"):
            width = options.stated.get("level", _PROPHETS_WIDTH)
            if "level" not in options.stated:
                detail = "Took yhat_lower and yhat_upper for an 80% interval, Prophet's default; level= names another."
                notices.append(Notice("assumed_level", detail))
            yield own.said(role="quantile", level=own.said(level=width).heading.quantile_level)
        elif own.role == "lower" and not any(
            own.table is other.table and key(other.label) == "yhat_lower" for other in measures
        ):
            detail = f"Left out the interval of {shown(own.label)}, whose width is not stated; level=0.9 would say 90%."
            notices.append(Notice("unknown_level", detail))
