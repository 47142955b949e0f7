"""The three sign conventions, and levels."""

from enum import StrEnum

import numpy as np

from tailrank.core.arrays import Floats

LEVEL_TOLERANCE = 1e-9


class Convention(StrEnum):
    PNL = "pnl"
    LOSS = "loss"
    BANK = "bank"

    @property
    def upper_tail(self) -> bool:
        """Whether bad outcomes lie above the forecast, on the forecast's own axis."""
        return self is not Convention.PNL

    def own_axis(self, outcome: Floats) -> Floats:
        """The outcomes on the forecast's axis. Applied twice, it gives them back."""
        return 0.0 - outcome if self is Convention.BANK else outcome


def snap(level: float) -> float:
    """The level without binary noise, so that 1 - 0.975 is 0.025. A level such as 1/3 is left alone."""
    rounded = round(level, 12)
    return rounded if abs(rounded - level) < 1e-15 else level


def level_name(prefix: str, level: float) -> str:
    return prefix + np.format_float_positional(round(level, 12), trim="-")
