"""A simulated forecast hub: quantiles of a winter's weekly hospital admissions, from models that miss some rounds."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from tailrank.core.arrays import Floats
from tailrank.demo.exhibit import Exhibit, Feed, Table

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
HORIZONS = (1, 2, 3, 4)
ROUNDS = 36

# Each place's admissions at the peak, and the week of it.
_PLACES = {"Capital": (2400, 19), "Coast": (900, 17), "Hills": (350, 22), "Lakes": (600, 20), "Plains": (1300, 23)}
_WEEKS = np.datetime_as_string(np.datetime64("2024-08-31") + 7 * np.arange(ROUNDS + HORIZONS[-1]))
_WEEKLY_SHOCK = 0.1


@dataclass(frozen=True)
class _Model:
    """A forecaster's faults, on the log scale, and the rounds that it misses."""

    season: float = 1.0
    """The share of the season's rise and fall that it foresees."""
    noise: float = 0.0
    """Its own error, in units of the error that nobody can avoid."""
    width: float = 1.0
    """Its spread, in the same units."""
    misses: Collection[int] = ()


_MODELS = {
    "baseline": _Model(season=0, width=2),
    "steady": _Model(noise=0.4, width=1.1),
    "overconfident": _Model(noise=0.5, width=0.5),
    "cautious": _Model(noise=0.4, width=2, misses=(16, 17)),
    "late-starter": _Model(noise=0.45, width=1.1, misses=range(12)),
    "skips-the-peak": _Model(season=0.7, noise=0.7, width=1.3, misses=range(15, 25)),
}


def exhibit() -> Exhibit:
    terms = {
        "id": "demo-hub",
        "title": "A forecast hub: simulated hospital admissions",
        "functional": {"type": "quantiles", "levels": list(LEVELS)},
        "score": "wis",
        "hub_target": "admissions",
        "series": list(_PLACES),
        "horizons": list(HORIZONS),
        "step": "P7D",
        "minimum": 0,
        "missing": "pairwise",
        "baseline": "baseline",
        "evaluation_sets": {"log scale": {"transform": "log1p"}, "by place": {"by": "series"}},
    }
    submissions = (Feed("submission", name, partial(_forecasts, name)) for name in _MODELS)
    return Exhibit(terms, [Feed("outcomes", None, _outcomes), *submissions])


@cache
def _winter() -> tuple[Floats, Floats]:
    """The logarithms of the season's curve and of the admissions, which wander around it: by place and week."""
    sizes, peaks = np.array(list(_PLACES.values())).T[:, :, None]
    season = np.log(sizes * (0.12 + np.exp(-(((np.arange(len(_WEEKS)) - peaks) / 7) ** 2))))
    return season, season + np.random.default_rng(1).normal(0, _WEEKLY_SHOCK, season.shape).cumsum(axis=1)


def _outcomes() -> Table:
    return {
        "series": np.repeat(list(_PLACES), len(_WEEKS)).tolist(),
        "time": _WEEKS.tolist() * len(_PLACES),
        "outcome": np.exp(_winter()[1]).round().ravel().tolist(),
    }


def _forecasts(name: str) -> Table:
    """A model's quantiles. They start from the admissions of the round's own week, and use no later ones."""
    model, (season, admissions) = _MODELS[name], _winter()
    rounds = [week for week in range(ROUNDS) if week not in model.misses]
    place, origin, horizon = (axis.ravel() for axis in np.meshgrid(range(len(_PLACES)), rounds, HORIZONS))
    unavoidable = _WEEKLY_SHOCK * np.sqrt(horizon)
    own = np.random.default_rng(list(name.encode())).normal(0, model.noise, season.shape)[place, origin]
    foreseen = model.season * (season[place, origin + horizon] - season[place, origin])
    centre = admissions[place, origin] + foreseen + own * unavoidable
    return {
        "series": np.array(list(_PLACES))[place].tolist(),
        "origin": _WEEKS[origin].tolist(),
        "horizon": horizon.tolist(),
    } | {f"q{level}": np.exp(centre + model.width * unavoidable * ndtri(level)).round(1).tolist() for level in LEVELS}
