"""What every fixture database holds. `python -m tests.store.fixture` writes that of today's version.

The file of a released version is never written again: it stands for the databases that users have.
"""

import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from bridge.store import Attestation, Source, Store, User, schema
from bridge.store.enrollments import Disk, EnrolledKey, Enrollment, Issued, Stage
from bridge.store.records import Revocation
from bridge.store.store import FILE_NAME
from bridge.wire.codec import Binary
from tests.store.samples import RP_ID, challenge, credential

FIXTURES = Path(__file__).with_name("fixtures")
THEN = datetime(2026, 1, 2, 3, 4, 5, 678901, UTC)

USER = User(rp_id=RP_ID, handle=Binary(b"handle"), name="zoë", display_name="Zoë", created_at=THEN)
CREDENTIAL = credential(
    source=Source.RELYING_PARTY,
    sign_count=2**32 - 1,
    user_verified=True,
    backup_eligible=True,
    backup_state=True,
    discoverable=True,
    aaguid="00112233-4455-6677-8899-aabbccddeeff",
    transports=["nfc", "usb"],
    format="packed",
    trust="anchored",
    model="A key",
    user_handle=USER.handle,
    user_name=USER.name,
    virtual=True,
    sample={"rpId": RP_ID},
    created_at=THEN,
    last_used_at=THEN,
    revoked_at=THEN,
)
ATTESTATION = Attestation(
    id="packed-es256",
    rp_id=RP_ID,
    format="packed",
    request={"rpId": RP_ID},
    source=Source.SEED,
    anchor_source="preset",
    anchor_id="test-root",
    anchor="a certificate",
    created_at=THEN,
)
ISSUED = Issued(
    rp_id=RP_ID, credential_id=CREDENTIAL.credential_id, public_key=CREDENTIAL.public_key, verification="pin"
)
ENROLLMENT = Enrollment(
    id="0123456789abcdef",
    profile="staff",
    stage=Stage.ENROLLED,
    station="desk",
    key=EnrolledKey(name="A key", transport="usb", serial="42", port="1-2.4"),
    user=USER.name,
    display_name=USER.display_name,
    identifying_credential=ISSUED,
    hides_credentials=True,
    issued=[ISSUED],
    next_handle=Binary(b"next"),
    initial_pin=True,
    hook_due=True,
    created_at=THEN,
)
ENROLLMENT_2 = replace(
    ENROLLMENT,
    id="fedcba9876543210",
    stage=Stage.UNAPPROVED,
    identifying_passkey=replace(ISSUED, discoverable=True),
    disks=[Disk(uuid=CREDENTIAL.aaguid, path="/dev/sda2", station="desk", salt=Binary(bytes(32)))],
)
REVOCATION = Revocation(rp_id=RP_ID, credential_id=Binary(b"deleted"), revoked_at=THEN)
CHALLENGE = challenge(id="attempt", challenge=Binary(bytes(32)), expires_at=THEN, algorithms=[-7])


def populate(store):
    """Put a row in every table."""
    store.users.add(USER)
    store.credentials.add(CREDENTIAL)
    store.attestations.add(ATTESTATION)
    store.enrollments.add(ENROLLMENT)
    store.enrollments.add(ENROLLMENT_2)
    store.revocations.add(REVOCATION)
    store.challenges.add(CHALLENGE)
    store.audit.record("fido2.evaluate", result="pass", rp_id=RP_ID, fields={"mode": "stored"}, at=THEN)
    store.pins.record_wrong("key")
    store.salts.get("purpose")


def check(store, version=schema.VERSION):
    """Find again what the `populate` of that version put there."""
    assert store.users.page().items == [USER]
    assert store.credentials.page().items == [CREDENTIAL]
    assert store.attestations.page().items == [ATTESTATION]
    assert store.enrollments.page().items == ([ENROLLMENT] if version == 1 else [ENROLLMENT, ENROLLMENT_2])
    assert store.revocations.page().items == ([] if version == 1 else [REVOCATION])
    assert store.challenges.take(CHALLENGE.id) == CHALLENGE
    [event] = store.audit.page().items
    assert (event.at, event.event, event.fields) == (THEN, "fido2.evaluate", {"mode": "stored"})
    assert store.pins.wrong("key").count == 1


def write():
    target = FIXTURES / f"v{schema.VERSION}.sqlite3"
    target.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as directory:
        with Store.open(Path(directory)) as store:
            populate(store)
        with closing(sqlite3.connect(Path(directory, FILE_NAME))) as connection:
            connection.execute("VACUUM INTO ?", [str(target)])


if __name__ == "__main__":
    write()
