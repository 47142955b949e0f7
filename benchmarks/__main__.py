"""Prints the tables of docs/performance.md. Names on the command line choose among the modules."""

import importlib
import sys

from benchmarks.harness import show

TABLES = {
    "Writes and leaderboards": ("write_speed", "leaderboard_speed", "small_writes_speed", "contest_speed"),
    "Reading a hub": ("reading_speed", "export_speed"),
    "Growth": ("growth", "verify_speed"),
    "Analyses and files": ("comparison_speed", "backtest_speed", "scoring_speed", "estimation_speed", "file_speed"),
    "Sheets, hubs, contests and banks": ("compare_speed", "hub_speed", "field_speed", "regulatory_speed"),
    "Delays beside a large body": ("delays",),
}

for heading, modules in ({name: (name,) for name in sys.argv[1:]} or TABLES).items():
    print(f"\n## {heading}\n", flush=True)
    show(row for name in modules for row in importlib.import_module(f"benchmarks.{name}").rows())
