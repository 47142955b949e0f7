"""tests/support/history.py numbers the revisions of `desk` that these tests name."""

import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest
import sqlalchemy as sa

from tailrank import Definition
from tailrank.competitions.model.alignment import Alignment
from tailrank.maintenance.opening import existing
from tailrank.maintenance.score_checks import wrong_scores
from tailrank.maintenance.verification import verify
from tailrank.store import versions
from tests.core.definitions import EVERY_DEFINITION, rows_for
from tests.support.api import ok

# `desk` was created first, and so has the lowest numbers.
DESK = "competition = 1"
FORECASTS = "stream IN (SELECT streams.id FROM streams JOIN series ON series.id = streams.series WHERE competition = 1)"
OUTCOMES = "series IN (SELECT id FROM series WHERE competition = 1)"
HS = "(SELECT id FROM streams WHERE forecaster = 'hs')"
RATES = "(SELECT id FROM series WHERE name = 'rates')"
JANUARY_3 = 19725
REWIND = """UPDATE competitions SET (revision, digest, updated_at) =
    (SELECT revision, digest, received_at FROM revisions WHERE competition = 1 AND revision = 8) WHERE id = 'desk'"""
CUT = f"DELETE FROM revisions WHERE {DESK} AND revision = 9"

TAMPERINGS = {
    "value": (4, f"UPDATE forecasts SET value1 = -1.2000000000000002 WHERE stream = {HS} AND revision = 4"),
    "replaced value": (3, f"UPDATE forecasts SET value2 = -9 WHERE {FORECASTS} AND revision = 3"),
    "restored value": (6, f"UPDATE forecasts SET value2 = -9 WHERE {FORECASTS} AND revision = 6"),
    "deleted value": (4, f"UPDATE forecasts SET value2 = NULL WHERE stream = {HS}"),
    "added value": (4, f"UPDATE forecasts SET value3 = 1 WHERE stream = {HS}"),
    "added list": (4, f"UPDATE forecasts SET value_list = '[1]' WHERE stream = {HS}"),
    "moved value": (4, f"UPDATE forecasts SET value3 = value2, value2 = NULL WHERE stream = {HS}"),
    "outcome": (5, f"UPDATE outcomes SET outcome = 0 WHERE {OUTCOMES} AND revision = 5"),
    "hypothetical": (5, f"UPDATE outcomes SET hypothetical = NULL WHERE {OUTCOMES}"),
    "deleted forecast": (3, f"DELETE FROM forecasts WHERE {FORECASTS} AND revision = 3 AND time = {JANUARY_3}"),
    "deleted outcomes": (2, f"DELETE FROM outcomes WHERE {OUTCOMES} AND revision = 2"),
    "undone correction": (
        5,
        f"DELETE FROM outcomes WHERE {OUTCOMES} AND revision = 5",
        f"UPDATE outcomes SET ended = NULL WHERE {OUTCOMES} AND ended = 5",
    ),
    "added forecast": (
        4,
        f"INSERT INTO forecasts (stream, time, revision, value1, value2) VALUES ({HS}, 1, 4, -1, -2)",
    ),
    "forecast under outcomes": (
        5,
        f"INSERT INTO forecasts (stream, time, revision, value1, value2) VALUES ({HS}, 1, 5, -1, -2)",
    ),
    "outcome under an amendment": (
        7,
        f"INSERT INTO outcomes (series, time, revision, ended, outcome) VALUES ({RATES}, {JANUARY_3 + 1}, 7, NULL, 1)",
    ),
    "outcome of the future": (
        12,
        f"INSERT INTO outcomes (series, time, revision, ended, outcome) VALUES ({RATES}, {JANUARY_3 + 1}, 12, NULL, 1)",
    ),
    "forecaster's name": (4, "UPDATE streams SET forecaster = 'rival' WHERE forecaster = 'hs'"),
    "series' name": (1, "UPDATE series SET name = 'fx' WHERE name = 'rates'"),
    "added forecaster": (None, f"INSERT INTO streams VALUES (999, {RATES}, 'ghost', 1, NULL)"),
    "added series": (None, "INSERT INTO series VALUES (999, 1, 'ghost', NULL, 1)"),
    "score": (5, f"UPDATE forecasts SET score = score * 1.000001 WHERE stream = {HS} AND time = {JANUARY_3}"),
    "replaced score": (2, f"UPDATE forecasts SET score = 0 WHERE {FORECASTS} AND revision = 1 AND ended = 3"),
    "deleted score": (6, f"UPDATE forecasts SET score = NULL WHERE {FORECASTS} AND revision = 6"),
    "added score": (9, f"UPDATE forecasts SET score = 1 WHERE stream = {HS} AND revision = 9"),
    "score, then value": (
        6,
        f"UPDATE forecasts SET score = 0 WHERE {FORECASTS} AND revision = 6",
        f"UPDATE forecasts SET value1 = -1 WHERE {FORECASTS} AND revision = 9",
    ),
    "ended": (7, f"UPDATE forecasts SET ended = 7 WHERE stream = {HS} AND revision = 4"),
    "ended by none": (4, f"UPDATE forecasts SET ended = 0 WHERE stream = {HS}"),
    "revived forecast": (6, f"UPDATE forecasts SET ended = NULL WHERE {FORECASTS} AND revision = 3"),
    "revived outcome": (8, f"UPDATE outcomes SET ended = NULL WHERE {OUTCOMES} AND ended = 8"),
    "restores": (6, f"UPDATE forecasts SET restores = NULL WHERE {FORECASTS}"),
    "late": (9, f"UPDATE forecasts SET late = 1 WHERE {FORECASTS} AND revision = 9"),
    "withdrawn_by cleared": (6, f"UPDATE revisions SET withdrawn_by = NULL WHERE {DESK}"),
    "withdrawn_by added": (8, f"UPDATE revisions SET withdrawn_by = 8 WHERE {DESK} AND revision = 4"),
    "setting": (7, "UPDATE competitions SET settings = replace(settings, '0.25', '0.75') WHERE id = 'desk'"),
    "unit": (7, "UPDATE competitions SET settings = replace(settings, '1000', '10') WHERE id = 'desk'"),
    "definition": (0, "UPDATE competitions SET definition = replace(definition, '0.025', '0.05') WHERE id = 'desk'"),
    "time_type": (0, "UPDATE competitions SET time_type = 'index' WHERE id = 'desk'"),
    "time of a revision": (
        4,
        f"UPDATE revisions SET received_at = '2020-01-01 00:00:00' WHERE {DESK} AND revision = 4",
    ),
    "deleted revision": (5, f"DELETE FROM revisions WHERE {DESK} AND revision = 5"),
    "deleted amendment": (7, f"DELETE FROM revisions WHERE {DESK} AND revision = 7"),
    "deleted creation": (0, f"DELETE FROM revisions WHERE {DESK} AND revision = 0"),
    "added revision": (
        10,
        f"""INSERT INTO revisions SELECT competition, 10, kind, received_at, key_id, role, forecaster, detail,
        first_time, last_time, salt, digest, NULL, author FROM revisions WHERE {DESK} AND revision = 9""",
    ),
    "cut log": (9, CUT, f"DELETE FROM forecasts WHERE {FORECASTS} AND revision = 9"),
    "cut log and head": (9, CUT, REWIND),
    "rewound head": (9, REWIND),
}


