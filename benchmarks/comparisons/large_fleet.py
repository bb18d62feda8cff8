"""With `identify_by: passkey`, one fleet with ten times the keys of another: a new key, and the outputs."""

import os
from collections.abc import Iterator
from functools import partial

from benchmarks.rig import Daemon, Home, Rig
from benchmarks.table import Row, Target, within
from benchmarks.timing import side_by_side
from bridge.store import Credential, Source, Store
from bridge.store.enrollments import RP_ID, EnrolledKey, Enrollment, Issued, Stage
from bridge.virtual.keys import SigningKey
from bridge.virtual.wire import SocketPort
from bridge.wire.codec import Binary
from tests.rigs.daemon import COMMAND

RP_IDS = ("pam://example", "ssh:")
PROFILE = f"""
identify_by: passkey
rp_ids: {list(RP_IDS)}
roster: people.csv
outputs: {{pam_u2f: out/pam, ssh: out/ssh, json: out/keys.json, csv: out/keys.csv}}
"""


def run(quick: bool) -> Iterator[Row]:
    few, many = (10, 100) if quick else (1_000, 10_000)
    rounds = 1  # After the one to warm up. Each takes many seconds.
    with Rig() as rig:
        daemons, keys = [], []
        for count in (few, many):
            keys.append([rig.key() for _ in range(1 + rounds)])
            home = rig.home(str(count), keys[-1])
            _fill(home, count, spare_rows=1 + rounds)
            home.run(COMMAND, "enroll", "sync")
            daemons.append(rig.serve(home))
        syncs = [partial(daemon.request, "POST", "/enrollments/sync", {}) for daemon in daemons]
        small, large = side_by_side(*syncs, rounds=rounds)
        yield within(
            f"`enroll sync` of four outputs with {many:,} keys", large, small, f"that with {few:,}", 12
        )

        enrollments = [partial(_enroll, daemon, iter(own)) for daemon, own in zip(daemons, keys, strict=True)]
        small, large = side_by_side(*enrollments, rounds=rounds)
        yield within(
            f"Enrolling a key beside {many:,}, with the outputs", large, small, f"that beside {few:,}", 12
        )

        fewest, most = (len(own[-1].key.authenticator.commands) for own in keys)
        figure = f"{most}, and {fewest} beside {few:,}"
        yield Row(
            f"Commands to enroll a key beside {many:,}", figure, Target("at most 1.2×", most <= 1.2 * fewest)
        )


def _enroll(daemon: Daemon, keys: Iterator[SocketPort]) -> None:
    assert daemon.request("POST", "/enrollments", {"profile": "staff", "device": next(keys).spec})["changed"]


def _fill(home: Home, count: int, spare_rows: int) -> None:
    profiles = home.folder / "fido-bridge" / "profiles"
    profiles.mkdir()
    (profiles / "staff.yaml").write_text(PROFILE)
    (profiles / "people.csv").write_text("user\n" + "".join(f"user{n}\n" for n in range(count + spare_rows)))
    with Store.open(home.state_dir) as store, store.transaction():
        for number in range(count):
            public_key = Binary(SigningKey.generate().cose_bytes())
            *issued, passkey = (
                Issued(
                    rp_id=x,
                    credential_id=Binary(os.urandom(64)),
                    public_key=public_key,
                    discoverable=x == RP_ID,
                )
                for x in (*RP_IDS, RP_ID)
            )
            for each in issued:
                identity = {"rp_id": each.rp_id, "credential_id": each.credential_id}
                store.credentials.add(
                    Credential(**identity, public_key=public_key, algorithm=-7, source=Source.ENROLLMENT)
                )
            store.enrollments.add(
                Enrollment(
                    id=f"{number:016x}",
                    profile="staff",
                    stage=Stage.ENROLLED,
                    station="bench",
                    key=EnrolledKey(name="A key", transport="usb"),
                    user=f"user{number}",
                    identifying_credential=issued[0],
                    identifying_passkey=passkey,
                    issued=issued,
                )
            )
