"""Tailrank judges risk forecasts.

The public Python surface is the names below and those in `tailrank.client.__all__`.
Every other module is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tailrank.core.errors import TailrankError

if TYPE_CHECKING:
    from tailrank.core.definition import Definition
    from tailrank.local.comparison import compare

__all__ = ["Definition", "TailrankError", "__version__", "compare"]
__version__ = "0.1.0"

_HOMES = {"Definition": "tailrank.core.definition", "compare": "tailrank.local.comparison"}


def __getattr__(name: str) -> object:
    """Imports a name when it is first asked for: these load scipy, which the client and most commands don't need."""
    if name not in _HOMES:
        raise AttributeError(f"module 'tailrank' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
