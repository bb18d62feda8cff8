"""The extension largeBlobKey: the key with which a platform encrypts a passkey's large blob."""

from __future__ import annotations

from bridge.ctap.names import GetAssertionReply, MakeCredentialReply
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, fixture
from bridge.lab.needs import CAN_REGISTER, CTAP2, PASSKEYS, extension
from bridge.lab.outcome import expect
from bridge.lab.protocol.ceremonies import Registration, make, register, sign

BLOB_RP_ID = "blobs.fido-bridge.invalid"
KEY_BYTES = 32
ASK = {"largeBlobKey": True}

group = Group("large-blobs", "Large blobs", needs=(CTAP2, extension("largeBlobKey"), PASSKEYS))


def _register(key: KeyUnderTest) -> Registration:
    return register(key, BLOB_RP_ID, options={"rk": True}, extensions=ASK)


def _blob_key(made: Registration) -> bytes:
    return made.members.required(MakeCredentialReply.LARGE_BLOB_KEY, bytes)


@fixture("a passkey with a largeBlobKey", touches=1)
def owner(key: KeyUnderTest) -> Registration:
    return _register(key)


@group.destructive("12.3", owner)
def key_made(key: KeyUnderTest, made: Registration) -> None:
    """A passkey gets a key of 32 bytes, outside the data that goes to the RP."""
    expect(len(_blob_key(made)) == KEY_BYTES, f"The largeBlobKey has {len(_blob_key(made))} bytes.")
    expect(_blob_key(made) not in made.auth_data, "The largeBlobKey is in the authenticator data.")


@group.destructive("12.3", owner, touches=1)
def key_unique(key: KeyUnderTest, made: Registration) -> None:
    """Each passkey has its own key."""
    expect(_blob_key(_register(key)) != _blob_key(made), "Two passkeys have the same largeBlobKey.")


@group.destructive("12.3", owner, touches=1)
def key_returned(key: KeyUnderTest, made: Registration) -> None:
    """An assertion that asks for the key gets the same one."""
    found = sign(key, made, extensions=ASK, touch=True).members.required(
        GetAssertionReply.LARGE_BLOB_KEY, bytes
    )
    expect(found == _blob_key(made), "The assertion has another largeBlobKey.")


@group.destructive("12.3", owner, touches=1)
def key_only_on_request(key: KeyUnderTest, made: Registration) -> None:
    """An assertion that does not ask for the key does not get it."""
    expect(
        GetAssertionReply.LARGE_BLOB_KEY not in sign(key, made, touch=True).members,
        "The key gave its largeBlobKey unasked.",
    )


@group.safe("12.3", CAN_REGISTER, touches=1)
def key_needs_passkey(key: KeyUnderTest) -> None:
    """A credential that is not discoverable gets no key."""
    reply = make(key, extensions=ASK, touch=True)  # In the order of 6.1.2, extensions come after the touch.
    key.refuses(reply, "largeBlobKey without rk", ERR.INVALID_OPTION)
