"""A `cached_property` that takes no lock, as from Python 3.12 on."""

import functools
import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    def cached_property(compute: Callable[[Any], Any]) -> Any:
        """Python 3.11 has one lock for all instances, so one request's long read would hold up every other's."""
        # Not a subclass, which pydantic would take for a field.
        unlocked = functools.cached_property(compute)
        unlocked.lock = nullcontext()
        return unlocked
