"""Servers are real processes, and every test that stores anything runs on both databases."""

import pytest

pytest.register_assert_rewrite("tests.support.api")

from tests.support import programs  # noqa: E402
from tests.support.api import Api  # noqa: E402
from tests.support.databases import BACKENDS, postgres_server  # noqa: E402
from tests.support.servers import Server  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_terminal_summary(terminalreporter):
    if line := programs.summary(report.longrepr[2] for report in terminalreporter.stats.get("skipped", [])):
        terminalreporter.write_line(line, yellow=True)


@pytest.fixture(scope="session")
def postgres():
    with postgres_server(fsync="off") as server:
        yield server


@pytest.fixture(scope="session")
def new_database(request, tmp_path_factory):
    """From a backend's name to the URL of an empty database."""

    def create(backend):
        if backend == "postgres":
            return request.getfixturevalue("postgres").create_database()
        return f"sqlite:///{tmp_path_factory.mktemp('database') / 'tailrank.db'}"

    return create


@pytest.fixture(scope="session")
def shared_server(new_database):
    """From a backend's name to the server that tests share. Each test makes competitions of its own."""
    servers = {}

    def get(backend):
        if backend not in servers:
            servers[backend] = Server(new_database(backend)).__enter__()
        return servers[backend]

    yield get
    for server in servers.values():
        server.close()


@pytest.fixture(params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture
def database_url(backend, new_database):
    """An empty database, for a test that starts its own `Server`."""
    return new_database(backend)


@pytest.fixture
def server(backend, shared_server):
    return shared_server(backend)


@pytest.fixture
def api(server):
    """With the admin key."""
    with Api(server.url) as client:
        yield client


@pytest.fixture
def stateless(shared_server):
    """As `api`, on one database only: for routes that store nothing."""
    with Api(shared_server("sqlite").url) as client:
        yield client
