"""What one test says."""

from dataclasses import dataclass, replace
from typing import Literal

from scipy.special import chdtrc

Method = Literal["exact", "monte_carlo", "bootstrap", "asymptotic"]

SIGNIFICANCE = 0.05


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """One test. Rely on `p_value`; `asymptotic_p_value` is the textbook one, for matching other software.

    `estimate` is the quantity under test, such as the exception rate. `reason` says why a value is null.
    """

    statistic: float | None = None
    p_value: float | None = None
    asymptotic_p_value: float | None = None
    method: Method
    estimate: float | None = None
    reason: str | None = None

    def withheld(self, reason: str) -> "Evidence":
        """The same figures, without a p-value to rely on."""
        return replace(self, p_value=None, reason=reason)


def chi_squared_tail(statistic: float, degrees: int) -> float:
    return float(chdtrc(degrees, statistic))
