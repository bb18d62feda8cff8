"""`create` and `get` with no daemon, from the start until the key wants a touch, beside a script's."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from benchmarks import peer_script
from benchmarks.rig import PATIENCE, Home, Rig
from benchmarks.table import Row, within
from benchmarks.timing import in_turns
from bridge.virtual.authenticator.user import User
from tests.rigs.daemon import COMMAND, ORIGIN, creation_options, request_options
from tests.rigs.site import RP_ID

_DISCOURAGED = {"userVerification": "discouraged"}


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        user = User(habit=None)
        key = rig.key(user=user)
        home, file = rig.home("alone", [key]), rig.folder / "options.json"

        def compare(command: str, options: object) -> Row:
            file.write_text(json.dumps(options))
            ours = [COMMAND, command, str(file), "--origin", ORIGIN]
            theirs = [sys.executable, peer_script.__file__, command, str(file), ORIGIN, str(key.path)]
            jobs = (partial(_until_touch, home, user, each) for each in (ours, theirs))
            our_time, their_time = map(statistics.median, in_turns(*jobs, rounds=1 if quick else 9))
            work = f"`{command}` without a daemon, until the touch"
            return within(work, our_time, their_time, "a python-fido2 script", 2)

        yield compare("create", creation_options(authenticatorSelection=_DISCOURAGED))
        user.touch()
        made = json.loads(home.run(COMMAND, "create", str(file), "--origin", ORIGIN, "--json"))
        yield compare("get", request_options(made, rpId=RP_ID, **_DISCOURAGED))


def _until_touch(home: Home, user: User, command: list[str]) -> float:
    start = time.perf_counter()
    with subprocess.Popen(
        command, env=home.environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        user.wait_until_wanted(PATIENCE)
        seconds = time.perf_counter() - start
        user.touch()
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, errors
    return seconds
