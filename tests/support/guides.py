"""Runs the commands of a Markdown page, in one shell and in order."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

from tests.support.servers import ADMIN_KEY, environment

DOCS = Path(__file__).parents[2] / "docs"
_NEXT_STEP = "--- the next step ---"


@dataclass
class Step:
    """A block of `sh` or `python`. `shown` is the `text` block after it."""

    script: str
    shown: str = ""
    printed: str = ""


def run_page(page, folder, url):
    steps = []
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.info == "text":
            steps[-1].shown = token.content
        elif token.info == "sh":
            steps.append(Step(token.content))
        elif token.info == "python":
            steps.append(Step(f"python - <<'END_OF_PYTHON'\n{token.content}END_OF_PYTHON\n"))
    (folder / "docs").symlink_to(DOCS)
    shutil.copy(DOCS / "guides" / "samples.py", folder)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", f"echo '{_NEXT_STEP}'\n".join(step.script for step in steps)],
        cwd=folder,
        env=environment(url=url, key=ADMIN_KEY) | {"PATH": path, "no_proxy": "127.0.0.1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert shell.returncode == 0, shell.stdout
    for step, printed in zip(steps, shell.stdout.split(_NEXT_STEP), strict=True):
        step.printed = printed
    return steps
