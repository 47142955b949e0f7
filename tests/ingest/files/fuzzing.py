"""Whatever the bytes, a file is read or refused with a cause.

For a coverage-guided search, install atheris and run

    python -m tests.ingest.files.fuzzing FOLDER -max_total_time=600
"""

import sys
import warnings
from itertools import product
from pathlib import Path

CASES = Path(__file__).parents[2] / "cases"
CHOICES = (0, 2, 5, 24, 36, 52, 58, 70)


def seeds():
    """Sound files of every kind but the workbook, whose reader is a process of its own."""
    import pandas as pd
    import pyarrow as pa

    from tests.ingest.files.reading import as_arrow, as_parquet

    columns = {"desk": ["a", "b"], "time": ["2024-03-11", "2024-03-12"], "pnl": [1.5, -2], "VaR 99%": [1, 2]}
    table = pa.table(columns | {"desk": pa.array(["a", "b"]).dictionary_encode(), "samples": [[1, 2]] * 2})
    yield from (path.read_bytes() for path in sorted(CASES.iterdir()) if path.suffix != ".xlsx")
    yield from (as_parquet(table), as_arrow(table, compression="lz4"), as_arrow(table, pa.ipc.new_stream))
    yield from (pd.DataFrame(columns).to_json(orient=own).encode() for own in ("columns", "split", "index", "table"))
    yield b"\f".join((CASES / name).read_bytes() for name in ("split-outcomes.csv", "split-forecasts.csv"))
    yield b",HS,,GARCH,\n,VaR 1%,ES 1% (kEUR),VaR 1%,ES 1%\nDate,,,,\n11/03/24 4:30 PM,1,2,3,4\n"


def check(data):
    """The last byte chooses what the file is read as. A form feed separates files to compare."""
    from tailrank.core.errors import TailrankError
    from tailrank.ingest.discovery import DiscoveryOptions, Input, discover
    from tailrank.settings import Limits
    from tests.ingest.files import reading

    functionals = (reading.VAR, reading.MEAN, reading.QUARTILES, reading.DISTRIBUTION)
    layouts = list(product(("outcomes", "forecasts", "data"), functionals, ("date", "datetime", "index", None)))
    choice, body = int.from_bytes(data[-1:]), data[:-1]
    options = {"format": "hubverse", "partition": ["location=01"]} if choice >= 4 * len(layouts) else {}
    limits = Limits(max_body_bytes=2**20)
    try:
        if choice % 3 == 2:
            settled = {"level": 0.99, "on_invalid": "skip"} if choice % 2 else {}
            discover(
                [Input(own, f"{len(own)}.csv") for own in body.split(b"\f", 2)], DiscoveryOptions(**settled), limits
            )
        else:
            reading.read(body, *layouts[(choice - choice // 3) % len(layouts)], limits, **options)
    except TailrankError as error:
        # The message must survive being sent as UTF-8.
        error.detail.encode()
        return error.code
    return "read"


if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["tailrank"]):
        import tailrank.ingest.discovery  # noqa: F401
    warnings.simplefilter("error", RuntimeWarning)
    for number, (seed, choice) in enumerate(product(seeds(), CHOICES)):
        Path(sys.argv[1], f"seed-{number}").write_bytes(seed + bytes([choice]))
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
