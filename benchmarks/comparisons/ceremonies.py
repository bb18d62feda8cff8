"""A registration and a sign-in with a PIN, on a paced key: commands, bytes and time beside the peers'."""

from collections.abc import Iterator
from functools import partial

from benchmarks.peer import Peer
from benchmarks.rig import PACE, PIN, Rig
from benchmarks.table import Row, faster, leaner
from benchmarks.timing import side_by_side
from benchmarks.traffic import traffic
from tests.rigs.daemon import ORIGIN, request_options


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        key, twin = rig.key(pace=PACE, pin=PIN), rig.key(pace=PACE, pin=PIN)
        daemon, peer = rig.daemon(key), Peer.on(rig, twin)
        register = partial(daemon.register, key, authenticatorSelection={"userVerification": "discouraged"})
        made = register()

        def sign_in() -> None:
            options = request_options(made, userVerification="required")
            reply = daemon.get(ORIGIN, options, device=key.spec, on_pin=lambda _: PIN)
            assert reply["verification"]["authenticatorData"]["flags"]["userVerified"]

        for work, ours, theirs in (
            ("a registration", register, peer.register),
            ("a sign-in with a PIN", sign_in, partial(peer.sign_in, "required")),
        ):
            our_time, their_time = side_by_side(ours, theirs, rounds=1 if quick else 15)
            yield leaner(f"Commands in {work}", traffic(key, ours), traffic(twin, theirs), "python-fido2")
            yield faster("The same: time", our_time, their_time, "python-fido2 with py_webauthn", 1)
