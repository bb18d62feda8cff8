"""A virtual USB key: an authenticator behind CTAPHID, and the cable to it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

from bridge.hid_device.ctaphid import MESSAGE_TIMEOUT, REPORT_SIZE
from bridge.hid_device.lane import Lane
from bridge.hid_device.server import HidServer
from bridge.virtual.wire.core import Core
from bridge.virtual.wire.ctaphid import serve
from bridge.virtual.wire.intercept import Direction, Interceptor, Unplugged, untouched
from bridge.virtual.wire.quirks import HidQuirk


@dataclass(eq=False)
class _Cable:
    deliver: Callable[[bytes], None]
    pull_out: Callable[[], None]
    outgoing: Lane = field(default_factory=partial(Lane, "hid-reports"))
    busy_until: float = 0.0


class HidKey:
    """Give it to a port to plug it in. `quirks`, `pace` and `intercept` may be changed while it runs.

    `pace` is the seconds that each report takes, in either direction.
    """

    def __init__(
        self,
        authenticator: Core,
        *,
        quirks: Iterable[HidQuirk] = (),
        pace: float = 0.0,
        intercept: Interceptor = untouched,
        message_timeout: float = MESSAGE_TIMEOUT,
    ) -> None:
        self.authenticator = authenticator
        self.quirks = set(quirks)
        self.pace = pace
        self.intercept = intercept
        self.winks = 0
        self._message_timeout = message_timeout
        self._powered: tuple[HidServer, _Cable] | None = None
        self._has_run = False

    def power_on(self, deliver: Callable[[bytes], None], pull_out: Callable[[], None]) -> None:
        """For ports: `deliver` takes the key's reports, and `pull_out` unplugs it for an interceptor."""
        if self._has_run:  # A new authenticator is at its first power-up already.
            self.authenticator.power_cycle()
        self._has_run = True
        cable = _Cable(deliver, pull_out)
        send = partial(self._send, cable)
        self._powered = serve(self.authenticator, self.quirks, self._message_timeout, send, self._wink), cable

    def power_off(self) -> None:
        powered, self._powered = self._powered, None
        if powered:
            powered[0].abort()

    def write(self, report: bytes) -> None:
        """For ports: take a report from the host. Like a write to hidraw, it returns once the key has it."""
        if not (powered := self._powered):
            return
        server, cable = powered
        if self.pace:
            time.sleep(self.pace)
        for passed in self._carry(cable, Direction.TO_KEY, report):
            if len(passed) == REPORT_SIZE and HidQuirk.SILENT not in self.quirks:
                server.receive(passed)

    def _send(self, cable: _Cable, report: bytes) -> None:
        # Arrival times are fixed here, so that oversleeping on one report does not hold up the next.
        cable.busy_until = max(cable.busy_until, time.monotonic()) + self.pace
        cable.outgoing.submit(partial(self._arrive, cable, report, cable.busy_until))

    def _arrive(self, cable: _Cable, report: bytes, when: float) -> None:
        if (remaining := when - time.monotonic()) > 0:
            time.sleep(remaining)
        for passed in self._carry(cable, Direction.TO_HOST, report):
            cable.deliver(passed)

    def _carry(self, cable: _Cable, direction: Direction, report: bytes) -> list[bytes]:
        if not self._is_on(cable):
            return []
        try:
            passed = list(self.intercept(direction, report))
        except Unplugged:
            cable.pull_out()
            return []
        return passed if self._is_on(cable) else []

    def _is_on(self, cable: _Cable) -> bool:
        powered = self._powered
        return powered is not None and powered[1] is cable

    def _wink(self) -> None:
        self.winks += 1
