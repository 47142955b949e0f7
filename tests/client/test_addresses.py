"""The way to the service: its URL, and the proxies that the environment names."""

import os
import sys

import pytest

from tailrank.client import Client
from tailrank.core.errors import TailrankError


@pytest.fixture
def variables(monkeypatch, service):
    """Sets variables, in an environment that names no proxy."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return lambda **given: [monkeypatch.setenv(name, value) for name, value in given.items()]


def reaches_service():
    with Client(retries=0) as client:
        return bool(client.functionals()["items"])


@pytest.mark.parametrize("entry", ["fd00::/8", "[::1]", "[::1]:8000", "<local>", "a b", "http://[", "*.é"])
def test_an_exemption_of_another_host_does_no_harm(variables, entry):
    variables(NO_PROXY=entry)
    assert reaches_service()


@pytest.mark.parametrize(
    ("host", "exemptions", "direct"),
    [
        ("127.0.0.1", "fd00::/8, 127.0.0.0/8", True),
        ("127.0.0.1", "*", True),
        ("127.0.0.1", "127.0.0.1:{port}", True),
        ("127.0.0.1", "http://127.0.0.1", True),
        ("localhost", "[::1],LOCALHOST", True),
        ("127.0.0.1", "", False),
        ("127.0.0.1", "10.0.0.0/8,127.0.0.1:1,https://127.0.0.1,127.0.0.11", False),
        ("localhost", "host,.localhost", False),
    ],
)
def test_the_proxy_is_used_unless_the_service_is_exempt(variables, service, proxy, host, exemptions, direct):
    url, exemptions = f"http://{host}:{service.port}", exemptions.format(port=service.port)
    variables(TAILRANK_URL=url, HTTP_PROXY=proxy.url, NO_PROXY=exemptions)
    assert reaches_service()
    assert [request.path for request in proxy.requests] == ([] if direct else [f"{url}/v1/functionals"])


def test_a_proxy_that_cannot_be_used_matters_only_if_it_is_needed(variables, proxy, monkeypatch):
    monkeypatch.setitem(sys.modules, "socksio", None)
    variables(ALL_PROXY=f"socks5://user:secret@127.0.0.1:{proxy.server_port}", HTTPS_PROXY="nonsense://")
    with pytest.raises(TailrankError, match=r"ALL_PROXY names a SOCKS proxy.*httpx\[socks\].*NO_PROXY") as refusal:
        Client()
    assert "secret" not in str(refusal.value)
    with pytest.raises(TailrankError, match="HTTPS_PROXY is not the URL"):
        Client("https://127.0.0.1")
    variables(NO_PROXY="127.0.0.1")
    assert reaches_service()


@pytest.mark.parametrize("who", ["user:secret", "secret"])
def test_a_password_in_the_url_is_refused_and_not_repeated(service, who):
    with pytest.raises(TailrankError, match="TAILRANK_URL") as refusal:
        Client(f"http://{who}@127.0.0.1:{service.port}")
    assert "secret" not in str(refusal.value)
