"""The demo's small bank: three desks that hold fixed positions in real markets, and the firm that is their sum."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from arch.data import nasdaq, sp500, wti
from numpy.lib.stride_tricks import sliding_window_view

from tailrank.core.arrays import Floats

BANK, MODEL = "demo-bank", "historical"
LEVELS = (0.975, 0.99)
REPORTING_DATE = "2018-12-31"

_HISTORY, _DAYS = 1000, 1000
_FIRM = "Firm"
_UNEXPLAINED_FROM = "2018-12-20"


@dataclass(frozen=True)
class _Desk:
    """Dollars in the S&P 500, the NASDAQ and crude oil: as they are held, and as the risk model sees them."""

    held: tuple[float, float, float]
    modelled: tuple[float, float, float]


_DESKS = {
    "Equities": _Desk((40e6, 0, 0), (40e6, 0, 0)),
    "Oil": _Desk((0, 0, 15e6), (0, 0, 15e6)),
    # The model has no factor for the spread between the indices, and sees only a share of the S&P 500.
    "Technology spread": _Desk((-20e6, 25e6, 0), (14e6, 0, 0)),
}


def bank_terms() -> dict[str, Any]:
    days = _returns()[0]
    roles = {_FIRM: "firm"} | dict.fromkeys(_DESKS, "desk")
    return {
        "id": BANK,
        "title": "A small bank",
        "functional": {"type": "quantiles", "levels": list(LEVELS)},
        "convention": "bank",
        "public": True,
        "rule_book": "eu_frtb",
        "calendar": "XNYS",
        "series_info": {name: {"role": role, "currency": "USD", "since": days[-_DAYS]} for name, role in roles.items()},
    }


def bank_feeds() -> dict[str, tuple[str, dict[str, Any]]]:
    """The route and body of each feed, by the kind of its revision.

    The VaR is a historical simulation of the modelled positions.
    """
    days, returns = _returns()
    firm = _Desk(
        *(tuple(np.sum([getattr(desk, side) for desk in _DESKS.values()], 0)) for side in ("held", "modelled"))
    )
    tables: dict[str, dict[str, list[Any]]] = {"outcomes": {}, "submissions": {}, "model-outcomes": {}}
    for name, desk in ({_FIRM: firm} | _DESKS).items():
        pnl, modelled = (returns @ np.array(desk.held))[-_DAYS:], returns @ np.array(desk.modelled)
        losses = -sliding_window_view(modelled[:-1], _HISTORY)[-_DAYS:]
        feeds = {
            # The desks don't trade, so their actual P&L is the hypothetical.
            "outcomes": {"outcome": pnl, "hypothetical": pnl},
            "submissions": {f"q{level}": np.quantile(losses, level, axis=1) for level in LEVELS},
            "model-outcomes": {"risk_theoretical": modelled[-_DAYS:]},
        }
        for route, columns in feeds.items():
            cells = {"series": [name] * _DAYS, "time": days[-_DAYS:]}
            for column, values in (cells | {key: data.round(2).tolist() for key, data in columns.items()}).items():
                tables[route].setdefault(column, []).extend(values)
    return {
        "submission": ("submissions", {"forecaster": MODEL, "forecasts": tables["submissions"]}),
        "outcomes": ("outcomes", {"outcomes": tables["outcomes"]}),
        "model_outcomes": ("model-outcomes", {"forecaster": MODEL, "outcomes": tables["model-outcomes"]}),
    }


def notes_on(exception: dict[str, Any]) -> list[dict[str, str]]:
    """The notes that an exception gets. Those of the last days are left for the visitor to explain."""
    if exception["time"] >= _UNEXPLAINED_FROM:
        return []
    days, returns = _returns()
    moves = zip(("S&P 500", "NASDAQ", "crude oil"), returns[days.index(exception["time"])], strict=True)
    text = ", ".join(f"{market} {move:+.1%}" for market, move in moves)
    return [{"action": "explain", "cause": "market_move", "text": f"{text}."}, {"action": "notify"}]


@cache
def _returns() -> tuple[list[str], Floats]:
    """The stock exchange's days, and each market's returns. Oil keeps its last price over a day without one."""
    stocks, technology = sp500.load()["Adj Close"], nasdaq.load()["Adj Close"]
    oil = wti.load()["DCOILWTICO"].ffill().reindex(stocks.index, method="ffill")
    prices = np.column_stack([stocks, technology, oil])
    return list(stocks.index[1:].strftime("%Y-%m-%d")), prices[1:] / prices[:-1] - 1
