"""The scores as textbooks write them, in mpmath, with so many digits that cancellation does no harm.

Nothing here comes from the package. Arguments are JSON forms and one row, under the pnl convention.
"""

from collections import Counter
from itertools import accumulate, pairwise

from mpmath import mp, mpf

DIGITS = 350


def exact_score(functional, score, forecast, outcome):
    with mp.workdps(DIGITS):
        formula = FORMULAS[functional["type"]]
        return float(formula(_exact(functional), _exact(score), _exact(list(forecast)), mpf(outcome)))


def _exact(value):
    if isinstance(value, dict):
        return {name: _exact(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [_exact(entry) for entry in value]
    return value if isinstance(value, str | bool) else mpf(value)


def _line(knots, t):
    """Through the knots, continued with the end slopes."""
    segments = list(pairwise(knots or [[0, 0], [1, 1]]))
    (a, low), (b, high) = next((segment for segment in segments if t <= segment[1][0]), segments[-1])
    return low + (high - low) * (t - a) / (b - a)


def _clamped(knots, t):
    return _line(knots, min(max(t, knots[0][0]), knots[-1][0]))


def _stepped(knots, t):
    return next((height for position, height in reversed(knots) if position <= t), knots[0][1])


def _integral(function, knots, start, end):
    """The midpoint rule, which is exact between two knots."""
    low, high = sorted([start, end])
    edges = [low, *(t for t, _ in knots if low < t < high), high]
    return mp.sign(end - start) * sum((b - a) * function(knots, (a + b) / 2) for a, b in pairwise(edges))


def _link(score):
    """ψ and its primitive Ψ."""
    if score["type"] in ("piecewise", "huber"):
        knots = score.get("psi") or [[score["center"] + side * score["scale"], side] for side in (-1, 1)]
        return lambda t: _clamped(knots, t), lambda t: _integral(_clamped, knots, 0, t)
    k, primitive = {
        "tanh": (mp.tanh, lambda u: mp.log(mp.cosh(u))),
        "arctan": (lambda u: 2 * mp.atan(u) / mp.pi, lambda u: (2 * u * mp.atan(u) - mp.log(1 + u**2)) / mp.pi),
        "normal": (lambda u: 2 * mp.ncdf(u) - 1, lambda u: u * (2 * mp.ncdf(u) - 1) + 2 * mp.npdf(u)),
        "logistic": (lambda u: 1 / (1 + mp.exp(-u)), lambda u: mp.log(1 + mp.exp(u))),
    }[score["type"]]
    center, scale = score["center"], score["scale"]
    return lambda t: k((t - center) / scale), lambda t: scale * primitive((t - center) / scale)


def _bregman(slope, convex, x, y):
    return convex(y) - convex(x) - slope(x) * (y - x)


def _pinball(a, x, y, knots=None):
    return ((y <= x) - a) * (_line(knots, x) - _line(knots, y))


def _divergence(score, x, y):
    if score["type"] == "squared":
        return (x - y) ** 2
    if score["type"] == "qlike":
        return y / x + mp.log(x)
    if score["type"] == "piecewise":
        return _bregman(*_link(score), x, y)
    b = score["degree"]
    if b == 0:
        return y / x - mp.log(y / x) - 1
    if b == 1:
        return (y * mp.log(y / x) if y else 0) - (y - x)
    return (y**b - x**b) / (b * (b - 1)) - x ** (b - 1) * (y - x) / (b - 1)


def _expectiles(functional, score, forecast, y):
    pairs = zip(functional["levels"], forecast, strict=True)
    return sum(abs((y <= x) - level) * _divergence(score, x, y) for level, x in pairs) / len(forecast)


def _quantile(score, a, x, y):
    if score["type"] == "log":
        return a * mp.log(-x) + (mp.log(y / x) if y < x else 0)
    if score["type"] == "homogeneous":
        b = score["degree"]
        g = mp.log if b == 0 else lambda t: mp.sign(b) * mp.sign(t) * abs(t) ** b
        return ((y <= x) - a) * (g(x) - g(y))
    return (2 if score["type"] == "wis" else 1) * _pinball(a, x, y, score.get("g"))


def _quantiles(functional, score, forecast, y):
    pairs = zip(functional.get("levels") or [functional["level"]], forecast, strict=True)
    return sum(_quantile(score, a, x, y) for a, x in pairs) / len(forecast)


def _spectral(functional, score, forecast, y):
    *quantiles, r = forecast
    levels, weights = functional.get("levels") or [functional["level"]], functional.get("weights", [1])
    terms = list(zip(levels, weights, quantiles, strict=False))  # The mean has no quantile.
    z = y - sum(p / sum(weights) * _pinball(a, x, y) / a for a, p, x in terms)
    if score["type"] == "acerbi_szekely":
        (a, _, x), w = terms[0], score["w"]
        return a * (r**2 / 2 + w * x**2 / 2 - x * r) + (y <= x) * (w * (y**2 - x**2) / 2 - r * (y - x))
    if score["type"] in ("fz0", "homogeneous"):
        b = score.get("degree", 0)
        return (-r) ** (b - 1) * (r - z) + (-r) ** b / b if b else z / r - 1 + mp.log(-r)
    slope, convex = _link(score)
    return sum(_pinball(a, x, y, score.get("g")) for a, _, x in terms) + slope(r) * (r - z) - convex(r) + convex(y)


def _rvar(functional, score, forecast, y):
    (x1, x2, x3), alpha, beta = forecast, functional["alpha"], functional["beta"]
    slope, convex = _link(score)
    return (
        _pinball(alpha, x1, y, score.get("g1"))
        + _pinball(beta, x2, y, score.get("g2"))
        + slope(x3) * (_pinball(beta, x2, y) - _pinball(alpha, x1, y))
        + (beta - alpha) * _bregman(slope, convex, x3, y)
    )


def _winsorized_mean(functional, score, forecast, y):
    (x1, x2, mean), a = forecast, functional["level"]
    return _rvar({"alpha": a, "beta": 1 - a}, score, [x1, x2, (mean - a * x1 - a * x2) / (1 - 2 * a)], y)


def _lambda_var(functional, score, forecast, y):
    level = _stepped if functional["interpolation"] == "step" else _clamped
    return max(forecast[0] - y, 0) - _integral(level, functional["knots"], y, forecast[0])


def _mean_variance(functional, score, forecast, y):
    m, v = forecast
    if score["type"] == "dawid_sebastiani":
        return (y - m) ** 2 / v + mp.log(v)
    functions = lambda t: t * (2 + abs(t)) / (1 + abs(t)) ** 2, lambda t: t**2 / (1 + abs(t))
    return _bregman(*functions, m, y) + _bregman(*functions, v + m**2, y**2)


def _moment_ratio(functional, score, forecast, y):
    p, q = functional["numerator"], functional["denominator"]
    return y**q * (forecast[0] - y ** (p - q)) ** 2


def _distribution(functional, score, samples, y):
    y, *samples = (min(max(s, score.get("above", -mp.inf)), score.get("below", mp.inf)) for s in (y, *samples))
    m, counts = len(samples), Counter(samples).items()
    pairs = m * (m - 1) if score["type"] == "fair_crps" else m * m
    spread = sum(j * k * abs(s - t) for s, j in counts for t, k in counts) / pairs
    return sum(k * abs(s - y) for s, k in counts) / m - spread / 2


def _quantiles_es(functional, score, forecast, y):
    quantiles, a = dict(zip(functional["levels"], forecast, strict=False)), functional["es_level"]
    own = _spectral({"level": a}, score, [quantiles.pop(a), forecast[-1]], y)
    return own + sum(_quantile({"type": "log"}, level, x, y) / level for level, x in quantiles.items())


def _probability(functional, score, forecast, y):
    (p,) = forecast
    if score["type"] == "brier":
        return (p - y) ** 2
    return y * min(-mp.log(p), score["cap"]) + (1 - y) * min(-mp.log(1 - p), score["cap"])


def _categories(functional, score, forecast, y):
    if score["type"] == "log":
        return min(-mp.log(forecast[int(y)]), score["cap"])
    errors = [p - (y == k) for k, p in enumerate(forecast)]
    return sum(error**2 for error in (accumulate(errors) if score["type"] == "rps" else errors))


def _parametric(functional, score, forecast, y):
    """The closed forms of Jordan, Krüger and Lerch."""
    (m, s, *df), is_log = forecast, score["type"] == "log"
    if functional["family"] == "lognormal":
        z = (mp.log(y) - m) / s
        crps = y * (2 * mp.ncdf(z) - 1) - 2 * mp.exp(m + s**2 / 2) * (mp.ncdf(z - s) + mp.ncdf(s / mp.sqrt(2)) - 1)
        return -mp.log(mp.npdf(z) / (s * y)) if is_log else crps
    z = (y - m) / s
    if not df:
        return -mp.log(mp.npdf(z) / s) if is_log else s * (z * (2 * mp.ncdf(z) - 1) + 2 * mp.npdf(z) - mp.pi**-0.5)
    with mp.workdps(40):  # Gamma functions are slow to 350 digits, and nothing here cancels.
        (v,) = df
        density = (1 + z**2 / v) ** (-(v + 1) / 2) / (mp.sqrt(v) * mp.beta(0.5, v / 2))
        within = mp.betainc(0.5, v / 2, 0, z**2 / (v + z**2), regularized=True)
        spread = 2 * mp.sqrt(v) / (v - 1) * mp.beta(0.5, v - 0.5) / mp.beta(0.5, v / 2) ** 2
        return -mp.log(density / s) if is_log else s * (abs(z) * within + 2 * density * (v + z**2) / (v - 1) - spread)


FORMULAS = {
    "mean": lambda functional, score, forecast, y: _divergence(score, forecast[0], y),
    "expectiles": _expectiles,
    "quantiles": _quantiles,
    "var": _quantiles,
    "var_es": _spectral,
    "spectral": _spectral,
    "rvar": _rvar,
    "winsorized_mean": _winsorized_mean,
    "lambda_var": _lambda_var,
    "mean_variance": _mean_variance,
    "moment_ratio": _moment_ratio,
    "distribution": _distribution,
    "quantiles_es": _quantiles_es,
    "parametric": _parametric,
    "probability": _probability,
    "categories": _categories,
}