def spoil(database, *statements):
    with database.writing() as session:
        for statement in statements:
            assert session.driver.execute(statement).rowcount > 0, statement


def blamed(result):
    return [(found.competition, found.revision) for found in result.tampered]


def receipt(history, competition, revision):
    return f"{competition}:{revision}:{history.receipts[competition][revision - 1]['digest']}"


def test_a_sound_database_passes_whatever_the_size_of_a_batch(spare, monkeypatch):
    whole = verify(spare)
    assert (whole.competitions, whole.revisions, whole.tampered) == (5, 10 + 5 + 4 + 3 + 6, [])
    with spare.reading() as session:
        counts = "SELECT count(*) + (SELECT count(*) FROM outcomes), count(score) FROM forecasts"
        assert (whole.rows, whole.scores) == session.driver.execute(counts).fetchone()
    for size in (1, 3):
        monkeypatch.setattr(versions, "_ROWS_PER_BATCH", size)
        assert verify(spare) == whole


@pytest.mark.parametrize("case", TAMPERINGS)
def test_the_first_tampered_revision_is_named(spare, case):
    revision, *statements = TAMPERINGS[case]
    spoil(spare, *statements)
    assert blamed(verify(spare, ["desk"])) == [("desk", revision)]


@pytest.mark.parametrize(
    "text", ["[1.0,2.0]", "[1.0,1.0,null]", "[true,1.0]", '["1.0",1.0]', "[]", "1.0", "[1.0", None]
)
def test_a_changed_list_is_found(spare, text):
    literal = "NULL" if text is None else f"'{text}'"
    spoil(spare, f"UPDATE forecasts SET value_list = {literal} WHERE value_list = '[1.0,1.0]'")
    assert blamed(verify(spare)) == [("ensemble", 2)]


