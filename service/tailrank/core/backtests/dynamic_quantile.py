"""The dynamic quantile test: do the forecast and the last exceptions predict the next one?"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.backtests.evidence import Evidence, chi_squared_tail
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import replications, simulated_p_value
from tailrank.core.backtests.paths import exception_paths
from tailrank.core.backtests.projection import explained
from tailrank.core.components import Quantile

LAGS = 4
_REGRESSORS = LAGS + 2
# A column with less than this left after the columns before it adds nothing. Columns are of size 1.
_COLLINEAR = 1e-8
_ROUNDING = 1e-13


@dataclass(frozen=True)
class _Lagged:
    """Paths of exceptions, and the cross products of their lags: all of the regression but the forecast.

    The last axis runs over paths. Lags go from the oldest to lag 0, which is the response.
    """

    hits: csr_array | Floats
    sums: Floats
    products: Floats

    @property
    def nbytes(self) -> int:
        return 16 * int(self.hits.size) + self.products.nbytes

    @classmethod
    def of(cls, hits: csr_array | Floats) -> "_Lagged":
        days = hits.shape[1] - LAGS
        lags = [hits[:, start : start + days] for start in range(LAGS + 1)]
        products = np.empty((LAGS + 1, LAGS + 1, hits.shape[0]))
        for i, j in zip(*np.triu_indices(LAGS + 1), strict=True):
            products[i, j] = products[j, i] = (lags[i] * lags[j]).sum(axis=1)
        sums = np.einsum("iik->ik", products)
        return cls(hits, sums, products - sums[:, None] * sums / days)

    def statistics(self, regressor: Floats, chance: float) -> Floats:
        """The statistic of each path.

        `regressor` is centred, as the lags are, so the constant explains its part alone.
        """
        days = len(regressor)
        shifted = np.zeros((days + LAGS, LAGS + 1))
        for start in range(LAGS + 1):
            shifted[start : start + days, start] = regressor
        gram = np.empty((_REGRESSORS, _REGRESSORS, self.sums.shape[1]))
        gram[0, 0] = regressor @ regressor
        gram[0, 1:] = (self.hits @ shifted).T
        gram[1:, 1:] = self.products
        fitted = (self.sums[-1] - days * chance) ** 2 / days + explained(gram, _COLLINEAR)[0]
        return np.asarray(fitted / (chance * (1 - chance)))


def _null_paths(n: int, chance: float) -> _Lagged:
    hits = exception_paths(n, chance).hits
    work.charge(25 * hits.nnz + 400_000, f"the dynamic quantile test of {n:,} days")
    return _Lagged.of(hits)


def _standardised(values: Floats) -> Floats:
    """The values centred and of size 1, so that the unit doesn't matter; zero if constant."""
    centred = values - values.mean()
    size = np.abs(centred).max()
    return centred / size if size > _ROUNDING * np.abs(values).max() else np.zeros(len(values))


def dynamic_quantile(quantile: Quantile, history: History) -> Evidence:
    """Engle and Manganelli's test. The null redraws the exceptions and keeps the forecasts."""
    n, hits, chance = len(history), history.exceptions(quantile), quantile.tail_probability
    if n <= LAGS + _REGRESSORS:
        reason = f"The regression needs {LAGS + _REGRESSORS + 1} days, and the series has {n}."
        return Evidence(method="monte_carlo", reason=reason)
    if chance > 0.5:
        # The statistic is the same for the rarer event, whose paths are sparse.
        hits, chance = ~hits, 1 - chance
    regressor = _standardised(quantile.of(history.forecast)[LAGS:])
    statistic = float(_Lagged.of(hits[None].astype(float)).statistics(regressor, chance)[0])
    asymptotic = chi_squared_tail(statistic, _REGRESSORS - (not regressor.any()))
    if not replications(n * chance):
        return Evidence(statistic=statistic, p_value=asymptotic, asymptotic_p_value=asymptotic, method="asymptotic")
    null = history.nulls.shared(_null_paths, n, chance)
    work.charge(null.hits.size + 50_000, f"the dynamic quantile test of {n:,} days")
    return Evidence(
        statistic=statistic,
        p_value=simulated_p_value(null.statistics(regressor, chance), statistic),
        asymptotic_p_value=asymptotic,
        method="monte_carlo",
    )
