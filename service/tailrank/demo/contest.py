"""A simulated contest on held-out data, in which the leader of the public board has fitted itself to that board."""

from functools import cache, partial

import numpy as np
from scipy import stats

from tailrank.core.arrays import Floats
from tailrank.demo.exhibit import Exhibit, Feed, Table

CONTEST = "demo-contest"
UNREVEALED = "2199-01-01T00:00:00Z"
"""The reveal while the entries are being sent, so that none of them is late."""

_LEVEL = 0.05
_PORTFOLIOS = ("Bonds", "Commodities", "Currencies", "Shares")
_DAYS = np.datetime_as_string(np.busday_offset(np.array("2024-01-01", "datetime64[D]"), np.arange(500)))
_PUBLIC_DAYS = 125
_OVERFITTER = "board-chaser"
# The share of the swings in volatility that each team foresees, and the size of its own error, on the log scale.
_TEAMS = {
    "boosted-trees": (1.0, 0.10),
    "neural-net": (1.0, 0.12),
    "quantile-regression": (0.8, 0.10),
    "random-forest": (0.7, 0.15),
    "nearest-neighbours": (0.6, 0.25),
    _OVERFITTER: (0.7, 0.25),
    "constant": (0.0, 0.0),
}


def exhibit() -> Exhibit:
    terms = {
        "id": CONTEST,
        "title": "A finished contest: 5% VaR of simulated portfolios",
        "functional": {"type": "var", "level": _LEVEL},
        "convention": "pnl",
        "series": list(_PORTFOLIOS),
        "holdout": {"from": str(_DAYS[_PUBLIC_DAYS]), "reveal_at": UNREVEALED},
    }
    submissions = (Feed("submission", team, partial(_forecasts, team)) for team in _TEAMS)
    return Exhibit(terms, [Feed("outcomes", None, lambda: _table("outcome", _market()[1])), *submissions])


@cache
def _market() -> tuple[Floats, Floats]:
    """The logarithm of the volatility, and the returns in percent: by portfolio and day."""
    random = np.random.default_rng(2)
    swings = 0.5 * np.sin(np.arange(len(_DAYS)) / 15 + random.uniform(0, 2 * np.pi, (len(_PORTFOLIOS), 1)))
    return swings, np.exp(swings) * random.normal(size=swings.shape)


def _forecasts(team: str) -> Table:
    (foreseen, error), (swings, returns) = _TEAMS[team], _market()
    own = np.random.default_rng(list(team.encode())).normal(0, error, swings.shape)
    var = stats.norm.ppf(_LEVEL) * np.exp(foreseen * swings + own)
    if team == _OVERFITTER:
        # By trial and error it has found the public losses, and covers most of each.
        public = np.s_[:, :_PUBLIC_DAYS]
        var[public] -= 0.8 * np.maximum(var - returns, 0)[public]
    return _table("var", var)


def _table(column: str, values: Floats) -> Table:
    return {
        "series": np.repeat(_PORTFOLIOS, len(_DAYS)).tolist(),
        "time": _DAYS.tolist() * len(_PORTFOLIOS),
        column: values.round(3).ravel().tolist(),
    }
