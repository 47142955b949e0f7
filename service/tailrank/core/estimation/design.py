"""Covariates turned into an orthonormal basis, so that no solver sees their units, origins or correlation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from tailrank.core.arrays import Floats
from tailrank.core.errors import TailrankError, shown
from tailrank.core.estimation.surface import unit_of

INTERCEPT = "intercept"
# A covariate is collinear if this share of its spread, or only rounding, is left once the earlier ones are taken out.
_COLLINEAR = 1e-9
_ROUNDING = 8 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Design:
    """The covariates as an orthogonal basis, with the way back to their coefficients.

    `basis` has a row per observation. Its first column is 1; the others have mean 0 and mean square 1.
    """

    names: tuple[str, ...]
    basis: Floats
    _triangle: Floats
    _units: Floats
    _means: Floats

    @classmethod
    def of(cls, covariates: Mapping[str, Floats], rows: int) -> Self:
        names = tuple(covariates)
        units = np.array([1.0, *map(unit_of, covariates.values())])
        columns = np.array([np.ones(rows), *covariates.values()]).T / units
        means = np.append(0.0, columns[:, 1:].mean(axis=0))
        basis, triangle = linalg.qr(columns - means, mode="economic", overwrite_a=True, check_finite=False)
        factors = np.copysign(math.sqrt(rows), np.diag(triangle))
        basis, triangle = basis * factors, triangle / factors[:, None]
        basis[:, 0] = 1.0
        _refuse_collinear(names, triangle)
        return cls(names, basis, triangle, units, means)

    def coefficients(self, weights: Floats, unit: float) -> dict[str, float]:
        """The intercept and a slope per covariate for these weights on the basis, multiplied by `unit`."""
        slopes = linalg.solve_triangular(self._triangle, weights, check_finite=False)
        slopes[0] -= slopes @ self._means
        with np.errstate(all="ignore"):
            stated = slopes * (unit / self._units) + 0.0
        if not np.isfinite(stated).all():
            raise TailrankError("out_of_range", "A coefficient overflows. Give the covariates in a smaller unit.")
        return dict(zip((INTERCEPT, *self.names), stated.tolist(), strict=True))


def _refuse_collinear(names: tuple[str, ...], triangle: Floats) -> None:
    spreads = np.append(0.0, np.linalg.norm(triangle[1:, 1:], axis=0))
    for column, name in enumerate(names, start=1):
        earlier = slice(1, column)
        slopes = linalg.solve_triangular(triangle[earlier, earlier], triangle[earlier, column])
        if triangle[column, column] > _COLLINEAR * spreads[column] + _ROUNDING * (1 + np.abs(slopes).sum()):
            continue
        used = np.flatnonzero(np.abs(slopes) * spreads[earlier] > 1e-6 * spreads[column] + _ROUNDING)
        others = ", ".join(shown(names[index]) for index in used)
        cause = f"a linear function of {others}" if others else "constant, and the intercept is always fitted"
        detail = f"The covariate {shown(name)} is {cause}, so the coefficients are not determined. Leave it out."
        raise TailrankError("collinear_covariates", detail, pointer=f"#/covariates/{column - 1}")
