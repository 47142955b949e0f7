"""Sheets of VaR and ES as analysts keep them."""

import numpy as np
import pandas as pd
import pytest

from tests.ingest.files.reading import as_xlsx
from tests.local.sheets import (
    DAYS,
    PRICES,
    RETURNS,
    TIGHT,
    WIDE,
    compare,
    kinds,
    refusal,
    scores,
    sheet,
    var_score,
)
from tests.support.api import said

BOTH = {"HS": var_score(TIGHT), "GARCH": var_score(WIDE)}
PLAIN = sheet({"Return": RETURNS, "VaR_99_HS": TIGHT, "VaR_99_GARCH": WIDE})
BYSTANDERS = {
    "Adj Close": PRICES,
    "SPY": PRICES,
    "Volume": np.arange(60) % 7 * 1000,
    "Volatility": TIGHT / 2.33,
    "mu": RETURNS / 10,
    "Rolling mean": RETURNS / 10,
    "Cumulative Return": RETURNS.cumsum(),
    "Log Return": np.log1p(RETURNS),
    "Loss": -RETURNS,
    "Breach_99_HS": RETURNS < -TIGHT,
    "VaR_99_HS_over": (RETURNS < -TIGHT).astype(int),
    "VaR limit": 0.05,
    "-VaR_99_HS": -TIGHT,
    "VaR_99_HS_USD": TIGHT * 1e6,
    "VaR_99_HS_10d": TIGHT * 10**0.5,
    "Comment": "checked",
}
LONG = pd.concat(
    sheet({"Method": name, "Return": RETURNS, "VaR": var}) for name, var in (("HS", TIGHT), ("GARCH", WIDE))
)
GROUPED = pd.DataFrame(
    {("Return", ""): RETURNS, ("HS", "VaR 99%"): TIGHT, ("GARCH", "VaR 99%"): WIDE}, DAYS.rename("Date")
)
SAME = {
    "bystanders": PLAIN.assign(**BYSTANDERS),
    "an index": PLAIN.to_csv(),
    "an index of dates": PLAIN.set_index("Date").rename_axis(None).to_csv(),
    "no dates": PLAIN.drop(columns="Date"),
    "compact dates": PLAIN.assign(Date=DAYS.strftime("%Y%m%d")),
    "a spreadsheet's serials": PLAIN.assign(Date=range(45000, 45060)).rename(columns={"Date": "Giorno"}),
    "year, month and day": PLAIN.drop(columns="Date").assign(Year=DAYS.year, Month=DAYS.month, Day=DAYS.day),
    "a parameter called alpha": PLAIN.assign(alpha=np.repeat([0.071, 0.083], 30)),
    "a portfolio's value": PLAIN.assign(Portfolio=(PRICES * 1e4).astype(int)),
    "names that R's janitor cleaned": sheet({"pn_l": RETURNS, "HS_va_r_99": TIGHT, "GARCH_va_r_99": WIDE}),
    "newest first": PLAIN[::-1],
    "German": PLAIN.rename(columns={"Date": "Tag", "Return": "Ergebnis"}).to_csv(
        sep=";", decimal=",", date_format="%d.%m.%Y"
    ),
    "a summary below": PLAIN.to_csv(index=False) + ",,,\nExceptions,,3,0\nRate,,5%,0%\n",
    "formulas dragged past the end": PLAIN.to_csv(index=False) + ",,#DIV/0!,#DIV/0!\n" * 50,
    "a title above": "VaR backtest, P&L in EUR\nConfidence,99%\n\n" + PLAIN.to_csv(index=False),
    "names and levels alone": sheet({"Returns": RETURNS, "HS99": TIGHT, "GARCH99": WIDE}),
    "tails in the header": sheet({"ret": RETURNS, "HS VaR (1%)": TIGHT, "var_GARCH_0.01": WIDE}),
    "a portfolio's returns": sheet({"Portfolio": RETURNS, "Price": PRICES, "HS VaR99": TIGHT, "GARCH VaR99": WIDE}),
    "assets beside the portfolio": PLAIN.rename(columns={"Return": "Portfolio Return"}).assign(AAPL_ret=RETURNS[::-1]),
    "hypothetical beside actual": PLAIN.rename(columns={"Return": "Actual P&L"}).assign(Hypothetical=RETURNS[::-1]),
    "one model negative": PLAIN.assign(VaR_99_GARCH=-WIDE),
    "VaR in per cent": sheet({"Return": RETURNS, "HS VaR 99% (%)": 100 * TIGHT, "GARCH VaR 99% (bp)": 1e4 * WIDE}),
    "two rows of headers": GROUPED.to_csv(),
    "melted": PLAIN.melt("Date"),
    "a column of levels": LONG.assign(Confidence="99%"),
    "levels in the models' names": LONG.assign(Method=LONG["Method"] + " 99%"),
    "Parquet": PLAIN.set_index("Date").to_parquet(),
    "JSON": PLAIN.set_index("Date").to_json(date_format="iso"),
}


