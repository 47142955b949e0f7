"""A real Chromium, in which a console error or a request to another site fails the test."""

import os
import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from tests.support.api import Api
from tests.support.forks import QuickServer
from tests.support.programs import missing

_PATIENCE = 180_000


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        on_path = filter(None, map(shutil.which, ("chromium", "chromium-browser")))
        program = os.environ.get("TAILRANK_TEST_BROWSER") or next(on_path, None)
        try:
            chromium = playwright.chromium.launch(executable_path=program, timeout=_PATIENCE)
        except Error:
            if program:
                raise
            missing("chromium")
        expect.set_options(timeout=_PATIENCE)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def site(new_database):
    with QuickServer(new_database("sqlite")) as server, Api(server.url) as api:
        yield api


@pytest.fixture(scope="session")
def demo(site):
    """Puts the demo's competitions on the site."""
    from tailrank.demo import fill  # It loads pandas, which only these tests need.

    fill(site.url, site.key)


@pytest.fixture(scope="module")
def context(browser, site):
    """Shared, so that the browser compiles Plotly once."""
    with browser.new_context(base_url=site.url) as shared:
        shared.set_default_timeout(_PATIENCE)
        yield shared


@pytest.fixture
def complaints():
    found = []
    yield found
    assert not found


@pytest.fixture
def page(context, site, complaints):
    def note_request(request):
        if not request.url.startswith((f"{site.url}/", "file:", "data:")):
            complaints.append(request.url)

    with context.new_page() as tab:
        tab.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        tab.on("pageerror", lambda error: complaints.append(error))
        tab.on("request", note_request)
        yield tab
    context.clear_cookies()
