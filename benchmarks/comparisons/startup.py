"""Commands from start to exit, against the same interpreter doing nothing."""

import json
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.rig import Daemon, Rig
from benchmarks.table import Row, within
from benchmarks.timing import side_by_side
from bridge.virtual.wire import SocketPort
from tests.rigs.daemon import COMMAND, ORIGIN, request_options
from tests.rigs.site import RP_ID


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        key = rig.key()
        daemon = rig.daemon(key)
        served, alone = daemon.home, rig.home("alone", [rig.key()])
        (saved := rig.folder / "assertion.json").write_text(_assertion(daemon, key))
        jobs = {
            ("`list` against a running daemon", 10): partial(served.run, COMMAND, "list"),
            ("`--help`", 10): partial(served.run, COMMAND, "--help"),
            ("`import fido_bridge`", 3): partial(served.run, sys.executable, "-c", "import fido_bridge"),
            ("`list` without a daemon", None): partial(alone.run, COMMAND, "list"),
            ("`evaluate` without a daemon", None): partial(alone.run, COMMAND, "evaluate", str(saved)),
        }
        bare, *times = side_by_side(
            partial(served.run, sys.executable, "-c", "pass"), *jobs.values(), rounds=1 if quick else 15
        )
    for (work, limit), seconds in zip(jobs, times, strict=True):
        yield within(work, seconds, bare, "a bare Python start", limit)


def _assertion(daemon: Daemon, key: SocketPort) -> str:
    """A request for `evaluate` that passes."""
    made = daemon.register(key)
    options = request_options(made)
    request = {
        "rpId": RP_ID,
        "origin": ORIGIN,
        "challenge": options["challenge"],
        "credential": daemon.get(ORIGIN, options)["credential"],
        "publicKey": made["verification"]["authenticatorData"]["publicKey"],
        "signCount": 0,
    }
    return json.dumps(request)
