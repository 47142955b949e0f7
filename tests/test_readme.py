import json
import re
import subprocess
import sys
from math import log
from pathlib import Path

import pytest

from tests.support.programs import need
from tests.support.servers import environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_example_ends_with_a_leaderboard(stateless):
    need("curl")
    *_, example = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    variables = environment(url=stateless.url, key=stateless.key) | {"no_proxy": "127.0.0.1"}
    script = example.replace("\nsend $", "\necho; send $")
    printed = subprocess.run(["sh", "-ec", script], env=variables, capture_output=True, check=True).stdout
    (entry,) = json.loads(printed.splitlines()[-1])["entries"]
    assert entry["score"] == pytest.approx(0.3 / (0.025 * 2.6) + 2 / 2.6 + log(2.6) - 1)


def test_the_opening_shows_what_the_command_prints():
    command, shown = re.search(
        r"```console\n\$ tailrank (.*?)\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL
    ).groups()
    run = subprocess.run([sys.executable, "-m", "tailrank", *command.split()], cwd=ROOT, capture_output=True, text=True)
    assert run.stderr + run.stdout == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
