import pytest

from tailrank.ingest.files.headings import take_apart

PARTS = {
    "VaR_99_HS": ("var", 0.99, "HS"),
    "A VaR 99%": ("var", 0.99, "A"),
    "C VaR (1%)": ("var", 0.01, "C"),
    "HSVaR99": ("var", 0.99, "HS"),
    "MCVaR_95": ("var", 0.95, "MC"),
    "parametricvar95": ("var", 0.95, "parametric"),
    "GARCH(1,1) VaR 99%": ("var", 0.99, "GARCH(1,1)"),
    "VaR 99,5% (Historical)": ("var", 0.995, "Historical"),
    "EWMA_0.94_VaR_0.99": ("var", 0.99, "EWMA_0.94"),
    "VaR_HS250_01": ("var", 0.01, "HS250"),
    "Student-t VaR @ 95% confidence": ("var", 0.95, "Student-t"),
    "VaR (99%, 1d, USD m)": ("var", 0.99, ""),
    "VaR.99.": ("var", 0.99, ""),
    "Model 1 VaR": ("var", None, "Model 1"),
    "MC_CVaR_97_5": ("es", 0.975, "MC"),
    "ES975": ("es", 0.975, ""),
    "Conditional Value-at-Risk (95%)": ("es", 0.95, ""),
    "X0.1": ("quantile", 0.1, ""),
    "P2.5": ("quantile", 0.025, ""),
    "P0.5": ("quantile", 0.005, ""),
    "quantile_P90": ("quantile", 0.9, ""),
    "10th percentile": ("quantile", 0.1, ""),
    "#Passengers_q0.050": ("quantile", 0.05, "#Passengers"),
    "TimeGPT-q-10": ("quantile", 0.1, "TimeGPT"),
    "NHITS_ql0.1": ("quantile", 0.1, "NHITS"),
    "NHITS-median": ("quantile", 0.5, "NHITS"),
    "VAR-lo-80.0": ("lower", 0.8, "VAR"),
    "Hi 95": ("upper", 0.95, ""),
    "yhat_lower": ("lower", None, ""),
    "pred_lstm": ("mean", None, "lstm"),
    "Predicted Return": ("mean", None, ""),
    "Daily portfolio P&L": ("outcome", None, ""),
    "East P&L": ("outcome", None, "East"),
    "Log_Return": ("outcome", None, ""),
    "Clean PnL": ("hypothetical", None, ""),
    "EWMA95": (None, 0.95, "EWMA"),
    "VARMAX": (None, None, "VARMAX"),
    "SeasonalNaive": (None, None, "SeasonalNaive"),
}


@pytest.mark.parametrize("header", PARTS)
def test_a_header_is_taken_apart(header):
    heading = take_apart(header)
    assert (heading.role, heading.level, heading.name) == PARTS[header]


@pytest.mark.parametrize(
    "header", ["VaR breach 99", "Cumulative P&L", "Adj Close", "Return volatility", "Clean price", "VaR limit"]
)
def test_what_is_neither_forecast_nor_outcome(header):
    assert take_apart(header).role == "bystander"


@pytest.mark.parametrize(
    ("header", "size"),
    [("VaR (EUR k)", 1e3), ("VaR in EUR '000", 1e3), ("P&L $m", 1e6), ("Return %", 0.01), ("VaR 99 % (bp)", 1e-4)],
)
def test_units(header, size):
    assert take_apart(header).unit.size == size
