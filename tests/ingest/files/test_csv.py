import codecs
import gzip
import io
import json
import unicodedata
import zipfile

import pandas as pd
import pytest

from tests.ingest.files.reading import DISTRIBUTION, QUARTILES, VAR_ES, places, read, refusal

CLEAN = "series,time,outcome\nZürich,2024-01-03,-1234.5\n01,2024-01-15,0.25\nNA,2024-02-04,7\n"
HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS)
EXPECTED = {
    "series": ["Zürich", "01", "NA"],
    "time": ["2024-01-03", "2024-01-15", "2024-02-04"],
    "outcome": [-1234.5, 0.25, 7.0],
}
FRAME = pd.DataFrame(EXPECTED)


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return file.getvalue()


SAME = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n  \n", "\n,,\n")},
    **{f"delimiter {sign!r}": CLEAN.replace(",", sign) for sign in (";", "\t", "|", " ", ", ", " ; ")},
    "no last line end": CLEAN.strip(),
    "DOS": CLEAN + "\x1a",
    "rows of delimiters": CLEAN + ",,\n" * 500_000,
    "delimiter after each line": CLEAN.replace("\n", ",\n"),
    "delimiter after each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "delimiter after the header": f"{HEADER},\n{BODY}",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "header in capitals": f" SERIES ,Time,Outcome \n{BODY}",
    "numpy's header": f"# {CLEAN}",
    "comment": CLEAN.replace("\n01", "\n# checked\n01"),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "quotes after spaces": FRAME.to_csv(index=False, quoting=1).replace(",", ", "),
    "pandas' index": FRAME.to_csv(),
    "pandas' index, read and saved again": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "pandas' empty row": FRAME.reindex([0, 9, 1, 2]).to_csv(),
    "pandas in German": FRAME.to_csv(sep=";", decimal=","),
    "R's row names": f"{HEADER}\n" + "".join(f'"{number}",{row}\n' for number, row in enumerate(ROWS, 1)),
    "text forced for Excel": CLEAN.replace("\n01,", '\n="01",'),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zip from a Mac": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
    "JSON rows": json.dumps(FRAME.to_dict("records")).encode("utf-16"),
    "JSON columns": codecs.BOM_UTF8 + json.dumps(EXPECTED).encode(),
    "JSON body": json.dumps({"outcomes": EXPECTED}),
}
SAME_WITH_A_WARNING = {
    "title": (f'"Desk P&L, daily"\n\n{CLEAN}', "skipped_lines"),
    "title of column names": (f"Time Outcome\n{CLEAN}", "skipped_lines"),
    "details": (f"Date,2024-03-01\nBook,Rates\n{CLEAN}", "skipped_lines"),
    "units": (f"{HEADER}\n,,(EUR)\n{BODY}", "skipped_lines"),
    "total and source": (f"{CLEAN}Total,,-1227.25\n\nSource: finance\n", "skipped_lines"),
    "code fence": (f"```csv\n{CLEAN}```\n", "skipped_lines"),
    "usual names": (f"Desk,Trade Date,P&L (EUR)\n{BODY}", "renamed_columns"),
    "pandas' index of dates": (FRAME.set_index("time").rename_axis(None).to_csv(), "renamed_columns"),
    "remarks": (f'{HEADER},remarks\n{ROWS[0]},"two\nlines"\n{ROWS[1]}\n{ROWS[2]},5" pipe', "ignored_columns"),
    "cells without a header": (f"{HEADER},\n" + BODY.replace("\n", ",5\n") + ",", "ignored_columns"),
    "Windows-1252": (CLEAN.encode("cp1252"), "assumed_encoding"),
}


@pytest.mark.parametrize("name", SAME)
def test_ways_of_saving_give_the_same_table(name):
    table = read(SAME[name])
    assert (table, table.warnings) == (EXPECTED, {})


@pytest.mark.parametrize("name", SAME_WITH_A_WARNING)
def test_what_was_skipped_or_assumed_is_said(name):
    body, code = SAME_WITH_A_WARNING[name]
    table = read(body)
    assert (table, list(table.warnings)) == (EXPECTED, [code])


@pytest.mark.parametrize("name", ["São Paulo", "Côte d’Azur", "MÜNCHEN", "Conceição", "€ rates", "Großbritannien"])
def test_western_names_in_windows_1252(name):
    assert read(f"{HEADER}\n{name},2024-01-03,1".encode("cp1252"))["series"] == [name]


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("東京", "cp932"),
        ("北京", "gbk"),
        ("Zürich", "mac_roman"),
    ],
)
def test_other_code_pages_must_be_named(name, codec):
    body = f"{HEADER}\n{name},2024-01-03,1".encode(codec)
    error = refusal(body)
    assert (error.code, error.errors[0].parameter, error.errors[0].line) == ("ambiguous_encoding", "encoding", 2)
    assert read(body, encoding=codec)["series"] == [name]
    assert read(body, media_type=f"text/csv; charset={codec}")["series"] == [name]


def test_the_code_page_of_unused_text_does_not_matter():
    assert read("Отчёт\ntime,outcome,прим\n2024-01-03,1,да".encode("cp1251"))["outcome"] == [1]


def test_utf8_outranks_a_charset_that_a_library_added():
    assert read(CLEAN, media_type="text/csv; charset=ISO-8859-1") == EXPECTED


def test_a_wrong_encoding_is_reported_with_its_line():
    assert places(refusal(CLEAN.encode("cp1252"), encoding="utf-8")) == [(2, None, "invalid_file")]