@pytest.mark.parametrize("name", SAME)
def test_layouts_of_the_same_two_models(name):
    answer = compare(SAME[name])
    assert (kinds(answer), scores(answer["comparisons"][0])) == ([("var", 0.99, "bank")], BOTH)


def test_what_was_left_out_is_named():
    text = said(compare(PLAIN.assign(**BYSTANDERS)))
    assert all(name in text for name in ("'Adj Close'", "'Log Return'", "'VaR_99_HS_USD'", "'VaR_99_HS_10d'"))


def test_the_pnl_on_a_sheet_of_its_own():
    days = DAYS.strftime("%Y-%m-%d")
    pnl, var = zip(days, RETURNS, strict=True), zip(days, TIGHT, strict=True)
    answer = compare(as_xlsx(Notes=[["By risk"]], PnL=[["Date", "P&L"], *pnl], Risk=[["Date", "HS VaR 99%"], *var]))
    assert scores(answer["comparisons"][0]) == {"HS": var_score(TIGHT)}


def test_a_file_for_each_model(tmp_path):
    for name, var in (("HS", TIGHT), ("GARCH", WIDE)):
        sheet({"Return": RETURNS, "VaR 99%": var}).to_csv(tmp_path / f"{name}.csv")
    (comparison,) = compare(*tmp_path.iterdir())["comparisons"]
    assert scores(comparison) == BOTH


def test_files_whose_names_say_what_their_columns_are(tmp_path):
    sheet({"AAPL": RETURNS, "MSFT": -RETURNS}).to_csv(tmp_path / "returns.csv")
    sheet({"AAPL": TIGHT, "MSFT": WIDE}).to_csv(tmp_path / "var_99.csv")
    found = list(map(scores, compare(*tmp_path.iterdir())["comparisons"]))
    assert found == [{"AAPL": var_score(TIGHT)}, {"MSFT": var_score(WIDE, outcome=-RETURNS)}]


def test_a_file_for_each_year(tmp_path):
    PLAIN[:30].to_csv(tmp_path / "first.csv")
    PLAIN[30:].to_csv(tmp_path / "second.csv")
    (comparison,) = compare(*tmp_path.iterdir())["comparisons"]
    assert scores(comparison) == BOTH


@pytest.mark.parametrize(
    ("columns", "options", "kind"),
    [
        ({"Return": RETURNS, "VaR 99%": -TIGHT}, {}, ("var", 0.01, "pnl")),
        ({"Loss": -RETURNS, "VaR 99%": TIGHT}, {}, ("var", 0.99, "loss")),
        ({"Actual": -RETURNS, "VaR 1%": TIGHT}, {"convention": "loss"}, ("var", 0.99, "loss")),
        ({"Loss": -RETURNS, "VaR 99%": -TIGHT}, {"convention": "loss"}, ("var", 0.99, "loss")),
        ({"Return": RETURNS, "VaR 99% short window": TIGHT}, {}, ("var", 0.99, "bank")),
        ({"Return": RETURNS, "VaR": -TIGHT}, {"level": 0.99}, ("var", 0.01, "pnl")),
        ({"Return": RETURNS, "HS": TIGHT}, {"level": 0.99}, ("var", 0.99, "bank")),
        (
            {"x": RETURNS, "y, z": TIGHT},
            {"level": 0.99, "model": "A:y, z", "column": "outcome:x"},
            ("var", 0.99, "bank"),
        ),
        ({"Return": RETURNS, "VaR 99%": TIGHT, "VaR 95%": WIDE}, {"level": 0.01}, ("var", 0.99, "bank")),
        ({"Return": RETURNS, "VaR 99%": TIGHT, "ES 99%": WIDE}, {"functional": "var"}, ("var", 0.99, "bank")),
        ({"Return": RETURNS, "VaR 99%": TIGHT, "ES 97.5%": WIDE}, {}, ("var", 0.99, "bank")),
    ],
)
def test_signs_and_levels(columns, options, kind):
    answer = compare(sheet(columns), **options)
    assert (kinds(answer), list(scores(answer["comparisons"][0]).values())) == ([kind], [var_score(TIGHT)])


def test_both_tails_of_one_model():
    answer = compare(sheet({"Return": RETURNS, "VaR 1%": -TIGHT, "VaR 99%": WIDE}))
    assert kinds(answer) == [("var", 0.01, "pnl"), ("var", 0.99, "loss")]
    assert scores(answer["comparisons"][1]) == {"model": var_score(WIDE, outcome=-RETURNS)}


