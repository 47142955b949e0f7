"""Definitions and tests in plain words."""

import inspect
from typing import Any

from tailrank.core.contracts import Functional, Score
from tailrank.core.conventions import Convention
from tailrank.core.parameters import spec_of

_LONGEST_LIST = 5

# By the API's name for a test: its usual name, and the question that it asks.
TESTS = {
    "kupiec": ("Kupiec", "Is the number of exceptions right?"),
    "independence": ("Christoffersen", "Is an exception just as likely on the day after another?"),
    "conditional_coverage": ("Conditional coverage", "Are the number and the order of exceptions both right?"),
    "duration": ("Duration", "Are the spells between exceptions as random as they should be?"),
    "dynamic_quantile": ("Dynamic quantile", "Are exceptions unpredictable from the forecast and recent days?"),
    "time_between_failures": ("Time between failures", "Are the number of exceptions and each wait for one right?"),
    "multinomial": ("Multinomial", "Do outcomes fall between the quantiles in the right shares?"),
    "shortfall": ("Shortfall", "Do losses beyond the VaR stay within what was forecast?"),
    "exceedance_residuals": ("Exceedance residuals", "On days with an exception, is the ES right on average?"),
    "acerbi_szekely": ("Acerbi–Székely", "Are the number and the size of tail losses right together?"),
    "es_regression": ("ES regression", "Is the ES right both when it is high and when it is low?"),
    "range": ("Range", "Do outcomes between the two quantiles average what was forecast?"),
    "davis": ("Davis", "Is the number of exceptions right for each day's own level?"),
    "identification": ("Identification", "Are all components free of bias on average?"),
    "conditional_calibration": ("Conditional calibration", "Are high forecasts as right as low ones?"),
    "pit_uniformity": ("PIT uniformity", "Are outcomes spread evenly over the forecast distribution?"),
    "pit_independence": ("PIT independence", "Is an outcome's rank unrelated to those of earlier days?"),
    "berkowitz": ("Berkowitz", "Are the place, the spread and the memory of the ranks right?"),
    "spectral": ("Spectral", "Are the number and the depth of outcomes in the tail right?"),
    "du_escanciano": ("Du–Escanciano", "Is the tail of the distribution right?"),
}

METHODS = {"exact": "exact", "monte_carlo": "Monte Carlo", "bootstrap": "bootstrap", "asymptotic": "asymptotic"}

CONVENTIONS = {
    Convention.PNL: "Gains are positive, in forecasts and outcomes alike. Bad outcomes lie below the forecast.",
    Convention.LOSS: "Losses are positive, in forecasts and outcomes alike. Bad outcomes lie above the forecast.",
    Convention.BANK: "Outcomes are P&L with gains positive, and forecasts are losses written as positive numbers.",
}

AXES = {Convention.PNL: "Outcome", Convention.LOSS: "Loss", Convention.BANK: "Loss (P&L negated)"}

FEEDS = {
    "var": "VaR",
    "actual": "Actual P&L",
    "hypothetical": "Hypothetical P&L",
    "risk_theoretical": "Risk-theoretical P&L",
}

ACTIONS = {
    "explain": "Explained",
    "notify": "Notified",
    "disregard": "Relief requested",
    "approve": "Relief approved",
    "reopen": "Reopened",
}

MISSING = {
    "common": "Forecasters are ranked on the targets that all of them cover.",
    "baseline": "A missing forecast takes the baseline's score.",
    "pairwise": "Forecasters are ranked by relative skill, each pair on the targets that both cover.",
}


def test(name: str) -> tuple[str, str]:
    return TESTS.get(name, (name, ""))


def first_line(owner: Functional | Score) -> str:
    return (inspect.getdoc(owner) or "").partition("\n")[0]


def brief(owner: Functional | Score) -> str:
    """A name with its parameters, such as `var_es, level 0.025`."""
    given = {name: value for name, value in spec_of(owner).items() if name != "type" and value is not False}
    parameters = [name if value is True else f"{name} {_short(value)}" for name, value in given.items()]
    return ", ".join(parameters if owner.type in given else [owner.type, *parameters])


def _short(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    if len(value) > _LONGEST_LIST:
        return f"({_short(value[0])} … {_short(value[-1])}: {len(value)} in all)"
    return f"({', '.join(map(_short, value))})"
