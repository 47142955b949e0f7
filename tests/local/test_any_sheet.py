"""Whatever the headers, the cells and the options, a sheet is compared or refused with a cause."""

import os
import random

import tailrank

# Set FILE_EXAMPLES for a longer search.
EXAMPLES = int(os.environ.get("FILE_EXAMPLES", "40"))

# Seeds on which a longer search found a crash.
FOUND = (573, 948)
DATES = ["2024-03-11", "2024-03-12", "2024-03-13", "2024-03-14"]
NUMBERS = ["1", "2.5", "-3", "0", "-0.5", "4", "7", ""]
CELLS = {
    "Date ds cutoff Giorno as_of": DATES,
    "desk model variable target Unit": ["a", "b", "VaR 99%", "pnl"],
    "horizon sample_id day": ["1", "2", "0"],
    "quantile alpha output_type_id": ["0.1", "0.5", "0.99", ""],
    "output_type": ["quantile", "mean", "sample", "median", "var", "es", "pmf"],
    "samples": ["[1 2]", "[3]", ""],
    "VaR_99 A_VaR_1% B_VaR_99_10d ES_99 A_ES VaR VaR1 VaR2 HS95 VaR_99_(kEUR) limit": ["3", "4", "5", "0", ""],
    "P&L y A_P&L Loss Return_(%) Hypothetical value forecast A A-lo-80 A-hi-80 yhat_lower 0.1 q0.9 x_s0 x_s1": NUMBERS,
}
COLUMNS = {header: cells for headers, cells in CELLS.items() for header in headers.split()}
ODDITIES = ["", "x", "#REF!", "-", "1e999", "1e300", "1e-320", "5%", '"1,000"', "9999-12-31", "٣", "\0"]
OPTIONS = {
    "level": [0.99, 0.5],
    "levels": ["0.1,0.9", "0.9,0.1"],
    "functional": ["var", "var_es", "mean", "quantiles", "distribution", "mean_variance", "es"],
    "convention": ["pnl", "loss", "bank"],
    "on_invalid": ["skip"],
    "order": ["enforce"],
    "missing": ["pairwise", "baseline"],
    "score": ["log"],
    "model": ["M:{}", "M:{},{}", "M:{},{},{}"],
    "column": ["outcome:{}", "var:{}", "time:{}", "series:{}", "forecaster:{}", "level:{}", "horizon:{}", "time:"],
}


def sheet(chance):
    usual = [header for header in ("Date", "P&L", "VaR_99") if chance.random() < 0.6]
    headers = usual + chance.sample(list(COLUMNS), chance.randint(1, 4))

    def cell(header, row):
        if chance.random() < 0.02:
            return chance.choice(ODDITIES)
        return DATES[row % 4] if header == "Date" else chance.choice(COLUMNS[header])

    rows = [[cell(header, row) for header in headers] for row in range(chance.choice([1, 3, 4, 4, 6]))]
    return headers, "\n".join(map(",".join, [headers, *rows])).encode()


def attempt(seed):
    chance = random.Random(seed)
    headers, files = zip(*(sheet(chance) for _ in range(chance.choice([1, 1, 1, 2]))), strict=True)
    options = {name: chance.choice(own) for name, own in OPTIONS.items() if chance.random() < 0.12}
    for name in options.keys() & {"model", "column"}:
        options[name] = options[name].format(*(headers[0] * 4)[-3:])
    try:
        answer = tailrank.compare(*files, points=0, **options)
    except tailrank.TailrankError as error:
        return error.code
    assert all(comparison["columns"] and comparison["verdict"] for comparison in answer.comparisons)
    return "compared" if repr(answer) else None


def test_any_sheet_is_compared_or_refused_with_a_cause():
    endings = set(map(attempt, [*range(EXAMPLES), *FOUND]))
    assert {"compared", "invalid_rows", "missing_column"} <= endings
