"""Lets a request in if there is room, gives it its budget of work, and stops it if its client has gone."""

from collections.abc import Callable

from anyio import from_thread
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailrank.api.admission.capacity import Capacity, Gate
from tailrank.api.admission.connections import HUNG_UP
from tailrank.api.gateway import path_of
from tailrank.api.problems import problem_response
from tailrank.auth.callers import VISITOR, Caller
from tailrank.core.errors import TailrankError
from tailrank.core.work import Meter, metered
from tailrank.refusals import Unavailable
from tailrank.settings import Settings

PROBES = frozenset({"/healthz", "/readyz"})

_STAY = "tailrank.stay"
_HEAVY_UNITS = 5e7
"""About half a second. Lighter analyses never wait behind heavy ones."""
_CLIENT_CLOSED = 499
"""The status that nginx, too, logs for a request whose client has gone."""


class _Abandoned(Exception):
    """Unwinds a read whose client has gone. It is no refusal, which a page might show in a section's place."""


class Stay:
    """What one request holds of the process's capacity, and for whom."""

    def __init__(self, scope: Scope, budget: float, keys: Capacity, visitors: Capacity) -> None:
        self.meter = Meter(budget, "Ask for less, or raise TAILRANK_WORK_BUDGET.")
        self.hung_up: Callable[[], bool] = scope.get(HUNG_UP, lambda: False)
        self.capacity, self.holder = visitors, ""
        self._keys, self._visitors = keys, visitors
        self._address = (scope.get("client") or [""])[0][:100]
        self._gate: Gate | None = None

    def belongs_to(self, caller: Caller) -> None:
        """Count the request as one of this caller's open ones, or refuse it."""
        is_visitor = caller is VISITOR
        capacity, holder = (self._visitors, f"visitor {self._address}") if is_visitor else (self._keys, caller.key_id)
        if holder != self.holder:
            capacity.requests.take(holder)
            self.end()
            self.capacity, self.holder = capacity, holder

    async def wait_to_read(self) -> None:
        """Wait for a turn at work that changes nothing, and that therefore stops when the client goes."""
        self.meter.on_charge, self.meter.on_progress = self._charged, lambda _: self._check()
        await self._move_to(self.capacity.reading)

    def pause(self) -> bool:
        """Give up the turn. Returns whether there was one."""
        gate, self._gate = self._gate, None
        if gate is not None:
            gate.leave(self.holder)
        return gate is not None

    def end(self) -> None:
        if self.holder:
            self.capacity.requests.give_back(self.holder)

    def _charged(self, spent: float) -> None:
        self._check()
        if spent > _HEAVY_UNITS and self._gate is self.capacity.reading:
            from_thread.run(self._move_to, self.capacity.analysing)

    async def _move_to(self, gate: Gate) -> None:
        self.pause()
        await gate.enter(self.holder, check=self._check)
        self._gate = gate

    def _check(self) -> None:
        if self.hung_up():
            raise _Abandoned


def stay_of(request: HTTPConnection) -> Stay:
    stay: Stay = request.scope[_STAY]
    return stay


class Metering:
    """Gives each request its `Stay`, and ends it."""

    def __init__(self, app: ASGIApp, settings: Settings, keys: Capacity, visitors: Capacity) -> None:
        self.app = app
        self.settings = settings
        self.capacities = keys, visitors

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or path_of(scope) in PROBES:
            return await self.app(scope, receive, send)
        stay = scope[_STAY] = Stay(scope, self.settings.work_budget, *self.capacities)
        begun = False

        async def send_between_turns(message: Message) -> None:
            """Send without holding a turn, since the client decides how long that takes."""
            nonlocal begun
            begun, had_turn = True, message["type"] == "http.response.body" and stay.pause()
            await send(message)
            if had_turn and message.get("more_body"):
                await stay.wait_to_read()

        try:
            # Any other request is counted as soon as the database has said whose it is.
            if not any(name in (b"authorization", b"cookie") for name, _ in scope["headers"]):
                stay.belongs_to(VISITOR)
        except Unavailable as refusal:
            return await problem_response(refusal)(scope, receive, send)
        try:
            # The thread that runs a route inherits this context.
            with metered(stay.meter):
                await self.app(scope, receive, send_between_turns)
        except _Abandoned:
            if not begun:
                gone = TailrankError("abandoned", "The connection closed before the answer was ready.")
                await problem_response(gone, _CLIENT_CLOSED)(scope, receive, send)
        finally:
            stay.pause()
            stay.end()
