"""Prints the tables of docs/performance.md. Names on the command line choose among the modules."""

import importlib
import sys

from benchmarks.harness import show

TABLES = {
    "Writes and leaderboards": ("write_speed", "leaderboard_speed", "small_writes_speed", "contest_speed"),
    "Reading a hub": ("reading_speed", "export_speed"),
    "Delays beside a large body": ("delays",),
    "Analyses and files": ("comparison_speed", "backtest_speed", "scoring_speed", "estimation_speed", "file_speed"),
    "Comparing a file": ("compare_speed",),
    "A forecast hub": ("hub_speed",),
    "Growth": ("growth", "field_speed", "regulatory_speed", "verify_speed"),
}

for heading, modules in ({name: (name,) for name in sys.argv[1:]} or TABLES).items():
    print(f"\n## {heading}\n", flush=True)
    show(row for name in modules for row in importlib.import_module(f"benchmarks.{name}").rows())
