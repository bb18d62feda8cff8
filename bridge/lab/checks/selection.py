"""authenticatorSelection, with which a person picks one of several keys."""

from __future__ import annotations

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.needs import CONTROLLED_TOUCH, CTAP2, CTAP2_1
from bridge.lab.outcome import expect
from bridge.lab.protocol.admin import cancel_untouched

group = Group("selection", "authenticatorSelection", needs=(CTAP2, CTAP2_1))


@group.safe("6.9", touches=1)
def touched(key: KeyUnderTest) -> None:
    """A key that is touched says so, and nothing else."""
    expect(not key.send(Command.SELECTION, touch=True).ok().values, "The reply to selection has members.")


@group.safe("6.9", CONTROLLED_TOUCH)
def untouched(key: KeyUnderTest) -> None:
    """A key that nobody touches is not selected, and stops waiting when it is told to."""
    key.refuses(cancel_untouched(key, Command.SELECTION), "selection without a touch", ERR.KEEPALIVE_CANCEL)
