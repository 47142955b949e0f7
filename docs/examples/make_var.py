"""Writes var.csv, the README's example: a simulated desk's P&L, and three models' VaR at 99%."""

from pathlib import Path

import numpy as np
from scipy import stats

DAYS, WINDOW, LEVEL, DEGREES = 1000, 250, 0.99, 5

shocks = np.random.default_rng(3).standard_t(DEGREES, DAYS + WINDOW) * np.sqrt((DEGREES - 2) / DEGREES)
variance, pnl, scales = 1.0, [], []
for shock in shocks:
    scales.append(100_000 * np.sqrt(variance))
    pnl.append(scales[-1] * shock)
    variance = 0.02 + (0.86 + 0.12 * shock**2) * variance

lines = ["Date,P&L,VaR_99_HS,VaR_99_Normal,VaR_99_GARCH"]
for day in range(WINDOW, DAYS + WINDOW):
    past = pnl[day - WINDOW : day]
    models = (
        -np.quantile(past, 1 - LEVEL),
        stats.norm.ppf(LEVEL) * np.std(past),
        stats.t.ppf(LEVEL, DEGREES) * np.sqrt((DEGREES - 2) / DEGREES) * scales[day],
    )
    date = np.busday_offset("2021-01-04", day - WINDOW)
    lines.append(",".join([str(date), *(f"{value:.0f}" for value in (pnl[day], *models))]))
Path(__file__).with_name("var.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
