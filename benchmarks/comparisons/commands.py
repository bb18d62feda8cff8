"""The commands that a sign-in with one allowed credential sends to a key that has been seen before."""

from collections.abc import Iterator

from benchmarks.peer import Peer
from benchmarks.rig import Rig
from benchmarks.table import Row, Target
from benchmarks.traffic import traffic


def run(quick: bool) -> Iterator[Row]:
    with Rig() as rig:
        key, twin = rig.key(), rig.key()
        daemon, peer = rig.daemon(key), Peer.on(rig, twin)
        made = daemon.register(key)
        plain = traffic(key, lambda: daemon.sign_in(key, made))
        kept, anew = traffic(twin, peer.sign_in), traffic(twin, peer.sign_in_with_new_client)
        # This one depends on whether the key has a PIN at this moment.
        preferred = traffic(key, lambda: daemon.sign_in(key, made, "preferred"))
    yield Row(
        "Commands in a sign-in, verification discouraged",
        f"{plain}. python-fido2: {kept}, or {anew} with a new client",
        Target("1", plain.commands == 1),
    )
    yield Row(
        "The same, verification preferred", str(preferred), Target("at most 2", preferred.commands <= 2)
    )
