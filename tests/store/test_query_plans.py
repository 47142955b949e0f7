"""Work on one day reads about that day's rows, however long the history. PostgreSQL counts them."""

import psycopg

from tests.support.api import Api, Contest, ok
from tests.support.jobs import eventually
from tests.support.servers import Server

SERIES, DAYS = [f"desk-{number}" for number in range(20)], 1000
ROWS_READ = """SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables WHERE relname = %(table)s)
    + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = %(table)s)"""
OTHERS = """SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"""


def table(days, **cells):
    return [{"series": series, "time": day, **cells} for series in SERIES for day in days]


def rows_read(connection):
    # A connection reports its counts at the latest when it ends.
    eventually(lambda: connection.execute(OTHERS).fetchone() == (0,))
    return sum(connection.execute(ROWS_READ, {"table": name}).fetchone()[0] for name in ("forecasts", "outcomes"))


def test_a_days_work_does_not_read_the_history(postgres):
    url = postgres.create_database()
    with Server(url) as server, Api(server.url) as api:
        contest = api.create(time_type="index")
        ok(contest.outcomes(table(range(DAYS), outcome=0)))
        ok(contest.submit("a", table(range(DAYS), var=-1)))
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("ANALYZE")
        before = rows_read(connection)
        with Server(url) as server, Api(server.url) as api:
            contest = Contest(api, contest.id)
            sent = ok(contest.submit("a", table([DAYS], var=-1)))
            ok(contest.outcomes(table([DAYS], outcome=0)))
            for route in ("leaderboard", "scores", "revisions"):
                contest.read(route, **{"from": DAYS})
            ok(contest.withdraw(sent["revision"]))
            ok(contest.retract(series=SERIES[0], time=DAYS))
        assert 0 < rows_read(connection) - before < DAYS * len(SERIES) / 10
