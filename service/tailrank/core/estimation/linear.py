"""Expectile and quantile regression, solved exactly.

Each gives weights on a `Design`'s basis, and whether it reached the minimum.
"""

import math

import numpy as np
from scipy import linalg, optimize, special

from tailrank.core import work
from tailrank.core.arrays import Floats, Mask
from tailrank.core.estimation.surface import typical_size, unit_of

_NEWTON_STEPS = 100
_PROGRAMS = 40
ROUNDING = 64 * float(np.finfo(float).eps)
# Residuals are cut off here, in units of the typical one. Only the sign of a distant one matters.
_FAR = 1e6
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def solve_weighted(basis: Floats, weights: Floats, pull: Floats) -> Floats:
    """Least squares of pull/weights with these weights, by the normal equations: the basis is well conditioned."""
    work.charge(basis.size * (2 + basis.shape[1] / 20), f"a regression on {len(basis)} rows")
    return np.asarray(linalg.lstsq((basis.T * weights) @ basis, basis.T @ pull)[0])


def expectile_regression(basis: Floats, outcome: Floats, level: float) -> tuple[Floats, bool]:
    """The expectile fit by Newton's method, and whether it is exact.

    The score is piecewise quadratic, so a step that changes no residual's sign is the last.
    """
    unit = unit_of(outcome)
    y = outcome / unit
    fit = basis.T @ y / len(y)

    def asymmetry(residual: Floats) -> Floats:
        return np.where(residual > 0, level, 1 - level)

    def slope(length: float, residual: Floats, change: Floats) -> float:
        moved = residual - length * change
        return float((asymmetry(moved) * moved) @ change)

    for _ in range(_NEWTON_STEPS):
        residual = y - basis @ fit
        weights = asymmetry(residual)
        step = solve_weighted(basis, weights, weights * residual)
        change = basis @ step
        if np.abs(change).max() <= ROUNDING or np.array_equal(asymmetry(residual - change), weights):
            return (fit + step) * unit, True
        # Full steps can cycle, so one that overshoots stops at the minimum along it.
        if slope(1.0, residual, change) < 0 < slope(0.0, residual, change):
            step *= optimize.brentq(slope, 0.0, 1.0, args=(residual, change), disp=False)
        fit += step
    return fit * unit, False


def quantile_regression(
    basis: Floats, outcome: Floats, level: float, start: Floats | None = None
) -> tuple[Floats, bool]:
    """The quantile fit, and whether it is exact.

    It solves a linear program on the rows near the fit, with the others held to their side of it.
    If none of those changes side, the solution is that of the whole program. Otherwise more rows are set free.
    To weigh a row, multiply its basis and outcome, and give a `start`.
    """
    rows, width = basis.shape
    unit = unit_of(outcome)
    y = outcome / unit
    count = int(20 * width + 3 * math.sqrt(rows * width))
    if start is not None:
        fit = start / unit
    else:
        fit = _smoothed_quantile_fit(basis, y, level) if rows > count else np.zeros(width)
    leverage = np.linalg.norm(basis, axis=1)
    free = np.zeros(rows, dtype=bool)
    for _ in range(_PROGRAMS):
        residual = y - basis @ fit
        free[np.argpartition(np.abs(residual) / leverage, min(count, rows) - 1)[:count]] = True
        size = typical_size(residual[free])
        step = _program(basis, np.clip(residual, -_FAR * size, _FAR * size) / size, free, level)
        if step is None:
            count *= 2
            continue
        fit = fit + size * step
        after = y - basis @ fit
        noise = ROUNDING * (np.abs(basis) @ np.abs(fit))
        held = ~free | (np.abs(residual) > _FAR * size)
        crossed = held & (np.where(residual > 0, -after, after) > noise)
        # The solver's tolerances are relative to `size`, so a far better fit is worth another round.
        if not crossed.any() and size <= 100 * max(typical_size(after[free]), noise.max()):
            return fit * unit, True
        free |= crossed
    return fit * unit, False


def minimax_regression(basis: Floats, residual: Floats, above: float) -> tuple[Floats, Floats] | None:
    """The step that minimises the largest of `above` times a residual and `above` - 1 times a residual.

    With it come the probabilities on the rows under which that step is also the best on average.
    """
    rows, width = basis.shape
    unit = unit_of(residual)
    y, batch = residual / unit, min(rows, 10 * width)
    used = np.zeros(rows, dtype=bool)
    factors = np.array([above, above - 1]) / min(above, 1 - above)
    left = y
    for _ in range(_PROGRAMS):
        ranked = np.argsort(left)
        used[ranked[:batch]] = used[ranked[-batch:]] = True
        work.charge(3e5 + 20 * basis.size + used.sum() * width * (200 + 10 * width), "a minimax regression")
        sides = np.vstack([-factor * basis[used] for factor in factors])
        program = optimize.linprog(
            np.append(np.zeros(width), 1.0),
            A_ub=np.column_stack([sides, -np.ones(len(sides))]),
            b_ub=-np.outer(factors, y[used]).ravel(),
            bounds=(None, None),
            options=_TOLERANCES,
        )
        if not program.success:
            return None
        step = program.x[:width]
        left = y - basis @ step
        if left[used].min() == left.min() and left[used].max() == left.max():
            probabilities = np.zeros(rows)
            probabilities[used] = np.abs(program.ineqlin.marginals).reshape(2, -1).sum(axis=0)
            return step * unit, probabilities / probabilities.sum()
    return None


def _program(basis: Floats, residual: Floats, free: Mask, level: float) -> Floats | None:
    """The step to the best fit, or None: the multipliers of the dual, which has a bounded slope per row."""
    count, width = int(free.sum()), basis.shape[1]
    work.charge(3e5 + 5 * basis.size + count * width * (100 + 5 * width + count / 100), "a quantile regression")
    held = np.where(free, 0.0, level - (residual <= 0))
    program = optimize.linprog(
        -residual[free], A_eq=basis[free].T, b_eq=-held @ basis, bounds=(level - 1, level), options=_TOLERANCES
    )
    return -program.eqlin.marginals if program.success else None


def _smoothed_quantile_fit(basis: Floats, y: Floats, level: float) -> Floats:
    """A fit close to the quantile regression: the pinball loss with its kink rounded, ever less."""
    fit = np.zeros(basis.shape[1])
    fit[0] = np.quantile(y, level)

    def loss(step: Floats, residual: Floats) -> tuple[float, Floats]:
        work.charge(len(y) * (5 + len(step) / 5), "a quantile regression")
        moved = residual - basis @ step
        value = np.mean(level * moved + np.logaddexp(0.0, -moved))
        return float(value), (special.expit(-moved) - level) @ basis / len(y)

    for share in (0.3, 0.1, 0.02):
        residual = y - basis @ fit
        width = share * typical_size(residual)
        scaled = np.clip(residual, -_FAR * width, _FAR * width) / width
        found = optimize.minimize(loss, np.zeros(len(fit)), (scaled,), "L-BFGS-B", jac=True, options={"maxfun": 60})
        fit = fit + width * found.x
    return fit
