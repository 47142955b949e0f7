import json
from dataclasses import fields

import pytest
import typer

from tailrank.cli import app
from tailrank.cli.flags import FileFlags
from tailrank.ingest.files import FileOptions
from tests.support.api import VAR_ES
from tests.support.clients import create
from tests.support.proxy import DROP_ANSWER

MEDIAN = {"functional": {"type": "quantiles", "levels": [0.5]}}
HUB = "location,horizon,target_end_date,target,output_type,output_type_id,value"
GOOD = ("time,var", "2024-01-02,-1")


def forecasts(competition, column):
    return [(row["forecaster"], row["time"], row[column]) for row in competition.rows("forecasts")["items"]]


@pytest.fixture
def hub(client, file):
    for model, day, value in (("a-x", "01-06", 1), ("a-x", "01-13", 2), ("b-y", "01-06", 3)):
        rows = f"01,1,2024-{day},flu,quantile,0.5,{value}", f"01,1,2024-{day},covid,quantile,0.5,99"
        file(f"model-output/{model}/2024-{day}-{model}.csv", HUB, *rows)
    for name in ("README.md", ".hidden.csv", "a-x/notes.txt"):
        file(f"model-output/{name}", "Not a table.")
    return create(client, MEDIAN)


def test_every_file_option_is_a_flag():
    commands = typer.main.get_command(app).commands
    own = {parameter.name for name in ("submit", "outcomes") for parameter in commands[name].params}
    shared = {field.name for field in fields(FileFlags)}
    assert shared | (own & {"forecaster", "shift", "release"}) == FileOptions.model_fields.keys()


def test_a_days_work_and_taking_it_back(tailrank, client, file):
    desk = create(client)
    submit = "submit", desk.id, file("var.csv", *GOOD), "--forecaster", "a"
    assert tailrank(*submit, "--dry-run").out == "var.csv: Dry run, nothing stored: 1 accepted, 1 pending.\n"
    assert tailrank(*submit).out == "var.csv: Revision 1: 1 accepted, 1 pending.\n"
    receipt = tailrank("outcomes", desk.id, "-", "--json", stdin='[{"time": "2024-01-02", "outcome": 1}]').json()
    assert (receipt["file"], receipt["revision"], receipt["scored"]) == ("-", 2, 1)
    assert "1 removed" in tailrank("retract", desk.id, "2024-01-02").out
    assert "1 removed" in tailrank("withdraw", desk.id, 1).out
    assert desk.rows("forecasts")["items"] == desk.rows("outcomes")["items"] == []


def test_bad_rows_are_listed_with_their_lines(tailrank, client, file):
    desk = create(client, VAR_ES)
    bad = file("bad.csv", "Desk report", "", "time,var,es", "2024-01-02,-2,-3", "2024-01-03,-2,-1", "2024-01-04,x,-3")
    refusal = tailrank("submit", desk.id, bad, "--forecaster", "a", code=2)
    assert refusal.out == ""
    assert "Error: bad.csv: 2 of 3 rows are invalid. [invalid_rows]\n  line 5: " in refusal.err
    skipping = tailrank("submit", desk.id, bad, "--forecaster", "a", "--on-invalid", "skip")
    assert "Revision 1: 1 accepted, 2 skipped" in skipping.out
    assert refusal.err.endswith("\n  line 6: Need a number for var, got 'x'.\n")
    assert "\n  line 6: " in skipping.err


def test_an_ambiguous_file_names_the_flag_that_settles_it(tailrank, client, file):
    desk = create(client)
    submit = "submit", desk.id, file("var.csv", "time;var", "03/04/2024;-1,5"), "--forecaster", "a"
    assert "--date-order=dmy" in tailrank(*submit, code=2).err
    tailrank(*submit, "--date-order=dmy")
    assert forecasts(desk, "var") == [("a", "2024-04-03", -1.5)]


def test_a_hubs_folders_name_the_forecasters(tailrank, hub):
    run = tailrank("submit", hub.id, "model-output", "--target", "flu", "--json")
    assert [json.loads(line)["revision"] for line in run.out.splitlines()] == [1, 2, 3]
    assert forecasts(hub, "q0.5") == [("a-x", "2024-01-06", 1), ("a-x", "2024-01-13", 2), ("b-y", "2024-01-06", 3)]
    assert "notes.txt" in run.err
    assert "In 3 files: Skipped 1 row(s)" in run.err


def test_several_models_are_never_merged_under_one_name(tailrank, hub):
    submit = "submit", hub.id, "model-output", "--target", "flu", "--forecaster"
    assert "ambiguous_forecaster" in tailrank(*submit, "all", code=2).err
    assert "Left out 2 file(s)" in tailrank(*submit, "b-y").err
    assert forecasts(hub, "q0.5") == [("b-y", "2024-01-06", 3)]


def test_only_a_hubs_folder_is_taken_for_a_name(tailrank, client, file):
    desk, path = create(client), file("garch/2024-01-02-garch.csv", *GOOD)
    assert "forecaster" in tailrank("submit", desk.id, path, code=2).err
    tailrank("submit", desk.id, path, "--format", "hubverse")
    assert forecasts(desk, "var") == [("garch", "2024-01-02", -1)]


def test_a_bad_file_holds_up_no_other_and_a_second_run_repeats_no_write(tailrank, client, file):
    desk = create(client)
    paths = file("1.csv", *GOOD), file("2.csv", "time,var", "2024-01-03,"), file("3.csv", "time,var", "2024-01-04,-3")
    submit = "submit", desk.id, *paths, "--forecaster", "a", "--idempotency-key", "tonight"
    assert "2 of 3 files were accepted." in tailrank(*submit, code=2).err
    file("2.csv", "time,var", "2024-01-03,-2")
    assert [line[:17] for line in tailrank(*submit).out.splitlines()] == [
        "1.csv: Revision 1",
        "2.csv: Revision 3",
        "3.csv: Revision 2",
    ]


def test_nothing_is_sent_if_a_path_is_wrong(tailrank, client, file, tmp_path):
    desk, good = create(client), file("var.csv", *GOOD)
    (tmp_path / "empty").mkdir()
    for wrong in ("absent.csv", "empty"):
        assert f"'{wrong}'" in tailrank("submit", desk.id, good, wrong, "--forecaster", "a", code=2).err
    assert desk.describe()["revision"] == 0


def test_a_refusal_that_every_file_would_get_ends_the_run(tailrank, file):
    run = tailrank("outcomes", "any", file("1.csv", *GOOD), file("2.csv", *GOOD), "--key", "wrong", code=2)
    assert run.err.count("Error:") == 1
    assert "TAILRANK_KEY" in run.err


def test_a_write_in_doubt_says_how_to_repeat_it(tailrank, client, proxy, file):
    desk = create(client)
    submit = "submit", desk.id, file("var.csv", *GOOD), "--forecaster", "a", "--url", proxy.url, "--retries", 0
    proxy.faults.append(DROP_ANSWER)
    said = tailrank(*submit, code=2).err
    assert (key := proxy.requests[0].headers["idempotency-key"]) in said
    assert "Revision 1: 1 accepted, 1 pending" in tailrank(*submit, "--idempotency-key", key).out