def test_rows_of_no_competition_are_found(spare):
    spoil(spare, "INSERT INTO forecasts (stream, time, revision, value1) VALUES (999, 1, 1, 1)")
    assert blamed(verify(spare)) == [(None, None)]


@pytest.mark.parametrize("table", ["competitions", "revisions", "series", "streams", "forecasts", "outcomes"])
def test_no_column_can_be_changed_unnoticed(source, table):
    """SQLite takes any type in any column, and none of them may stop the check."""
    with closing(sqlite3.connect(source, isolation_level=None)) as raw, existing(str(source)) as database:
        raw.execute("PRAGMA synchronous = OFF")
        columns = raw.execute(f"SELECT name, pk FROM pragma_table_info('{table}')").fetchall()
        key = ", ".join(name for name, in_key in columns if in_key)
        raw.execute(f"CREATE TEMP TABLE kept AS SELECT * FROM {table}")
        for name, _ in columns:
            for change in (f"coalesce({name}, 0) + 100", "1.5", "'text'", "x'ff00'", "-9223372036854775808"):
                chosen = f"({key}) = (SELECT {key} FROM kept ORDER BY {key} LIMIT 1 OFFSET {int(table == 'revisions')})"
                try:
                    raw.execute(f"UPDATE {table} SET {name} = {change} WHERE {chosen}")
                except sqlite3.IntegrityError:
                    continue
                assert verify(database).tampered, (name, change)
                raw.executescript(f"DELETE FROM {table}; INSERT INTO {table} SELECT * FROM kept")
        assert not verify(database).tampered


def test_only_a_receipt_shows_a_history_that_was_cut_cleanly(spare, history, tailrank):
    def run(*receipts, code):
        flags = [part for each in receipts for part in ("--receipt", each)]
        return tailrank("verify", "--database", spare.location, "--json", *flags, code=code).json()["tampered"]

    assert run(receipt(history, "desk", 9), receipt(history, "grid", 1), code=0) == []
    spoil(spare, CUT, REWIND, f"DELETE FROM forecasts WHERE {FORECASTS} AND revision = 9")
    assert run(receipt(history, "desk", 8), code=0) == []
    assert [found["revision"] for found in run(receipt(history, "desk", 9), code=1)] == [9]
    assert [found["revision"] for found in run(f"desk:4:{'0' * 64}", code=1)] == [4]
    assert [found["competition"] for found in run(f"gone:4:{'0' * 64}", code=1)] == ["gone"]


