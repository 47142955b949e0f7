from contextlib import ExitStack

import pytest

from tests.support.api import Api
from tests.support.forks import QuickServer
from tests.support.receivers import Receiver


@pytest.fixture(scope="package")
def alerting_server(new_database):
    """From a backend's name to a server that may call 127.0.0.1."""
    with ExitStack() as stack:
        servers = {}

        def get(backend):
            if backend not in servers:
                servers[backend] = stack.enter_context(QuickServer(new_database(backend), webhook_hosts="127.0.0.1"))
            return servers[backend]

        yield get


@pytest.fixture
def api(alerting_server):
    with Api(alerting_server("sqlite").url) as client:
        yield client


@pytest.fixture
def receiver():
    """Starts a `Receiver` with these answers."""
    with ExitStack() as stack:
        yield lambda *answers: stack.enter_context(Receiver(*answers))
