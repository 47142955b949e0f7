"""Expected Shortfall from four quantiles: Emmer, Kratz and Tasche, equation (5.1)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tailrank.core.backtests.history import History, Moment
from tailrank.core.components import Quantile
from tailrank.core.conventions import LEVEL_TOLERANCE, Convention

MOST_TAIL_OUTCOMES = 100
# Among more levels, evenly spaced central ones such as 0.8, 0.85, 0.9 and 0.95 fit the pattern by chance.
_WIDEST_AMONG_OTHERS = 0.1


@dataclass(frozen=True)
class TailOutcome:
    """An outcome beyond the last of the four quantiles, as it was sent, and that quantile's forecast."""

    time: Moment
    outcome: float
    forecast: float


@dataclass(frozen=True)
class FourQuantileTail:
    """The tail that four quantiles describe.

    `level` is that of the ES. `outcomes` lists the farthest of the `beyond` outcomes, in time order.
    """

    level: float
    components: list[str]
    latest_es: float
    beyond: int
    expected_beyond: float
    outcomes: list[TailOutcome]


def _tail_share(quantile: Quantile) -> float:
    return min(quantile.level, 1 - quantile.level)


@lru_cache(maxsize=16)
def supporting(quantiles: tuple[Quantile, ...]) -> tuple[Quantile, ...]:
    """The four quantiles that cut a tail into equal parts, from the inside out, or none. The farthest tail wins."""
    levels = np.array([quantile.level for quantile in quantiles])
    for base in sorted(quantiles, key=lambda part: (round(_tail_share(part), 9), part.tail_probability)):
        if len(quantiles) > 4 and _tail_share(base) > _WIDEST_AMONG_OTHERS + LEVEL_TOLERANCE:
            break
        for end in (0.0, 1.0):
            gaps = np.abs(levels - np.linspace(base.level, end, 4, endpoint=False)[:, None])
            if abs(end - base.level) <= 0.5 and gaps.min(axis=1).max() <= LEVEL_TOLERANCE:
                return tuple(quantiles[index] for index in gaps.argmin(axis=1))
    return ()


def approximate(four: tuple[Quantile, ...], history: History, convention: Convention) -> tuple[float, FourQuantileTail]:
    """The mean of the four forecasts over all days, and what to inspect by hand."""
    daily = np.mean([quantile.of(history.forecast) for quantile in four], axis=0)
    last = four[-1].of(history.forecast)
    excess = (history.outcome - last) * np.sign(four[-1].level - four[0].level)
    beyond = np.flatnonzero(excess > 0)
    rows = np.sort(beyond[np.argsort(-excess[beyond], kind="stable")[:MOST_TAIL_OUTCOMES]])
    listed = zip(
        history.dates(rows), convention.own_axis(history.outcome[rows]).tolist(), last[rows].tolist(), strict=True
    )
    return float(daily.mean()), FourQuantileTail(
        level=four[0].level,
        components=[quantile.name for quantile in four],
        latest_es=float(daily[-1]),
        beyond=len(beyond),
        expected_beyond=round(len(history) * _tail_share(four[-1]), 9),
        outcomes=[TailOutcome(*row) for row in listed],
    )
