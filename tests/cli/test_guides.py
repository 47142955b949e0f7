"""The guides and the manuals say what the commands do."""

import re
from contextlib import nullcontext

import pytest
import typer.main

from tailrank.cli import app
from tests.support.forks import QuickServer
from tests.support.guides import DOCS, run_page

PAGES = [*sorted((DOCS / "guides").glob("*.md")), DOCS / "client.md"]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_commands_print_what_it_shows(page, service, new_database, tmp_path):
    has_alert = "TAILRANK_WEBHOOK_HOSTS" in page.read_text(encoding="utf-8")
    with (
        QuickServer(new_database("sqlite"), webhook_hosts="127.0.0.1") if has_alert else nullcontext(service) as server
    ):
        steps = run_page(page, tmp_path, server.url)
    assert any(step.shown for step in steps)
    for step in steps:
        # A page may leave out lines, and shorten one with an ellipsis.
        printed = [" ".join(line.split()) for line in step.printed.splitlines()]
        for line in step.shown.splitlines():
            pattern = re.escape(" ".join(line.split())).replace("…", ".*")
            assert any(re.fullmatch(pattern, each) for each in printed), f"{line}\nis not in\n{step.printed}"


def test_the_manual_has_every_command_and_no_flag_that_does_not_exist():
    manual, commands = (DOCS / "cli.md").read_text(encoding="utf-8"), typer.main.get_command(app).commands
    assert [name for name in commands if f"`{name}" not in manual] == []
    flags = {
        flag
        for command in (*commands.values(), *commands["keys"].commands.values())
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    }
    assert set(re.findall(r"--[a-z][a-z-]+", manual)) - flags == {"--help", "--version"}