@pytest.mark.parametrize(
    ("body", "line"),
    [
        ("time,outcome\n2024-01-03,1\n2024-01-04,x\n", 3),
        ("sep=,\r\nTitle\r\n\r\ntime,outcome\r\n\r\n2024-01-03,1\r\n,\r\n2024-01-04,x\r\n", 8),
        ('time,outcome,"two\nlines"\n2024-01-03,1,"a\n\nb"\n2024-01-04,x,\n', 6),
    ],
)
def test_a_row_error_has_the_line_of_the_file(body, line):
    (fault,) = refusal(body).errors
    assert (fault.row, fault.line, fault.field, fault.detail) == (
        1,
        line,
        "outcome",
        "Need a number for outcome, got 'x'.",
    )


def test_cells_that_may_have_slipped_are_refused():
    error = refusal("time,outcome\n2024-01-03,1,5\n2024-01-04,2\n2024-01-05\n")
    assert places(error) == [(2, None, "uneven_row"), (4, None, "uneven_row")]


def test_an_open_quote_does_not_swallow_the_rows_after_it():
    assert places(refusal('time,outcome,remarks\n2024-01-03,1,"oh\n2024-01-04,2,\n')) == [(2, None, "invalid_file")]


@pytest.mark.parametrize("body", ["", " \n\n", "time,outcome", "time,outcome\n,\n", 'time,outcome\n"",""\n'])
def test_a_file_without_rows(body):
    assert refusal(body).code == "empty_table"


def test_a_series_named_total_is_data():
    assert read(f"{HEADER}\nRates,2024-01-03,1\nTotal,2024-01-03,2")["series"] == ["Rates", "Total"]


def test_a_total_is_not_scored_where_there_are_no_times():
    assert read("label,mean,outcome\na,1,2\nb,3,4\nTotal,4,6", "data")["outcome"] == [2, 4]


def test_an_empty_series_is_not_the_default_one():
    assert places(refusal(f"{HEADER}\n,2024-01-03,1")) == [(2, "series", "missing_value")]


def test_the_exact_name_outranks_a_usual_one():
    table = read("date,time,pnl,outcome\n2020-01-01,2024-01-03,1,2")
    assert (table["time"], table["outcome"]) == (["2024-01-03"], [2])
    assert "'date', 'pnl'" in table.warnings["ignored_columns"]


def test_two_usual_names_need_a_choice():
    body = "date,actual,observed\n2024-01-03,1,2"
    error = refusal(body)
    assert (error.code, error.errors[0].parameter) == ("ambiguous_column", "column")
    assert read(body, column=["outcome:Observed"])["outcome"] == [2]


def test_a_column_twice_is_refused():
    assert refusal("time,outcome,Outcome\n2024-01-03,1,2").code == "duplicate_column"


def test_columns_can_be_mapped_joined_and_declined():
    body = "COB,time,q,e,Region,Unit\n2024-01-03,x,-1,-2,EU,Rates"
    mapping = ["time:cob", "var=q", "ES:e", "series:Unit", "series:Region"]
    table = read(body, "forecasts", VAR_ES, column=mapping)
    assert table == {"series": ["Rates/EU"], "time": ["2024-01-03"], "horizon": [1], "forecast": [[-1, -2]]}
    assert read("desk,date,pnl\nRates,2024-01-03,1", column=["series:"])["series"] == ["default"]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({}, "missing_column"),
        ({"column": ["outcome:gain"]}, "missing_column"),
        ({"column": ["x:outcome"]}, "invalid_parameter"),
    ],
)
def test_a_missing_column_points_to_the_mapping(options, code):
    error = refusal("time,x\n2024-01-03,1", **options)
    assert (error.code, error.errors[0].parameter) == (code, "column")


def test_options_are_not_ignored_for_json():
    assert refusal(json.dumps(EXPECTED), target="cases").errors[0].parameter == "target"


def test_levels_in_headers():
    assert read("time;Q0,25;q_0.50;q .75\n2024-01-03;1;2;3", "forecasts", QUARTILES)["forecast"] == [[1, 2, 3]]


@pytest.mark.parametrize(
    "cell", ["[1.5, -2, 3e0]", "[ 1.5 -2.\n 3. ]", "c(1.5,-2,3)", "{1.5,-2,3}", "1.5;-2;3", "[np.float64(1.5), -2, 3]"]
)
def test_lists_of_samples(cell):
    body = f'time,samples\n2024-01-03,"{cell}"\n2024-01-04,"[4,5]"'
    assert read(body, "forecasts", DISTRIBUTION)["forecast"] == [[1.5, -2, 3], [4, 5]]


@pytest.mark.parametrize(
    "cell", ["[1. 2. ... 8. 9.]", "1,5", "1,5 2,5", "1,5;2,5", "[1, nan]", "[1, 1e999]", "[1,,2]", ""]
)
def test_what_is_no_list_of_samples(cell):
    error = refusal(f'time,samples\n2024-01-03,"{cell}"', "forecasts", DISTRIBUTION)
    assert places(error) == [(2, "samples", "invalid_type")]


def test_several_forecasters_are_never_merged():
    body = "forecaster,time,mean\nann,2024-01-03,1\nbob,2024-01-04,2"
    for options in ({}, {"forecaster": "cy"}):
        assert refusal(body, "forecasts", **options).code == "ambiguous_forecaster"
    table = read(body, "forecasts", forecaster="bob")
    assert (table["forecast"], list(table.warnings)) == ([[2]], ["skipped_rows"])


def test_one_forecaster_under_another_name_is_said():
    assert "other_forecaster" in read("forecaster,time,mean\nann,2024-01-03,1", "forecasts", forecaster="bob").warnings


def test_a_zip_of_several_files_is_refused():
    assert "'a', 'b'" in refusal(zipped(a=CLEAN, b=CLEAN)).detail
