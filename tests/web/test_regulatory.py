import io
from datetime import datetime

import openpyxl
import pytest

from tests.support.api import Api, ok
from tests.support.banks import Bank, pnl, weekdays

YEAR = weekdays(250)
FORMULA, MARKUP = '=HYPERLINK("x","y")', "<r><script>alert(1)</script> & co</r>"


@pytest.fixture(scope="module")
def bank(shared_server):
    """An amber firm with one exception relieved, a desk with red attribution, and one whose P&L is two days late."""
    made = Bank.open(Api(shared_server("sqlite").url), {FORMULA: "firm"}, rule_book="eu_frtb")
    made.feed(FORMULA, YEAR, pnl(250, [1, 2, 3, 4, 249]))
    made.feed("a sound one", YEAR, pnl(250))
    made.feed("unattributed", YEAR, pnl(250), risk_theoretical=-pnl(250))
    made.var("late", YEAR)
    made.pnl("late", YEAR[:-2], pnl(248))
    first = made.exceptions(series=FORMULA)[0]
    ok(made.note(first, "explain", text=MARKUP))
    made.disregard(first)
    return made


def page(bank, name, **query):
    response = bank.api.get(f"/competitions/{bank.id}{name}", params=query)
    assert response.status_code == 200, response.text
    return response.text


def in_order(text, *parts):
    places = [text.index(part) for part in parts]
    return places == sorted(places)


def test_the_workbook_holds_the_report_and_text_stays_text(bank):
    content = bank.get("regulatory-report", format="xlsx").content
    book = openpyxl.load_workbook(io.BytesIO(content))

    def rows(name):
        head, *body = book[name].values
        return [dict(zip(head, row, strict=True)) for row in body]

    firm = rows("Counts")[0]
    assert [firm[name] for name in ("Series", "Exceptions before relief", "Factor before relief")] == [FORMULA, 5, 1.7]
    assert [firm[name] for name in ("Exceptions after relief", "Zone", "Factor")] == [4, "green", 1.5]
    assert [(row["Series"], row["Eligible"]) for row in rows("Desks")] == [
        ("a sound one", "yes"),
        ("late", "yes"),
        ("unattributed", "no"),
    ]
    relieved = next(row for row in rows("Exceptions") if row["Status"] == "disregarded")
    assert (relieved["Date"], relieved["Excess"], relieved["Explanation"]) == (
        datetime.fromisoformat(YEAR[1]),
        50,
        MARKUP,
    )
    assert (len(rows("Daily")), rows("Daily")[1]["Actual P&L"], rows("Daily")[1]["VaR at 99%"]) == (1000, -150, -100)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert len(book["MR4"]._charts) == 1
    assert bank.get("regulatory-report", format="xlsx").content == content


def test_the_html_report_escapes_notes_and_can_be_read_as_it_stood(bank):
    text = bank.get("regulatory-report").text
    assert in_order(
        text, "Before relief", "1.70", "After relief", "1.50", "(MR4)", "not eligible", "&lt;script&gt;alert(1)"
    )
    assert MARKUP not in text
    assert "alert(1)" not in bank.get("regulatory-report", as_of=8).text


def test_the_morning_puts_first_what_needs_attention(bank):
    series, rest = page(bank, "/morning").split('<section id="late">')
    assert in_order(series, "<bdi>unattributed", "<bdi>late", "<bdi>a sound one")
    late, waiting = rest.split('<section id="exceptions">')
    assert in_order(late, "<bdi>late", "Actual P&amp;L", YEAR[-3])
    assert in_order(waiting, "2024-01-25 overdue", "2025-01-07")


def test_the_grid_shows_red_attribution_first(bank):
    grid = page(bank, "").split('<section id="backtests">')[1]
    assert in_order(grid, "<bdi>unattributed", "attribution red", "<bdi>a sound one")


def test_the_chart_says_which_pnl_it_shows(bank):
    for used in ("actual", "hypothetical"):
        assert f"This is {used} P&amp;L." in page(bank, "/backtest", forecaster="model", series="late", pnl=used)


def test_a_bank_without_pnl_has_pages_too(stateless):
    empty = Bank.open(stateless, {"firm": "firm"})
    empty.var("firm", YEAR[:1])
    assert "no P&amp;L yet" in page(empty, "/morning")
    assert all(empty.get("regulatory-report", format=kind).status_code == 200 for kind in ("html", "xlsx"))
