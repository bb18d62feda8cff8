"""A whole sign-in on a paced key: through the socket, verified and stored, against the peers in process."""

from collections.abc import Iterator
from functools import partial

from benchmarks.peer import Peer
from benchmarks.rig import PACE, Rig
from benchmarks.table import Row, faster, within
from benchmarks.timing import side_by_side
from benchmarks.traffic import traffic


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        key, twin = rig.key(pace=PACE), rig.key(pace=PACE)
        daemon, peer = rig.daemon(key), Peer.on(rig, twin)
        sign_in = partial(daemon.sign_in, key, daemon.register(key))
        ours, bare, kept, anew = side_by_side(
            sign_in, peer.bare_command, peer.sign_in, peer.sign_in_with_new_client, rounds=1 if quick else 40
        )
        wire = traffic(key, sign_in).frames * PACE
    yield within("Sign-in on a paced key", ours, wire, "its wire time", 1.12)
    yield within("The same", ours, bare, "the bare command on such a key")
    yield faster("The same", ours, kept, "python-fido2 with py_webauthn", 3)
    yield faster("The same", ours, anew, "that pair with a new client each time", 3)
