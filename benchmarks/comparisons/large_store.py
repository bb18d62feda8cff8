"""Two daemons, one with ten times the other's credentials: a sign-in, and the first page of the list."""

import os
from collections.abc import Iterator
from functools import partial

from benchmarks.rig import Home, Rig
from benchmarks.table import Row, within
from benchmarks.timing import side_by_side
from bridge.store import Credential, Store
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from tests.rigs.site import RP_ID


def run(quick: bool) -> Iterator[Row]:
    few, many, rounds = (10, 100, 1) if quick else (10_000, 100_000, 300)
    with Rig() as rig:
        sign_ins, first_pages = [], []
        for count in (few, many):
            key = rig.key()  # Not paced, so that the wire hides nothing of the store.
            home = rig.home(str(count), [key])
            _fill(home, count)
            daemon = rig.serve(home)
            sign_ins.append(partial(daemon.sign_in, key, daemon.register(key)))
            first_pages.append(partial(daemon.request, "GET", "/fido2/credentials"))
        for work, jobs in (("Sign-in", sign_ins), ("First page of the list", first_pages)):
            small, large = side_by_side(*jobs, rounds=rounds)
            yield within(f"{work} with {many:,} credentials", large, small, f"that with {few:,}", 1.2)


def _fill(home: Home, count: int) -> None:
    """All under the RP ID of the sign-in, so that it narrows nothing."""
    public_key = Binary(SigningKey.generate().cose_bytes())
    with Store.open(home.state_dir) as store, store.transaction():
        for number in range(count):
            store.credentials.add(
                Credential(
                    rp_id=RP_ID,
                    credential_id=Binary(os.urandom(64)),
                    public_key=public_key,
                    algorithm=-7,
                    user_handle=Binary(os.urandom(16)),
                    user_name=f"user{number}",
                )
            )
