"""Records to store, and ways to provoke the store."""

import secrets
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from bridge.store import Challenge, ChallengeKind, Credential, Source
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError

RP_ID = "example.com"


def credential(credential_id=b"one", **changes):
    fields = {"rp_id": RP_ID, "public_key": Binary(b"key"), "algorithm": -7, "source": Source.CEREMONY}
    return Credential(credential_id=Binary(credential_id), **fields | changes)


def usable_credential(credential_id=b"one", **changes):
    """With a real public key, as an import demands."""
    return credential(credential_id, public_key=Binary(SigningKey.generate().cose_bytes()), **changes)


def challenge(**changes):
    fields = {
        "id": secrets.token_urlsafe(),
        "challenge": Binary(secrets.token_bytes()),
        "ceremony": ChallengeKind.AUTHENTICATION,
        "rp_id": RP_ID,
        "origin": f"https://{RP_ID}",
        "expires_at": datetime.now(UTC) + timedelta(hours=1),
    }
    return Challenge(**fields | changes)


@contextmanager
def refused(code):
    with pytest.raises(BridgeError) as caught:
        yield caught
    assert caught.value.reason.code == code, caught.value.message


def race(*actions):
    """Start the actions together. Each gives its result, or the reason code of its error."""
    line = threading.Barrier(len(actions))

    def run(action):
        line.wait(60)
        try:
            return action()
        except BridgeError as error:
            return error.reason.code

    with ThreadPoolExecutor(len(actions)) as pool:
        return list(pool.map(run, actions))


def every_page(page, **options):
    items, cursor = [], None
    while True:
        current = page(cursor=cursor, **options)
        items += current.items
        if not (cursor := current.next_cursor):
            return items
