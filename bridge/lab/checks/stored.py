"""Extensions that give back what the key has stored: credBlob and minPinLength."""

from __future__ import annotations

import os

from bridge.ctap.names import ConfigParams, MakeCredential
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need, fixture
from bridge.lab.ctap import RP_SUFFIX
from bridge.lab.fixtures import extended, signer
from bridge.lab.needs import CAN_REGISTER, CTAP2, MALFORMED, MAY_WAIT, PASSKEYS, WITH_PIN, extension, option
from bridge.lab.outcome import expect, require_feature, skip_unless
from bridge.lab.protocol.admin import set_pin_policy
from bridge.lab.protocol.ceremonies import Registration, expect_extension, make, register, sign
from bridge.lab.protocol.wrong_types import survives_wrong_types

BLOB, MIN_PIN_LENGTH = "credBlob", "minPinLength"

group = Group(
    "stored",
    "credBlob and minPinLength",
    (
        MAY_WAIT,
        CTAP2,
    ),
)

_LEAST_BLOB_BYTES = 32
_REST_OF_REQUEST = 400  # Bytes, at most.
_BLOB_RP_ID = f"blob.fido-bridge{RP_SUFFIX}"
_AUTHORIZED_RP_ID = f"authorized.fido-bridge{RP_SUFFIX}"
_HAS_BLOBS, _HAS_MIN_PIN_LENGTH = extension(BLOB), extension(MIN_PIN_LENGTH)
_TAKES_RP_IDS = Need(
    "The key takes no RP IDs for minPinLength.", lambda key: key.info.number("maxRPIDsForSetMinPINLength", 0)
)
_CAN_AUTHORIZE = (_HAS_MIN_PIN_LENGTH, option("setMinPINLength"), _TAKES_RP_IDS, WITH_PIN)
_BLOB_FITS = Need(
    "A blob above the key's limit does not fit in a request.",
    lambda key: _limit(key) + _REST_OF_REQUEST < key.info.max_message_size,
    feature=False,
)


def _limit(key: KeyUnderTest) -> int:
    return key.info.number("maxCredBlobLength", _LEAST_BLOB_BYTES)


@fixture("a credential with too long a blob", _HAS_BLOBS, _BLOB_FITS, CAN_REGISTER, MALFORMED, touches=1)
def overfull(key: KeyUnderTest) -> Registration:
    return register(key, extensions={BLOB: os.urandom(_limit(key) + 1)})


@group.safe("12.2", _HAS_BLOBS, extended)
def blob_confirmed(key: KeyUnderTest, made: Registration) -> None:
    """The registration says whether the blob was stored."""
    expect_extension(made, BLOB)
    if not made.extensions.required(BLOB, bool):
        key.observe("It stores no blob with a credential that is not discoverable.")


@group.safe("12.2", _HAS_BLOBS, signer, extended)
def blob_returned(key: KeyUnderTest, _: Registration, made: Registration) -> None:
    """A stored blob comes back unchanged, under the signature."""
    require_feature(made.extensions.values.get(BLOB) is True, "The key did not store the blob.")
    _expect_own_blob(key, made)


@group.safe("12.2", _HAS_BLOBS, signer, extended)
def blob_only_when_asked(key: KeyUnderTest, _: Registration, made: Registration) -> None:
    """An assertion has the blob only if the request asks for it."""
    expect(BLOB not in sign(key, made).extensions, "The key gave the blob unasked.")


@group.safe("12.2", _HAS_BLOBS, signer, extended)
def no_blob_is_empty(key: KeyUnderTest, plain: Registration, _: Registration) -> None:
    """A credential without a blob gives an empty one, and not another's."""
    _expect_no_blob(key, plain)


@group.safe("12.2", overfull)
def long_blob_declined(key: KeyUnderTest, made: Registration) -> None:
    """A blob above maxCredBlobLength is declined, and the credential is still made."""
    expect(made.extensions.values.get(BLOB) is not True, "The key claims to have stored the blob.")
    if BLOB not in made.extensions:
        key.observe("It leaves the output out, instead of answering false.")


