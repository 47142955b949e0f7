"""Prints every table of docs/size-and-power.md, and exits with 1 if a rate is out of bounds.

python -m benchmarks.size [TABLE...] [--runs 2000] [--only var_es] [--test kupiec]
"""

import argparse
import sys
from collections.abc import Callable, Iterable

from benchmarks import backtest_size, comparison_size, ranking_size, ties_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", help="sets, anytime, pairs, verdict, backtests, ties, calibration, monitor"
    )
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--only", action="append", help="a functional's type, for backtests and monitor; repeatable")
    parser.add_argument("--test", action="append", help="a backtest's name, or verdict; repeatable")
    options = parser.parse_args()
    cases = [case for case in backtest_size.CASES if not options.only or case.functional["type"] in options.only]
    tables: dict[str, Callable[[int], Iterable[str]]] = {
        "sets": ranking_size.set_tables,
        "anytime": ranking_size.anytime_table,
        "pairs": comparison_size.pairs_table,
        "verdict": backtest_size.verdict_table,
        "backtests": lambda runs: backtest_size.backtest_table(cases, options.test, runs),
        "ties": ties_size.ties_table,
        "calibration": lambda runs: backtest_size.calibration_table(options.only, runs),
        "monitor": lambda runs: backtest_size.monitor_table(cases, runs),
    }
    if unknown := set(options.tables) - set(tables):
        parser.error(f"There is no table {unknown.pop()}.")
    faults: list[str] = []
    for name in options.tables or tables:
        faults += tables[name](options.runs)
        print()
    if faults:
        sys.exit("\n".join(f"Out of bounds: {fault}." for fault in faults))


if __name__ == "__main__":
    main()
