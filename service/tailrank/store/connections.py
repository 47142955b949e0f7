"""Connections to PostgreSQL that outlive neither a silent server nor a silent replica. It needs psycopg.

TCP's timeouts notice a lost network. They miss a frozen process and a stalled proxy, whose kernels still answer, and
PostgreSQL's own timeouts miss a client that freezes within a COPY. So a connection that has waited for a while asks
the server why, over a second one.
"""

import logging
import secrets
import selectors
from collections.abc import Callable
from contextlib import closing
from math import ceil
from time import monotonic
from typing import Any, Self, TypeVar

import psycopg
from psycopg.abc import PQGen

logger = logging.getLogger(__name__)

T = TypeVar("T")

_LOOKS_PER_SILENCE = 6
_SECONDS_BETWEEN_PINGS = 1.0
# `select` fails on a high file number, and Windows has nothing else.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
# The connections of a process share an advisory lock with these two numbers. It tells them from other programs'.
_TAILRANK = 0x7461696C
_BADGES = f"SELECT pid, objid AS process FROM pg_locks WHERE locktype = 'advisory' AND classid = {_TAILRANK}"
_WAITS_FOR_CLIENT = "coalesce(wait_event_type, '') = 'Client'"

_IS_AT_WORK = f"SELECT 1 FROM pg_stat_activity WHERE pid = %(pid)s AND NOT {_WAITS_FOR_CLIENT}"
# All of a silent process's transactions end, or each that is queued for the lock would hold it for as long again.
_END_SILENT_BLOCKERS = f"""
    WITH RECURSIVE blockers (pid) AS (
        SELECT unnest(pg_blocking_pids(%(pid)s)) UNION SELECT unnest(pg_blocking_pids(pid)) FROM blockers
    ), open AS (
        SELECT * FROM pg_stat_activity JOIN ({_BADGES} AND objsubid = 2) AS badges USING (pid)
        WHERE datname = current_database() AND usename = session_user AND xact_start IS NOT NULL
    )
    SELECT pg_terminate_backend(pid) FROM open WHERE pid <> %(pid)s AND process IN (
        SELECT process FROM open JOIN blockers USING (pid)
        WHERE {_WAITS_FOR_CLIENT} AND state_change < now() - make_interval(secs => %(silence)s)
    )"""


def defaults(silence: float) -> dict[str, Any]:
    """libpq's parameters for what the URL leaves out."""
    return {
        "connect_timeout": 5,
        "keepalives_idle": ceil(silence / 2),
        "keepalives_interval": ceil(silence / 6),
        "keepalives_count": 3,
        "tcp_user_timeout": ceil(silence * 1000),
    }


def settings(silence: float) -> str:
    """The SQL that every connection begins with, whatever the server's defaults."""
    tcp = {name.removeprefix("tcp_"): value for name, value in defaults(silence).items() if name != "connect_timeout"}
    return "; ".join(
        (
            # psycopg reads no other styles.
            "SET DateStyle = ISO; SET IntervalStyle = postgres; SET TIME ZONE 'UTC'; SET extra_float_digits = 3",
            *(f"SET tcp_{name} = {value}" for name, value in tcp.items()),
            # With this off, a crash would lose writes that have been acknowledged. Any stronger setting stays.
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'",
        )
    )


def new_badge() -> int:
    return secrets.randbelow(2**31)


class Connection(psycopg.Connection[Any]):
    """It waits for as long as the server is at work on its statement, and otherwise for `silence` seconds."""

    silence: float
    _parameters: dict[str, Any]
    _pid: int | None = None
    _answered_at: float

    @classmethod
    def open(cls, parameters: dict[str, Any], silence: float) -> Self:
        connection = cls.connect(**parameters, autocommit=True)
        connection.silence, connection._parameters = silence, parameters
        connection._answered_at = monotonic()
        return connection

    def prepare(self, badge: int | None) -> None:
        """Apply the settings. With a `badge`, its transactions are ended if it falls silent."""
        statements = [settings(self.silence)]
        if badge is not None:
            # Twice as long, since this also ends a slow transaction that is in nobody's way.
            statements.append(_idle_timeout(2 * self.silence))
            statements.append(f"SELECT pg_advisory_lock_shared({_TAILRANK}, {badge})")
        self.execute("; ".join(statements))
        # Not libpq's own record of it, which a pooler makes up.
        ((self._pid,),) = self.execute("SELECT pg_backend_pid()")

    def is_alive(self) -> bool:
        """Whether an idle connection still leads to its server. A busy process seldom pays a round trip for this.

        A server that stops or ends the session leaves something to read. Only a lost host or network leaves nothing.
        """
        try:
            if monotonic() - self._answered_at > _SECONDS_BETWEEN_PINGS or self._has_input():
                self.execute("")
                self._answered_at = monotonic()
        except psycopg.Error:
            return False
        return True

    def _has_input(self) -> bool:
        with _Selector() as selector:
            selector.register(self.fileno(), selectors.EVENT_READ)
            return bool(selector.select(0))

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        return super().wait(_watched(gen, self, self.silence, self._is_at_work), *arguments, **options)

    def _is_at_work(self) -> bool:
        if self._pid is None:
            return False
        same_server = {"host": self.info.host, "hostaddr": self.info.hostaddr, "port": self.info.port}
        asked = {"pid": self._pid, "silence": self.silence}
        try:
            with closing(self.open(self._parameters | same_server, self.silence / _LOOKS_PER_SILENCE)) as other:
                if ended := other.execute(_END_SILENT_BLOCKERS, asked).rowcount:
                    logger.warning("Ended %d transaction(s) of a replica that fell silent while holding a lock", ended)
                return other.execute(_IS_AT_WORK, asked).fetchone() is not None
        except psycopg.OperationalError:
            return False


class QueueConnection(psycopg.AsyncConnection[Any]):
    """For Procrastinate, whose statements are all short: it waits for `silence` seconds at most."""

    silence: float

    @classmethod
    async def connect(cls, conninfo: str = "", **parameters: Any) -> Self:
        silence = parameters.pop("silence")
        connection = await super().connect(conninfo, **parameters)
        connection.silence = silence
        await connection.execute(f"{settings(silence)}; {_idle_timeout(silence)}")
        await connection.commit()
        return connection

    async def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        return await super().wait(_watched(gen, self, self.silence, lambda: False), *arguments, **options)


def _idle_timeout(seconds: float) -> str:
    return f"SET idle_in_transaction_session_timeout = {ceil(seconds * 1000)}"


def _watched(
    exchange: PQGen[T], connection: psycopg.BaseConnection[Any], silence: float, is_at_work: Callable[[], bool]
) -> PQGen[T]:
    """One of psycopg's exchanges, which fails after `silence` seconds without a sign of life from the server."""
    try:
        wanted = next(exchange)
        heard = looked = monotonic()
        while True:
            # psycopg resumes it ten times a second, even if the socket is not ready. A listener expects no answer.
            ready = yield wanted
            if ready or connection.pgconn.transaction_status != psycopg.pq.TransactionStatus.ACTIVE:
                heard = looked = monotonic()
            elif monotonic() - looked > silence / _LOOKS_PER_SILENCE:
                if is_at_work():
                    heard = monotonic()
                elif monotonic() - heard > silence:
                    connection.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer for {silence:g} s (TAILRANK_SILENCE_TIMEOUT)")
                looked = monotonic()
            wanted = exchange.send(ready)
    except StopIteration as end:
        result: T = end.value
        return result
