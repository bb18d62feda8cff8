"""Users: their names, and their credentials as options list them."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta

from bridge.client.options import CredentialDescriptor
from bridge.store import Store, User
from bridge.wire.clipping import fits
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import INVALID_REQUEST
from bridge.wire.plaintext import printable

Name = Annotated[str, Meta(max_length=256)]

# Anyone who signs up chooses these. An invented one, copied into a decoy, would give the decoy away.
_TRANSPORTS = ("ble", "hybrid", "internal", "nfc", "smart-card", "usb")


class Account(Message, kw_only=True):
    id: Binary
    name: str
    display_name: str


def checked_name(text: str) -> str:
    name = User.normalise(text)
    if not name or printable(name) != name or not fits(name):
        raise INVALID_REQUEST(
            "`userName` is empty or too long, or has control or invisible characters. Correct it.",
            member="userName",
        )
    return name


def descriptors(store: Store, user: User | None) -> list[CredentialDescriptor]:
    """The credentials with which `user` can sign in."""
    return [
        CredentialDescriptor(
            id=credential.credential_id,
            transports=tuple(name for name in _TRANSPORTS if name in credential.transports),
        )
        for credential in (store.credentials.of_user(user.rp_id, user.handle) if user else ())
        if not credential.revoked
    ]
