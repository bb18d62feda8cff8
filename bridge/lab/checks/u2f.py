"""U2F's raw messages, over USB and NFC alike."""

from __future__ import annotations

import os

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from OpenSSL import crypto

from bridge.lab.bench.guard import UNASSIGNED_CLASS
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.slot import FINGER_LINGERS
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import OTHER_RP_ID, UNASSIGNED
from bridge.lab.fixtures import u2f_credential
from bridge.lab.needs import CONTROLLED_TOUCH, MALFORMED, U2F
from bridge.lab.outcome import Failed, expect, skip_unless
from bridge.lab.protocol import u2f
from bridge.lab.protocol.ceremonies import rp_id_hash
from bridge.lab.protocol.client_pin import flipped
from bridge.lab.protocol.u2f import U2fAssertion, U2fRegistration
from bridge.trust import certificates
from bridge.verify.algorithms import ES256
from transports.nfc.apdu import SW_CLA_NOT_SUPPORTED, SW_INS_NOT_SUPPORTED, SW_OK, Response

group = Group("u2f", "U2F", needs=(U2F,), document="U2F 1.2")

_REGISTRATION_MARK = 0x05
_PRESENT = 0x01


@fixture("a U2F signature", u2f_credential, touches=1)
def u2f_assertion(key: KeyUnderTest, made: U2fRegistration) -> U2fAssertion:
    return u2f.authenticate(key, made.handle)


@group.safe("6.1")
def version(key: KeyUnderTest) -> None:
    """The version is U2F_V2."""
    answer = u2f.succeeded(u2f.send(key, u2f.VERSION), "to give its version")
    expect(answer == b"U2F_V2", f"The version is {answer[:16]!r}.")


@group.safe("3.3", MALFORMED)
def unknown_instruction(key: KeyUnderTest) -> None:
    """An unknown instruction is refused."""
    u2f.refuses(key, u2f.send(key, UNASSIGNED), "an unknown instruction", SW_INS_NOT_SUPPORTED)


@group.safe("3.3", MALFORMED)
def unknown_class(key: KeyUnderTest) -> None:
    """A class other than 0 is refused or overlooked, but not taken for another command."""
    response = u2f.send(key, u2f.VERSION, cla=UNASSIGNED_CLASS)
    if response == Response(b"U2F_V2", SW_OK):
        key.observe("It gave its version to a request of class 01.")
    else:
        u2f.refuses(key, response, "class 01", SW_CLA_NOT_SUPPORTED)


@group.safe("4.1", MALFORMED)
def register_length(key: KeyUnderTest) -> None:
    """A registration request must have 64 bytes."""
    whole = os.urandom(32) + u2f.APPLICATION
    for data in (b"", whole[:-1]):
        response = u2f.send(key, u2f.REGISTER, data, p1=u2f.ENFORCE_PRESENCE)
        u2f.refuses(key, response, f"a registration request of {len(data)} bytes", u2f.WRONG_LENGTH)


@group.safe("4.2", CONTROLLED_TOUCH)
def register_needs_touch(key: KeyUnderTest) -> None:
    """Nothing is registered without a touch."""
    response = _untouched(key, u2f.REGISTER, os.urandom(32) + u2f.APPLICATION, u2f.ENFORCE_PRESENCE)
    u2f.refuses(key, response, "a registration without a touch", u2f.NOT_SATISFIED)


@group.safe("4.3", u2f_credential)
def registration_layout(key: KeyUnderTest, made: U2fRegistration) -> None:
    """A registration begins with 05, and has a key handle."""
    expect(made.data[0] == _REGISTRATION_MARK, f"The registration begins with {made.data[0]:02x}.")
    expect(made.handle, "The key handle is empty.")


@group.safe("4.3", u2f_credential)
def public_key(key: KeyUnderTest, made: U2fRegistration) -> None:
    """The public key is an uncompressed point on P-256."""
    if made.public_key == _attestation_key(made):
        key.observe("It attests with the user's own key.")


@group.safe("4.3", u2f_credential)
def certificate(key: KeyUnderTest, made: U2fRegistration) -> None:
    """The attestation certificate is X.509, for a key on P-256."""
    _attestation_key(made)


@group.safe("4.3", u2f_credential)
def registration_signature(key: KeyUnderTest, made: U2fRegistration) -> None:
    """The attestation signature covers the application, challenge, key handle and public key."""
    signed = b"\0" + u2f.APPLICATION + made.challenge + made.handle + made.point
    valid = ES256.is_valid(_attestation_key(made), made.signature, signed)
    expect(valid, "The attestation signature is not valid.")


@group.safe("4.3", u2f_credential, touches=1)
def registrations_differ(key: KeyUnderTest, first: U2fRegistration) -> None:
    """Each registration makes a new key and a new key handle."""
    second = u2f.register(key)
    expect(second.point != first.point, "Two registrations have the same public key.")
    expect(second.handle != first.handle, "Two registrations have the same key handle.")


