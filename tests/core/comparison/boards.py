"""Scoreboards from lists of scores, where None is a missing forecast."""

import numpy as np

from tailrank.core.comparison.missing import contenders
from tailrank.core.comparison.ranking import ranking
from tailrank.core.comparison.scoreboard import Scoreboard, Scored
from tailrank.core.comparison.standings import standings


def board_of(scores, *, series=1, horizon=1, tail=0.5, unit="time"):
    entrants = {}
    for name, listed in scores.items():
        values = np.array(listed, dtype=float)
        present = np.flatnonzero(~np.isnan(values))
        entrants[name] = Scored(present, values[present])
    times, codes = np.divmod(np.arange(len(values)), series)
    return Scoreboard(times, np.full(len(values), horizon), entrants, tail, tail, codes if unit == "series" else None)


def rounds_of(n_targets, **layout):
    return board_of({"any": np.zeros(n_targets)}, **layout).rounds(np.arange(n_targets))


def rank(
    scores, missing="common", baseline=None, min_coverage=0.5, non_negative=True, epsilon=0.0, block=None, **layout
):
    """Entries by name and best first, the unranked by name, and the warnings' codes."""
    board = board_of(scores, **layout)
    field = contenders(board, missing, baseline, min_coverage)
    order = standings(board, field, non_negative=non_negative, epsilon=epsilon)
    found = ranking(board, field, order, epsilon=epsilon, block=block)
    return (
        {entry.forecaster: entry for entry in found.entries},
        {entry.forecaster: entry for entry in field.unranked},
        {notice.code for notice in [*field.warnings, *order.warnings, *found.warnings]},
    )
