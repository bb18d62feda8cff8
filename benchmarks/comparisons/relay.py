"""A sign-in through the relay beside one straight to the same card, and then the relay at rest."""

import subprocess
import time
from collections.abc import Iterator
from functools import partial

from benchmarks.rig import APDU_SECONDS, PATIENCE, Daemon, Rig
from benchmarks.table import Row, Target, within
from benchmarks.timing import side_by_side
from bridge.relay.card import TURN_IDLE_SECONDS
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card
from tests.rigs import pcscd
from tests.rigs.daemon import COMMAND, ORIGIN, creation_options, eventually, request_options

_SETTLING_SECONDS = 3.0


def run(quick: bool) -> Iterator[Row]:
    seconds = 0.1 if quick else 15
    with Rig() as rig:
        readers = rig.enter_context(pcscd.running(rig.folder / "pcscd"))
        readers.tap(Card(Authenticator(), pace=APDU_SECONDS / 2))  # The pace is for each direction.
        path, log = rig.folder / "relay.sock", rig.folder / "relay.log"
        relayed, straight = f"socket:{path}", f"nfc:{pcscd.READERS[0]}"
        home = rig.home("daemon", hardware=True)
        home.environment["PCSCLITE_CSOCK_NAME"] = str(pcscd.SOCKET)
        command = [COMMAND, "relay", "--socket", str(path)]
        relay = subprocess.Popen(command, env=home.environment, stderr=rig.enter_context(log.open("w")))
        rig.callback(relay.wait)
        rig.callback(relay.kill)
        eventually(lambda: "card tapped" in log.read_text(), PATIENCE)
        config = home.folder / "fido-bridge" / "config.yaml"
        config.write_text(config.read_text().replace("devices: []", f"devices: ['{relayed}']"))
        daemon = rig.serve(home, *readers.enter)
        made = daemon.create(ORIGIN, creation_options(), device=straight)
        paused = 0.0

        def sign_in(device: str) -> None:
            # Untimed. Within its turn the relay would save the SELECT, and hold up the other side.
            nonlocal paused
            start = time.perf_counter()
            time.sleep(0 if quick else TURN_IDLE_SECONDS + 0.2)
            paused += time.perf_counter() - start
            reply = daemon.get(ORIGIN, request_options(made, userVerification="discouraged"), device=device)
            assert reply["verification"]["result"] == "pass"

        ours, baseline = side_by_side(
            partial(sign_in, relayed),
            partial(sign_in, straight),
            rounds=1 if quick else 9,
            clock=lambda: time.perf_counter() - paused,
        )
        time.sleep(min(seconds, _SETTLING_SECONDS))
        count = Daemon(home, relay.pid).wake_ups
        before = count()
        time.sleep(seconds)
        wake_ups = count() - before
    yield within("Sign-in through the relay", ours, baseline, "straight to the card", 1.2)
    yield Row("Idle relay: wake-ups", f"{wake_ups} in {seconds} s", Target("no polling", wake_ups == 0))
