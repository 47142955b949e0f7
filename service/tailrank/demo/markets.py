"""Three competitions between textbook risk models, on the real prices of two stock indices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from arch.data import nasdaq, sp500

from tailrank.core.arrays import Floats
from tailrank.demo.exhibit import Exhibit, Feed, Table, stacked
from tailrank.demo.models import MODELS, WARM_UP, Tail, forecast


@dataclass(frozen=True)
class Measure:
    """A risk measure, and how its columns are read off a model's tail."""

    title: str
    definition: dict[str, Any]
    columns: Callable[[Tail], dict[str, Floats]]


COMPETITIONS = {
    "demo-var": Measure(
        "1% VaR of the S&P 500 and NASDAQ",
        {"functional": {"type": "var", "level": 0.01}},
        lambda tail: {"var": tail.var(0.01)},
    ),
    "demo-var-es": Measure(
        "2.5% VaR and ES of the S&P 500 and NASDAQ",
        {"functional": {"type": "var_es", "level": 0.025}},
        lambda tail: {"var": tail.var(0.025), "es": tail.es(0.025)},
    ),
    "demo-rvar": Measure(
        "1–5% Range VaR of the S&P 500 and NASDAQ",
        # Round figures for daily returns in percent. Fitting them to the data would break consistency.
        {
            "functional": {"type": "rvar", "alpha": 0.01, "beta": 0.05},
            "score": {"type": "tanh", "center": -2, "scale": 5},
        },
        lambda tail: {"var_alpha": tail.var(0.01), "var_beta": tail.var(0.05), "rvar": tail.rvar(0.01, 0.05)},
    ),
}


def exhibits() -> list[Exhibit]:
    return [
        Exhibit(
            {"id": name, "title": measure.title, "convention": "pnl"} | measure.definition,
            [
                Feed("outcomes", None, _outcomes),
                *(Feed("submission", model, partial(_forecasts, measure, model)) for model in MODELS),
            ],
        )
        for name, measure in COMPETITIONS.items()
    ]


def _outcomes() -> Table:
    return stacked([_table(series, {"outcome": returns[WARM_UP:]}) for series, (_, returns) in _markets().items()])


def _forecasts(measure: Measure, model: str) -> Table:
    return stacked([_table(series, measure.columns(_tails(series)[model])) for series in _markets()])


def _table(series: str, columns: dict[str, Floats]) -> Table:
    days = _markets()[series][0][WARM_UP:]
    return {"series": [series] * len(days), "time": days} | {name: data.tolist() for name, data in columns.items()}


@cache
def _markets() -> dict[str, tuple[list[str], Floats]]:
    """Each index's dates, and its log returns in percent. The prices ship with the arch package."""
    prices = {"S&P 500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}
    return {
        series: (list(close.index[1:].strftime("%Y-%m-%d")), 100 * np.diff(np.log(close.to_numpy())))
        for series, close in prices.items()
    }


@cache
def _tails(series: str) -> dict[str, Tail]:
    return forecast(_markets()[series][1])