def test_exit_codes_tell_sound_from_tampered_from_unchecked(spare, tailrank, monkeypatch):
    monkeypatch.setenv("TAILRANK_DATABASE_URL", spare.location)
    assert tailrank("verify").out.startswith("Sound: 5 competition(s), 28 revision(s)")
    spoil(spare, TAMPERINGS["score"][1])
    said = tailrank("verify", code=1).out
    assert "Tampered: desk, revision 5. The forecast by 'hs' of 'rates' at 2024-01-03" in said
    tailrank("verify", "grid", "level")
    assert "unknown_competition" in tailrank("verify", "dsek", code=2).err
    assert "COMPETITION:REVISION:DIGEST" in tailrank("verify", "--receipt", "desk:1:abc", code=2).err


def test_writes_under_way_raise_no_alarm(api, server):
    contest, done = api.create(time_type="index"), threading.Event()

    def write():
        try:
            for step in range(25):
                sent = ok(contest.submit("a", {"time": [0, 1], "var": [-1 - step, -2]}))
                ok(contest.outcomes({"time": [0, 1], "outcome": [step, -step]}))
                ok(contest.withdraw(sent["revision"]) if step % 2 else contest.retract(series="default", time=0))
        finally:
            done.set()

    (writer := threading.Thread(target=write)).start()
    seen = set()
    with existing(server.database_url) as database:
        while not done.is_set():
            result = verify(database, [contest.id])
            assert not result.tampered
            seen.add(result.revisions)
        writer.join()
        assert verify(database, [contest.id]).revisions == 76
    assert len(seen) > 1


def steps_to_verify(url, competition):
    """Hundreds of steps of SQLite's virtual machine, which unlike seconds are the same on every run."""
    steps = []
    with existing(url) as database:
        sa.event.listen(
            database.engine, "checkout", lambda driver, *_: driver.set_progress_handler(lambda: steps.append(1), 100)
        )
        assert not verify(database, [competition]).tampered
    return len(steps)


def test_the_work_is_linear_in_the_versions_of_one_target(stateless, shared_server):
    contest, steps = stateless.create(), []
    for more in (10, 30):
        for _ in range(more):
            ok(contest.submit("a", [{"time": "2024-01-02", "var": -2}]))
            ok(contest.outcomes([{"time": "2024-01-02", "outcome": 1}]))
        steps.append(steps_to_verify(shared_server("sqlite").database_url, contest.id))
    # Four times the versions: a quadratic query takes over ten times the steps.
    assert 2 < steps[1] / steps[0] < 5


def flagged(definition, forecasts, outcomes, scores):
    counts, chosen = np.full(len(outcomes), forecasts.shape[1]), np.ones(len(outcomes), dtype=bool)
    return wrong_scores(Alignment(definition), counts, forecasts.ravel(), chosen, outcomes, scores)[0]


@pytest.mark.parametrize("definition", EVERY_DEFINITION, ids=str)
def test_last_digits_may_move_and_no_others(definition):
    forecasts, outcomes = rows_for(definition, np.random.default_rng(9), 5)
    scores = definition.scores(forecasts, outcomes)
    assert not flagged(definition, forecasts, outcomes, scores * (1 + 1e-13)).any()
    assert flagged(definition, forecasts, outcomes, scores * (1 + 1e-7))[np.abs(scores).argmax()]


def test_a_score_whose_terms_cancel_may_move_by_their_last_digit():
    """Without an exception, FZ0 is var/es + log(-es) - 1, which is zero here."""
    definition = Definition.parse({"type": "var_es", "level": 0.025}, "fz0", "pnl")
    forecasts, outcomes = np.array([[-2 * (1 - np.log(2)), -2.0]] * 2), np.ones(2)
    assert flagged(definition, forecasts, outcomes, np.array([5e-16, 1e-9])).tolist() == [False, True]
