"""Opens the database, and hands out sessions and transactions."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

import sqlalchemy as sa

from tailrank.core.errors import TailrankError
from tailrank.refusals import Unavailable
from tailrank.store import postgres, sqlite
from tailrank.store.session import Session

logger = logging.getLogger(__name__)

_URL_FORMS = "Use sqlite:///path/to/file.db or postgresql://user:password@host/database."
_HOSTS = re.compile(r"(?P<start>postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)?)(?P<hosts>[^/?]*)(?P<end>.*)")
_HOST = re.compile(r"(?:\[(?P<address>.*)\]|(?P<name>[^:@]*))(?::(?P<port>\d*))?")
_UNTRANSLATABLE = "22P05"


class Database:
    """`silence` is how long a peer may give no sign of life. Only a `serving` process is held to that itself."""

    def __init__(self, url: str, lock_timeout: float = 60.0, silence: float = 30.0, *, serving: bool = False) -> None:
        self.url = _parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._lock_timeout = lock_timeout
        # SQLite makes a waiting writer sleep and retry. Queueing here first is fairer and quicker.
        self._writer = threading.Lock()
        try:
            if self.is_sqlite:
                self.engine = sqlite.create_engine(self.url, lock_timeout)
            else:
                self.engine = postgres.create_engine(self.url, lock_timeout, silence, serving=serving)
        except sa.exc.ArgumentError as error:
            raise TailrankError("invalid_database_url", f"The database URL can't be used: {error}") from None
        except ImportError:
            raise TailrankError("missing_extra", "PostgreSQL needs: pip install 'tailrank[postgres]'.") from None
        driver = self.engine.dialect.loaded_dbapi
        self._outages = (
            *(sa.exc.OperationalError, driver.OperationalError, sa.exc.TimeoutError),
            # PostgreSQL's class for a disk quota, a file too large, and a write to a standby after a failover.
            *(sa.exc.InternalError, driver.InternalError),
        )
        self._bad_data = (sa.exc.DataError, driver.DataError)

    def __str__(self) -> str:
        """The URL without its password, which may also be among the query's parameters."""
        return self.url.difference_update_query(["password", "sslpassword"]).render_as_string(hide_password=True)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """A session for reading. It needs no snapshot: rows carry their revisions, and a reader names one."""
        try:
            session = (sqlite.SqliteSession if self.is_sqlite else postgres.PostgresSession)(self.engine)
            broken = False
            try:
                yield session
            except self._outages:
                broken = True
                raise
            finally:
                session.close(broken=broken)
        except self._outages as error:
            cause = getattr(error, "orig", None) or error
            logger.error("The database failed: %s", cause)
            detail = (
                "The database is unreachable, busy or full; the server's log has the cause. "
                "Repeat the request, and a write under the same Idempotency-Key."
            )
            raise Unavailable("database_unavailable", detail) from cause
        except self._bad_data as error:
            if getattr(getattr(error, "orig", error), "sqlstate", None) != _UNTRANSLATABLE:
                raise
            detail = "A text has a character that the database's encoding lacks. Its operator can move it to UTF8."
            raise TailrankError("unstorable_text", detail) from error

    @contextmanager
    def writing(self, *, keep: bool = True) -> Iterator[Session]:
        """One transaction, committed on leaving the block. Without `keep` it is rolled back."""
        with self._turn(), self.reading() as session:
            session.begin()
            try:
                yield session
            except self._outages:
                raise
            except BaseException:
                session.driver.rollback()
                raise
            session.driver.execute("COMMIT" if keep else "ROLLBACK")

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=self._lock_timeout):
            detail = f"Other writes held the database for {self._lock_timeout:g} s (TAILRANK_LOCK_TIMEOUT). Try again."
            raise Unavailable("database_unavailable", detail)
        try:
            yield
        finally:
            self._writer.release()


def _parse_url(text: str) -> sa.URL:
    try:
        url = _with_hosts_as_parameters(text)
    except (sa.exc.ArgumentError, ValueError):
        raise TailrankError("invalid_database_url", f"The database URL can't be read. {_URL_FORMS}") from None
    backend = url.get_backend_name()
    if backend not in ("sqlite", "postgresql", "postgres"):
        raise TailrankError("invalid_database_url", f"{backend} is not supported. {_URL_FORMS}")
    if backend == "sqlite" and url.database in (None, "", ":memory:"):
        raise TailrankError("invalid_database_url", f"A database in memory would lose every write. {_URL_FORMS}")
    return url.set(drivername="sqlite" if backend == "sqlite" else "postgresql")


def _with_hosts_as_parameters(text: str) -> sa.URL:
    """The URL. libpq takes several hosts or an escaped folder after the `@`, and SQLAlchemy only in the query."""
    parts = _HOSTS.fullmatch(text)
    if parts is None or not {",", "%"} & set(parts["hosts"]):
        return sa.make_url(text)
    hosts, ports = [], []
    for each in parts["hosts"].split(","):
        if (host := _HOST.fullmatch(each)) is None:
            raise ValueError("not a host")
        hosts.append(unquote(host["address"] or host["name"] or ""))
        ports.append(host["port"] or "")
    url = sa.make_url(parts["start"] + parts["end"])
    listed = {"host": ",".join(hosts)} | ({"port": ",".join(ports)} if any(ports) else {})
    return url.set(query=listed | dict(url.query))
