"""Size and power of the verdict where outcomes tie with forecasts: Poisson counts, and their exact functionals."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import poisson

from benchmarks.harness import percent, table_head, table_row
from tailrank import Definition
from tailrank.core.backtests.diagnosis import verdict_only
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.empirical import Empirical

DEFINITIONS = {
    "quantiles 10%, 50%, 90%": Definition.parse({"type": "quantiles", "levels": [0.1, 0.5, 0.9]}),
    "var 95%": Definition.parse({"type": "var", "level": 0.95}, None, "loss"),
    "var_es 97.5%": Definition.parse({"type": "var_es", "level": 0.975}, None, "loss"),
    "rvar 90–99%": Definition.parse({"type": "rvar", "alpha": 0.9, "beta": 0.99}, None, "loss"),
}
MEANS = (0.3, 3.0, 30.0)
DAYS, TOO_SMALL, MOST_SIZE = 250, 0.7, 0.065


def failures(definition: Definition, mean: float, runs: int, factor: float = 1.0, swing: float = 0.0) -> float:
    """The share of runs that fail, for forecasts of `factor` times the true rate, whose log swings by `swing`."""
    rates, season = np.unique(mean * np.exp(swing * np.sin(np.arange(DAYS) / 8).round(1)), return_inverse=True)
    samples = (Empirical.of(poisson.ppf((np.arange(4000) + 0.5) / 4000, factor * rate)) for rate in rates)
    forecast = np.array([[part.estimate(each) for part in definition.functional.components] for each in samples])
    outcomes, nulls = np.random.default_rng(1).poisson(rates[season], (runs, DAYS)).astype(float), Nulls()
    verdicts = [verdict_only(definition, History(forecast[season], each, nulls=nulls)).verdict for each in outcomes]
    return verdicts.count("fail") / runs


def ties_table(runs: int) -> Iterator[str]:
    """Prints the table, and yields what is out of bounds."""
    table_head("functional", "size", "size, seasonal rate", "power")
    for name, definition in DEFINITIONS.items():
        steady, seasonal, power = (
            [failures(definition, mean, runs // 2, factor, swing) for mean in MEANS]
            for factor, swing in ((1.0, 0.0), (1.0, 1.0), (TOO_SMALL, 0.0))
        )
        table_row(name, percent(steady), percent(seasonal), percent(power))
        if max(*steady, *seasonal) > MOST_SIZE:
            yield f"the size of the verdict for {name} of counts"
