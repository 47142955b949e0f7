"""The P&L attribution test of the Basel market risk rules: hypothetical against risk-theoretical P&L."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from tailrank.core.arrays import Floats, centred_ranks

AttributionZone = Literal["green", "amber", "yellow", "orange", "red"]
"""The EU splits amber into yellow and orange, by the desk's standing in the quarter before."""

GREEN_SPEARMAN, RED_SPEARMAN = 0.80, 0.70
GREEN_KS, RED_KS = Fraction(9, 100), Fraction(12, 100)


@dataclass(frozen=True, kw_only=True)
class PnlAttribution:
    """The attribution test over the `days` of the window that have both figures. `reason` says why a value is null."""

    days: int
    spearman: float | None = None
    ks: float | None = None
    zone: AttributionZone | None = None
    reason: str | None = None


def attribute(hypothetical: Floats, theoretical: Floats) -> PnlAttribution:
    """The rank correlation, the Kolmogorov–Smirnov distance and their zone. NaN marks a figure that was not sent."""
    both = ~np.isnan(hypothetical) & ~np.isnan(theoretical)
    pair, days = (hypothetical[both], theoretical[both]), int(both.sum())
    if days < 2:
        reason = f"Attribution needs outcomes with both hypothetical and risk_theoretical on 2 days, and has {days}."
        return PnlAttribution(days=days, reason=reason)
    first, second = (np.searchsorted(np.sort(values), np.concatenate(pair), "right") for values in pair)
    # A fraction of counts, so that 30/250 is not above 0.12.
    ks = Fraction(int(np.abs(first - second).max()), days)
    a, b = map(centred_ranks, pair)
    if not (a.any() and b.any()):
        reason = "One of the two P&L figures is the same on every day, so it has no rank correlation."
        return PnlAttribution(days=days, ks=float(ks), zone="red" if ks > RED_KS else None, reason=reason)
    spearman = round(float(a @ b / np.sqrt((a @ a) * (b @ b))), 14)
    green, red = spearman > GREEN_SPEARMAN and ks < GREEN_KS, spearman < RED_SPEARMAN or ks > RED_KS
    return PnlAttribution(
        days=days, spearman=spearman, ks=float(ks), zone="green" if green else "red" if red else "amber"
    )
