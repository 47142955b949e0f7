"""Programs that some tests need and Python can't install. Without one, its tests are skipped, and CI fails."""

import os
import re
import shutil
from collections import Counter
from glob import glob
from typing import NamedTuple
from unittest import SkipTest

_SKIPPED = "Missing program: "


class _Source(NamedTuple):
    """How to get a program, and where packages put it apart from PATH."""

    advice: str
    folders: tuple[str, ...] = ()


_SOURCES = {
    "initdb": _Source(
        "install PostgreSQL, or for most of them set TEST_POSTGRES_URL",
        ("/usr/lib/postgresql/*/bin", "/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin"),
    ),
    "chromium": _Source("install Chromium or name it in TAILRANK_TEST_BROWSER"),
    "nginx": _Source("install nginx", ("/usr/sbin",)),
    "curl": _Source("install curl"),
    "openapi-python-client": _Source("run .ci/install-generator", (".venv/generator/bin",)),
}


def need(name):
    """The path of a program. If it is not installed, this ends the test as `missing` does."""
    known = [folder for pattern in _SOURCES[name].folders for folder in glob(pattern)]  # noqa: PTH207
    newest_first = sorted(known, key=lambda folder: [int(part) for part in re.findall(r"\d+", folder)], reverse=True)
    return (
        shutil.which(name)
        or shutil.which(name, path=os.pathsep.join(map(os.path.abspath, newest_first)))
        or missing(name)
    )


def missing(name):
    """Skips the test for want of a program, or fails it under REQUIRE_PROGRAMS=1."""
    kind = RuntimeError if os.environ.get("REQUIRE_PROGRAMS") == "1" else SkipTest
    raise kind(_SKIPPED + _SOURCES[name].advice)


def summary(reasons):
    """One line on the tests that `missing` skipped, from the reasons of all skips; None if there were none."""
    counts = Counter(reason.partition(_SKIPPED)[2] for reason in reasons if _SKIPPED in reason)
    if not counts:
        return None
    remedies = "; ".join(f"{advice} ({count})" for advice, count in counts.most_common())
    return f"Skipped {counts.total()} test(s) for want of a program. To run them, {remedies}."