@group.safe("12.2", signer, overfull)
def long_blob_not_cut(key: KeyUnderTest, _: Registration, made: Registration) -> None:
    """No part of a declined blob is kept."""
    skip_unless(made.extensions.values.get(BLOB) is not True, "The key did not decline the blob.")
    _expect_no_blob(key, made)


@group.safe("8", MALFORMED, _HAS_BLOBS)
def blob_type(key: KeyUnderTest) -> None:
    """At registration, a credBlob that is no byte string does no harm, and should be refused."""
    survives_wrong_types(key, BLOB, bytes, lambda value: make(key, extensions={BLOB: value}))


@group.destructive("12.2", _HAS_BLOBS, _BLOB_FITS, PASSKEYS, signer, touches=1)
def passkey_blob(key: KeyUnderTest, _: Registration) -> None:
    """A passkey keeps a blob of maxCredBlobLength."""
    made = register(key, _BLOB_RP_ID, extensions={BLOB: os.urandom(_limit(key))}, options={"rk": True})
    expect(made.extensions.required(BLOB, bool), f"The key declined a blob of {_limit(key)} bytes.")
    _expect_own_blob(key, made)


@group.safe("12.4", _HAS_MIN_PIN_LENGTH, extended)
def pin_length_private(key: KeyUnderTest, made: Registration) -> None:
    """An RP that was never authorized does not learn the minimum PIN length."""
    expect_extension(made, MIN_PIN_LENGTH)
    expect(MIN_PIN_LENGTH not in made.extensions, f"The key told {made.rp_id} its minimum PIN length.")


@group.destructive("12.4", *_CAN_AUTHORIZE, touches=1)
def pin_length_reported(key: KeyUnderTest) -> None:
    """An authorized RP learns the minimum PIN length that getInfo gives."""
    made = register(key, _authorize(key), extensions={MIN_PIN_LENGTH: True})
    found = made.extensions.required(MIN_PIN_LENGTH, int)
    expect(
        found == key.info.min_pin_length,
        f"The RP is told {found}, and getInfo has {key.info.min_pin_length}.",
    )


@group.destructive("12.4", *_CAN_AUTHORIZE, touches=1)
def pin_length_only_when_asked(key: KeyUnderTest) -> None:
    """Even an authorized RP is told only when it asks."""
    expect(
        MIN_PIN_LENGTH not in register(key, _authorize(key)).extensions, "The key gave the length unasked."
    )


@group.destructive("12.4", *_CAN_AUTHORIZE, touches=1)
def pin_length_for_that_rp_alone(key: KeyUnderTest) -> None:
    """Authorizing one RP does not authorize its subdomain."""
    made = register(key, f"sub.{_authorize(key)}", extensions={MIN_PIN_LENGTH: True})
    expect(MIN_PIN_LENGTH not in made.extensions, f"The key told {made.rp_id} its minimum PIN length.")


def _authorize(key: KeyUnderTest) -> str:
    """Only an RP ID of the lab's is affected, so the key needs no reset afterwards."""
    set_pin_policy(key, {ConfigParams.RP_IDS: [_AUTHORIZED_RP_ID]}).ok()
    return _AUTHORIZED_RP_ID


def _expect_own_blob(key: KeyUnderTest, made: Registration) -> None:
    signed = sign(key, made, extensions={BLOB: True})
    stored = made.reply.request[MakeCredential.EXTENSIONS][BLOB]
    expect(signed.extensions.required(BLOB, bytes) == stored, "The blob came back changed.")
    signed.verify(made)


def _expect_no_blob(key: KeyUnderTest, made: Registration) -> None:
    blob = sign(key, made, extensions={BLOB: True}).extensions.optional(BLOB, bytes)
    expect(not blob, "The key gave a blob that it should not have.")
    if blob is None:
        key.observe("It leaves the output out, instead of giving an empty blob.")
