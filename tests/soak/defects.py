"""Runs the daemon with one defect: `python -m tests.soak.defects DEFECT fido-bridge serve`."""

import logging
import os
import sys
import threading
import time
from itertools import count

from bridge.cli.main import main
from bridge.service.ceremony import GetReply
from bridge.service.dispatch import Dispatch
from transports.ctaphid import connection

SPARED = 20  # The first replies, with which the soak sets itself up.
_kept = []


def _on_every(nth, change):
    """Passes every `nth` sign-in's reply through `change`."""
    perform, numbers = Dispatch.perform, count(-SPARED)

    def changed(self, body):
        reply = perform(self, body)
        if isinstance(reply, GetReply) and (number := next(numbers)) >= 0 and number % nth == 0:
            return change(reply) or reply
        return reply

    Dispatch.perform = changed


def _first_reply(reply):
    _kept.append(reply)
    return _kept[0]


def _never_cancel():
    connection.HidConnection._cancel = lambda *_: None
    connection.is_keepalive = lambda *_: False


DEFECTS = {
    "wrong-caller": lambda: _on_every(10, _first_reply),
    "late": lambda: _on_every(10_000, lambda _: time.sleep(30)),
    "crash": lambda: _on_every(10, lambda _: 1 / 0),
    "quiet-failure": lambda: _on_every(10, lambda _: logging.getLogger("bridge").error("a defect")),
    "no-cancel": _never_cancel,
    "memory": lambda: _on_every(1, lambda _: _kept.append(os.urandom(1 << 19))),
    "threads": lambda: _on_every(2, lambda _: threading.Timer(3600, int).start()),
    "descriptors": lambda: _on_every(2, lambda _: _kept.append(os.dup(2))),
}

if __name__ == "__main__":
    _, defect, _, *arguments = sys.argv
    DEFECTS[defect]()
    main(arguments)
