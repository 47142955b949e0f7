"""Held-out data: when it is revealed, and which targets are private."""

import hashlib
from datetime import datetime
from typing import Literal

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Holdout, Terms
from tailrank.competitions.model.timing import setting
from tailrank.core.arrays import Mask
from tailrank.core.errors import shown
from tailrank.core.joins import distinct
from tailrank.ingest.times import TimeType, parse_moment

Part = Literal["public", "private", "all"]


def is_revealed(holdout: Holdout, now: datetime) -> bool:
    return now >= parse_moment(holdout.reveal_at)


def check_holdout(terms: Terms, time_type: TimeType) -> None:
    """Refuse a hold-out that can't be meant."""
    if (holdout := terms.holdout) is None:
        return
    with setting("holdout", "reveal_at"):
        parse_moment(holdout.reveal_at)
    with setting("holdout", "from"):
        if holdout.start is not None:
            time_type.parse(holdout.start)
    with setting("holdout"):
        if holdout.series is None and holdout.start is None and holdout.share is None:
            raise ValueError("A hold-out needs 'series', 'from' or 'share', to pick its private targets.")
        if terms.mode == "live":
            raise ValueError("In live mode an outcome closes its target, so nobody could enter. Leave out 'mode'.")
        if terms.series is not None and (unknown := set(holdout.series or ()) - set(terms.series)):
            raise ValueError(f"The hold-out names {shown(min(unknown))}, which is not among 'series'.")


def private(holdout: Holdout, time_type: TimeType, salt: str, targets: Targets) -> Mask:
    """Which of the targets are private. All horizons of a series and time go together, by the secret `salt`."""
    ids = distinct(targets.series)
    names, places = [targets.names[number] for number in ids.tolist()], np.searchsorted(ids, targets.series)
    named = set(holdout.series or ())
    picked: Mask = np.array([name in named for name in names], dtype=bool)[places]
    if holdout.start is not None:
        picked |= targets.times >= time_type.parse(holdout.start)
    if holdout.share is not None:
        seeds = b"".join(hashlib.sha256(f"{salt} {name}".encode()).digest()[:8] for name in names)
        # SplitMix64, started from the series' seed and stepped to the time.
        state = np.frombuffer(seeds, "<u8")[places] + targets.times.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
        picked |= state < holdout.share * 2.0**64
    return picked
