"""Finds the outcomes and the models in files that nobody has described.

The steps, in order; each says what it assumed, and refuses where it can't tell:

- `inputs` loads the files' cells, and `tables` finds each row's time, series and horizon.
- `measures` reads the numbers, whatever their layout, and `placing` puts them on the targets of all files.
- `roles` tells outcomes from forecasts, `levels` gives each forecast its level, and `pairing` its outcome.
- `entries` gathers each model's columns, `signs` settles the convention, and `lineups` lines the models up.
"""

from tailrank.ingest.discovery.inputs import Input
from tailrank.ingest.discovery.lineups import Discovery, Lineup, discover
from tailrank.ingest.discovery.options import DiscoveryOptions

__all__ = ["Discovery", "DiscoveryOptions", "Input", "Lineup", "discover"]
