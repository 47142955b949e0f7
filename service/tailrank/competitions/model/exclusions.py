"""`excluded_targets`: stored like any other, but never scored."""

import numpy as np

from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Terms
from tailrank.core.arrays import Mask
from tailrank.core.errors import TailrankError
from tailrank.core.joins import positions_in
from tailrank.ingest.raw import pointer_to
from tailrank.ingest.times import TimeType


def excluded_times(terms: Terms, time_type: TimeType) -> list[tuple[str, int]]:
    """The series and time of each exclusion, or a refusal that points to one whose time can't be read."""
    found = []
    for position, target in enumerate(terms.excluded_targets or ()):
        try:
            found.append((target.series, time_type.parse(target.time)))
        except ValueError as error:
            raise TailrankError(
                "invalid_request", str(error), pointer=pointer_to("excluded_targets", position, "time")
            ) from None
    return found


def excluded(terms: Terms, time_type: TimeType, targets: Targets) -> Mask:
    """Which of the targets are excluded."""
    if not terms.excluded_targets:
        return np.zeros(len(targets.times), dtype=bool)
    ids = {name: number for number, name in targets.names.items()}
    pairs = sorted((ids[series], time) for series, time in excluded_times(terms, time_type) if series in ids)
    known = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return positions_in(list(known), (targets.series, targets.times)) >= 0
