"""Model outcomes and notes are part of the record: verified, copied and deleted with the rest."""

import pytest

from tailrank.maintenance.copying import back_up
from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import verify
from tests.support.api import ok
from tests.support.banks import Bank, pnl, weekdays

DAYS = weekdays(3)
OWN = "stream IN (SELECT id FROM model_streams WHERE forecaster = '{name}')"
TAMPERINGS = [
    (3, f"UPDATE model_outcomes SET risk_theoretical = 0 WHERE {OWN} AND revision = 3"),
    (4, f"UPDATE model_outcomes SET pit = NULL WHERE {OWN}"),
    (4, f"UPDATE model_outcomes SET ended = NULL WHERE {OWN}"),
    (3, f"DELETE FROM model_outcomes WHERE {OWN} AND ended IS NULL AND revision = 3"),
    (3, "UPDATE model_streams SET series = 'other' WHERE forecaster = '{name}'"),
    (5, "UPDATE revisions SET detail = replace(detail, 'Late', 'Lost') WHERE kind = 'note' AND forecaster = '{name}'"),
]


@pytest.fixture
def bank(api):
    """Its forecaster has the competition's name, so that SQL finds its rows in a shared database."""
    made, rows = Bank.open(api), {"series": ["fx"] * 3, "time": DAYS}
    made.var("fx", DAYS, forecaster=made.id)
    made.pnl("fx", DAYS, pnl(3, [0]))
    ok(made.model_outcomes(made.id, rows | {"risk_theoretical": [1, None, -0.0]}))
    ok(made.model_outcomes(made.id, [{"series": "fx", "time": DAYS[0], "pit": 0.25}]))
    ok(made.note(made.exceptions()[0], "explain", text="Late hedge."))
    repeat = ok(made.model_outcomes(made.id, rows | {"pit": [0.25, None, None]}, unchanged="skip"))
    assert (repeat["unchanged"], repeat["revision"]) == (3, 6)
    return made


def test_a_backup_has_them_and_any_change_is_found(bank, server, tmp_path):
    with existing(server.database_url) as database:
        assert verify(database, [bank.id]).tampered == []
        back_up(database, tmp_path / "sound.db")
    for number, (revision, statement) in enumerate(TAMPERINGS):
        (path := tmp_path / f"{number}.db").write_bytes((tmp_path / "sound.db").read_bytes())
        with existing(str(path)) as copy:
            assert number or verify(copy, [bank.id]).tampered == []
            with copy.writing() as session:
                assert session.driver.execute(statement.format(name=bank.id)).rowcount
            assert [found.revision for found in verify(copy, [bank.id]).tampered] == [revision], statement


def test_they_go_with_their_competition(bank, server):
    def counts():
        with existing(server.database_url) as database, database.reading() as session:
            query = "SELECT count(*), (SELECT count(*) FROM model_streams) FROM model_outcomes"
            return session.driver.execute(query).fetchone()

    rows, streams = counts()
    ok(bank.amend(archived=True))
    ok(bank.api.delete(bank.path))
    assert counts() == (rows - 4, streams - 1)