def test_var_with_es_and_a_model_without():
    answer = compare(sheet({"Return": RETURNS, "HS_VaR_97.5": TIGHT, "hs_CVaR": WIDE, "GARCH_VaR_97.5": WIDE}))
    assert kinds(answer) == [("var", 0.975, "bank"), ("var_es", 0.975, "bank")]
    fz0 = (RETURNS <= -TIGHT) * (-TIGHT - RETURNS) / (0.025 * WIDE) + TIGHT / WIDE + np.log(WIDE) - 1
    assert scores(answer["comparisons"][1]) == {"HS": pytest.approx(fz0.mean())}
    assert answer["comparisons"][1]["columns"] == {"HS": {"var": "HS_VaR_97.5", "es": "hs_CVaR"}}


@pytest.mark.parametrize("filler", [None, 0, "#NUM!", "-"])
def test_a_warm_up_shortens_the_ranking_but_no_other_models_backtest(filler):
    (comparison,) = compare(PLAIN.assign(VaR_99_HS=[filler] * 20 + list(TIGHT[20:])))["comparisons"]
    assert scores(comparison)["GARCH"] == var_score(WIDE[20:], outcome=RETURNS[20:])
    assert {name: own["results"][0]["n"] for name, own in comparison["diagnostics"].items()} == {"HS": 40, "GARCH": 60}


def test_two_tables_side_by_side_are_not_taken_for_one():
    body = "Date,P&L,Date,VaR 99%\n2024-03-11,1,2024-03-11,5\n2024-03-12,-2,2024-03-13,5"
    assert [(fault.code, fault.line) for fault in refusal(body).errors] == [("duplicate_column", 3)]


def test_thousands_are_told_by_a_trailing_zero_beside_a_bare_integer():
    body = 'P&L,VaR 99%\n400,"1,000"\n"-1,500","1,000"'
    assert scores(compare(body)["comparisons"][0]) == {"model": var_score([1000, 1000], outcome=[400, -1500])}
    assert refusal(body.replace("1,500", "1,501")).code == "ambiguous_number"
    many = compare("P&L,VaR 99%" + '\n"-1,501","1,002"' * 20)
    assert scores(many["comparisons"][0]) == {"model": var_score([1002], outcome=[-1501])}


def test_a_column_that_tells_desks_apart():
    desks = pd.concat([PLAIN.assign(Unit="a"), PLAIN.assign(Unit="b", Return=-RETURNS)])
    results = compare(desks)["comparisons"][0]["diagnostics"]["HS"]["results"]
    counts = [("a", (RETURNS < -TIGHT).sum()), ("b", (RETURNS > TIGHT).sum())]
    assert [(own["series"], own["exceptions"]) for own in results] == counts


@pytest.mark.parametrize(
    ("columns", "code", "parameter"),
    [
        ({"Return": RETURNS, "VaR": TIGHT}, "missing_parameter", "level"),
        ({"Return": RETURNS, "VaR1": TIGHT, "VaR2": WIDE}, "missing_parameter", "level"),
        ({"Return": RETURNS, "HS": TIGHT, "GARCH": WIDE}, "missing_parameter", "level"),
        ({"Close": PRICES, "VaR 99%": TIGHT}, "missing_column", "column"),
        ({"AAPL": RETURNS, "MSFT": RETURNS[::-1], "VaR 99%": TIGHT}, "ambiguous_column", "column"),
        ({"AAPL ret": RETURNS, "MSFT ret": RETURNS[::-1], "VaR 99%": TIGHT}, "ambiguous_column", "column"),
        ({"Return": RETURNS, "VaR 99%": RETURNS[::-1]}, "convention_required", "convention"),
        ({"Loss": RETURNS, "VaR 99%": -TIGHT}, "convention_required", "convention"),
        ({"Return": RETURNS, "Close": PRICES}, "missing_column", "model"),
    ],
)
def test_a_refusal_names_what_settles_it(columns, code, parameter):
    error = refusal(sheet(columns))
    assert (error.code, error.errors[0].parameter, f"{parameter}=" in error.detail) == (code, parameter, True)


@pytest.mark.parametrize(
    ("table", "lines"),
    [
        (PLAIN.assign(VaR_99_HS=[*TIGHT[:5], "oops", *TIGHT[6:]]), [7]),
        (PLAIN.assign(Date=[*DAYS[:5].date, "2023-02-30", *DAYS[6:].date]), [7]),
        (pd.concat([PLAIN, PLAIN[5:6]]), [7, 62]),
    ],
)
def test_a_bad_row_is_refused_or_skipped_by_its_line(table, lines):
    assert [fault.line for fault in refusal(table).errors] == lines
    answer = compare(table, on_invalid="skip")
    assert (answer["comparisons"][0]["leaderboard"]["n_targets"], " 7" in said(answer)) == (59, True)
