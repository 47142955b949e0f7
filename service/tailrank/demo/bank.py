"""The demo's small bank: three desks that hold fixed positions in real markets, and the firm that is their sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from arch.data import nasdaq, sp500, wti
from numpy.lib.stride_tricks import sliding_window_view

from tailrank.core.arrays import Floats
from tailrank.demo.exhibit import Exhibit, Feed, Table, stacked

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


def exhibit() -> Exhibit:
    days = _returns()[0]
    roles = {_FIRM: "firm"} | dict.fromkeys(_DESKS, "desk")
    terms = {
        "id": BANK,
        "title": "A small bank: made-up positions at real prices",
        "functional": {"type": "quantiles", "levels": list(LEVELS)},
        "convention": "bank",
        "rule_book": "eu_frtb",
        "calendar": "XNYS",
        "series_info": {name: {"role": role, "currency": "USD", "since": days[-_DAYS]} for name, role in roles.items()},
    }
    feeds = [
        Feed("submission", MODEL, lambda: _table(_var)),
        # The desks don't trade, so their actual P&L is the hypothetical.
        Feed(
            "outcomes", None, lambda: _table(lambda desk: dict.fromkeys(("outcome", "hypothetical"), _pnl(desk.held)))
        ),
        Feed("model_outcomes", MODEL, lambda: _table(lambda desk: {"risk_theoretical": _pnl(desk.modelled)})),
    ]
    return Exhibit(terms, feeds)


def notes_on(exception: dict[str, Any]) -> list[dict[str, str]]:
    """The notes that an exception gets. Those of the last days are left for the visitor to explain."""
    if exception["time"] >= _UNEXPLAINED_FROM:
        return []
    days, returns = _returns()
    moves = zip(("S&P 500", "NASDAQ", "crude oil"), returns[days.index(exception["time"])], strict=True)
    text = ", ".join(f"{market} {move:+.1%}" for market, move in moves)
    return [{"action": "explain", "cause": "market_move", "text": f"{text}."}, {"action": "notify"}]


def _pnl(positions: Sequence[float]) -> Floats:
    return _returns()[1] @ np.array(positions, dtype=np.float64)


def _var(desk: _Desk) -> dict[str, Floats]:
    """A historical simulation of the modelled positions."""
    losses = -sliding_window_view(_pnl(desk.modelled)[:-1], _HISTORY)[-_DAYS:]
    return {f"q{level}": np.quantile(losses, level, axis=1) for level in LEVELS}


def _table(columns: Callable[[_Desk], dict[str, Floats]]) -> Table:
    """The last days of some columns, for the firm and each desk."""
    firm = _Desk(
        *(tuple(np.sum([getattr(desk, side) for desk in _DESKS.values()], 0)) for side in ("held", "modelled"))
    )
    return stacked(
        [
            {"series": [name] * _DAYS, "time": _returns()[0][-_DAYS:]}
            | {column: values[-_DAYS:].round(2).tolist() for column, values in columns(desk).items()}
            for name, desk in ({_FIRM: firm} | _DESKS).items()
        ]
    )


@cache
def _returns() -> tuple[list[str], Floats]:
    """The stock exchange's days, and each market's returns. Oil keeps its last price over a day without one."""
    stocks, technology = sp500.load()["Adj Close"], nasdaq.load()["Adj Close"]
    oil = wti.load()["DCOILWTICO"].ffill().reindex(stocks.index, method="ffill")
    prices = np.column_stack([stocks, technology, oil])
    return list(stocks.index[1:].strftime("%Y-%m-%d")), prices[1:] / prices[:-1] - 1