@group.safe("5.4", u2f_credential, u2f_assertion)
def signature(key: KeyUnderTest, made: U2fRegistration, signed: U2fAssertion) -> None:
    """The signature covers the application, presence byte, counter and challenge."""
    signed.verify(made)


@group.safe("5.4", u2f_assertion)
def presence_byte(key: KeyUnderTest, signed: U2fAssertion) -> None:
    """After a touch, the presence bit is set, and the reserved bits are not."""
    expect(signed.data[0] == _PRESENT, f"The presence byte is {signed.data[0]:02x}.")


@group.safe("5.4", u2f_credential, u2f_assertion, touches=1)
def counter(key: KeyUnderTest, made: U2fRegistration, earlier: U2fAssertion) -> None:
    """The counter rises with each signature."""
    later = u2f.authenticate(key, made.handle)
    expect(later.counter > earlier.counter, f"The counter went from {earlier.counter} to {later.counter}.")


@group.safe("5.2", CONTROLLED_TOUCH, u2f_credential)
def signature_needs_touch(key: KeyUnderTest, made: U2fRegistration) -> None:
    """Nothing is signed without a touch, when the request enforces one."""
    response = _untouched(key, u2f.AUTHENTICATE, u2f.request(made.handle), u2f.ENFORCE_PRESENCE)
    u2f.refuses(key, response, "to sign without a touch", u2f.NOT_SATISFIED)


@group.safe("5.1", CONTROLLED_TOUCH, u2f_credential)
def silent_signature(key: KeyUnderTest, made: U2fRegistration) -> None:
    """A signature for which no touch was enforced does not claim one."""
    data = u2f.request(made.handle)
    response = _untouched(key, u2f.AUTHENTICATE, data, u2f.IGNORE_PRESENCE)
    skip_unless(response.status == SW_OK, "The key signs nothing without a touch.")
    signed = U2fAssertion(data[:32], response.data)
    expect(not signed.data[0] & _PRESENT, "The key claims a touch that nobody gave.")
    signed.verify(made)


@group.safe("5.1", u2f_credential)
def check_only(key: KeyUnderTest, made: U2fRegistration) -> None:
    """A check-only request for the key's own handle gets 6985, and no signature."""
    status = u2f.send(key, u2f.AUTHENTICATE, u2f.request(made.handle), p1=u2f.CHECK_ONLY).status
    expect(status == u2f.NOT_SATISFIED, f"A check of the key's own handle got status {status:04X}.")


@group.safe("5.3")
def unknown_handle(key: KeyUnderTest) -> None:
    """A key handle that the key did not make is not recognised."""
    expect(not u2f.recognises(key, os.urandom(64)), "The key recognises a random key handle.")


@group.safe("5.3", u2f_credential)
def altered_handle(key: KeyUnderTest, made: U2fRegistration) -> None:
    """A key handle with one bit changed is not recognised."""
    for index in (0, len(made.handle) // 2, len(made.handle) - 1):
        recognised = u2f.recognises(key, flipped(made.handle, index))
        expect(not recognised, f"The key recognises its key handle with byte {index} changed.")


@group.safe("5.1", u2f_credential)
def other_application(key: KeyUnderTest, made: U2fRegistration) -> None:
    """A key handle is of no use to another application."""
    recognised = u2f.recognises(key, made.handle, rp_id_hash(OTHER_RP_ID))
    expect(not recognised, "The key recognises one application's key handle for another.")


@group.safe("5.1", MALFORMED, u2f_credential)
def handle_length(key: KeyUnderTest, made: U2fRegistration) -> None:
    """A key handle that is shorter than its length byte says is refused."""
    u2f.recognises(key, made.handle)  # Leaves the missing byte in the key's buffer.
    response = u2f.send(key, u2f.AUTHENTICATE, u2f.request(made.handle)[:-1], p1=u2f.CHECK_ONLY)
    expect(response.status != u2f.NOT_SATISFIED, "The key read a key handle past the end of the request.")
    u2f.refuses(key, response, "a truncated key handle", u2f.WRONG_LENGTH, u2f.WRONG_DATA)


def _untouched(key: KeyUnderTest, instruction: int, data: bytes, control: int) -> Response:
    """The finger may still be on the key from an earlier check, so a claim of presence is tried twice."""
    response = u2f.send(key, instruction, data, p1=control)
    if response.status == SW_OK and any(response.data[:1]):
        key.line.let_pass(FINGER_LINGERS)
        return u2f.send(key, instruction, data, p1=control)
    return response


def _attestation_key(made: U2fRegistration) -> ec.EllipticCurvePublicKey:
    try:
        found = certificates.load(made.certificate).openssl.get_pubkey().to_cryptography_key()
    except (ValueError, crypto.Error, UnsupportedAlgorithm):
        raise Failed("The attestation certificate is not valid X.509.") from None
    if not (isinstance(found, ec.EllipticCurvePublicKey) and isinstance(found.curve, ec.SECP256R1)):
        raise Failed("The attestation key is not on P-256.")
    return found
