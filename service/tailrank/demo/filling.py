"""Fills the demo's competitions with whatever they still lack."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import httpx
import numpy as np
from arch.data import nasdaq, sp500

from tailrank.auth.keys import temporary_admin
from tailrank.core.arrays import Floats
from tailrank.core.errors import TailrankError
from tailrank.demo.bank import BANK, REPORTING_DATE, bank_feeds, bank_terms, notes_on
from tailrank.demo.models import MODELS, WARM_UP, Tail, forecast
from tailrank.settings import Settings
from tailrank.store.database import Database


@dataclass(frozen=True)
class Contest:
    title: str
    definition: dict[str, Any]
    columns: Callable[[Tail], dict[str, Floats]]


COMPETITIONS = {
    "demo-var": Contest(
        "1% VaR of the S&P 500 and NASDAQ",
        {"functional": {"type": "var", "level": 0.01}},
        lambda tail: {"var": tail.var(0.01)},
    ),
    "demo-var-es": Contest(
        "2.5% VaR and ES of the S&P 500 and NASDAQ",
        {"functional": {"type": "var_es", "level": 0.025}},
        lambda tail: {"var": tail.var(0.025), "es": tail.es(0.025)},
    ),
    "demo-rvar": Contest(
        "1–5% Range VaR of the S&P 500 and NASDAQ",
        # Round figures for daily returns in percent. Fitting them to the data would break consistency.
        {
            "functional": {"type": "rvar", "alpha": 0.01, "beta": 0.05},
            "score": {"type": "tanh", "center": -2, "scale": 5},
        },
        lambda tail: {"var_alpha": tail.var(0.01), "var_beta": tail.var(0.05), "rvar": tail.rvar(0.01, 0.05)},
    ),
}


def fill_own_server(url: str, settings: Settings, report: Callable[[str], None]) -> dict[str, Any]:
    """Wait for the server that this process is starting, fill it, and return the leaderboards."""
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        while not _is_up(http):
            time.sleep(0.1)
        if settings.admin_key is not None:
            fill(url, settings.admin_key.get_secret_value().strip(), report)
        else:
            # The first start's key is not known on a later one.
            with closing(Database(settings.database_url)) as database, temporary_admin(database) as key:
                fill(url, key, report)
        return {name: _checked(http.get(f"/v1/competitions/{name}/leaderboard")) for name in COMPETITIONS}


def fill(url: str, key: str, report: Callable[[str], None] = lambda step: None) -> None:
    """Create and fill the demo's competitions. It sends only what is not there, so it can be repeated."""
    with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=120, trust_env=False) as http:
        for name, contest in COMPETITIONS.items():
            path = f"/v1/competitions/{name}"
            if http.get(path).status_code == httpx.codes.NOT_FOUND:
                settings = {"id": name, "title": contest.title, "convention": "pnl", "public": True}
                _checked(http.post("/v1/competitions", json=settings | contest.definition))
            done = {entry["forecaster"] for entry in _checked(http.get(f"{path}/revisions"))["items"]}
            if None not in done:
                report(f"{name}: sending outcomes")
                outcomes = {series: {"outcome": returns[WARM_UP:]} for series, (_, returns) in _markets().items()}
                _checked(http.post(f"{path}/outcomes", json={"outcomes": _table(outcomes)}))
            for model in (model for model in MODELS if model not in done):
                report(f"{name}: sending {model}")
                table = _table({series: contest.columns(_forecasts(series)[model]) for series in _markets()})
                _checked(http.post(f"{path}/submissions", json={"forecaster": model, "forecasts": table}))
        _fill_bank(http, report)


def _fill_bank(http: httpx.Client, report: Callable[[str], None]) -> None:
    path = f"/v1/competitions/{BANK}"
    if http.get(path).status_code == httpx.codes.NOT_FOUND:
        _checked(http.post("/v1/competitions", json=bank_terms()))
    done = {entry["kind"] for entry in _checked(http.get(f"{path}/revisions"))["items"]}
    for kind, (route, body) in bank_feeds().items():
        if kind not in done:
            report(f"{BANK}: sending {route}")
            _checked(http.post(f"{path}/{route}", json=body))
    for item in _checked(http.get(f"{path}/exceptions", params={"on": REPORTING_DATE}))["items"]:
        for note in notes_on(item)[len(item["notes"]) :]:
            _checked(http.post(f"{path}/exceptions/{item['id']}/notes", json=note))


@cache
def _markets() -> dict[str, tuple[list[str], Floats]]:
    """Each index's dates, and its log returns in percent. The prices ship with the arch package."""
    prices = {"S&P 500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}
    return {
        series: (list(close.index[1:].strftime("%Y-%m-%d")), 100 * np.diff(np.log(close.to_numpy())))
        for series, close in prices.items()
    }


@cache
def _forecasts(series: str) -> dict[str, Tail]:
    return forecast(_markets()[series][1])


def _table(by_series: dict[str, dict[str, Floats]]) -> dict[str, list[Any]]:
    table: dict[str, list[Any]] = {}
    for series, columns in by_series.items():
        days = _markets()[series][0][WARM_UP:]
        cells = {"series": [series] * len(days), "time": days} | {name: data.tolist() for name, data in columns.items()}
        for name, values in cells.items():
            table.setdefault(name, []).extend(values)
    return table


def _is_up(http: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return http.get("/readyz").is_success
    return False


def _checked(response: httpx.Response) -> Any:
    answer = response.json()
    if response.is_error:
        raise TailrankError(answer["code"], answer["detail"])
    return answer
