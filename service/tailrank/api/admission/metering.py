"""Lets a request in if there is room, and gives it its budget of work."""

from anyio import from_thread
from starlette.types import ASGIApp, Receive, Scope, Send

from tailrank.api.admission.capacity import Capacity, Gate, overloaded
from tailrank.api.problems import problem_response
from tailrank.core.work import Meter, metered
from tailrank.settings import Settings

METER = "tailrank.meter"
PROBES = frozenset({"/healthz", "/readyz"})

_HEAVY_UNITS = 5e7
"""About half a second. Lighter analyses never wait behind heavy ones."""


class _Place:
    """A request's place among the heavy analyses. It takes one when its charges show that it is one."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._held = False

    def take_if_heavy(self, spent: float) -> None:
        if spent > _HEAVY_UNITS and not self._held:
            from_thread.run(self._gate.enter)
            self._held = True

    def give_up(self) -> None:
        if self._held:
            self._gate.leave()


class Metering:
    def __init__(self, app: ASGIApp, settings: Settings, capacity: Capacity) -> None:
        self.app = app
        self.settings = settings
        self.capacity = capacity

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            return await self.app(scope, receive, send)
        if self.capacity.open_requests >= self.settings.max_open_requests:
            refusal = overloaded(f"too many requests are open; {self.settings.named('max_open_requests')}")
            return await problem_response(refusal)(scope, receive, send)
        place, remedy = _Place(self.capacity.analysing), "Ask for less, or raise TAILRANK_WORK_BUDGET."
        scope[METER] = Meter(self.settings.work_budget, remedy, on_charge=place.take_if_heavy)
        self.capacity.open_requests += 1
        try:
            # The thread that runs a route inherits this context.
            with metered(scope[METER]):
                return await self.app(scope, receive, send)
        finally:
            self.capacity.open_requests -= 1
            place.give_up()
