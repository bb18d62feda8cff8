"""Credentials that cross between U2F and CTAP2."""

from __future__ import annotations

from bridge.ctap.names import GetAssertion
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.fixtures import credential, u2f_credential
from bridge.lab.needs import CTAP2, U2F, UV_OPTIONAL
from bridge.lab.outcome import expect, require_feature
from bridge.lab.protocol import u2f
from bridge.lab.protocol.ceremonies import Registration, descriptor, sign
from bridge.verify.algorithms import ES256

group = Group("u2f", "U2F", needs=(U2F, CTAP2, UV_OPTIONAL))


@group.safe("10.4", u2f_credential, touches=1)
def credential_in_ctap2(key: KeyUnderTest, made: u2f.U2fRegistration) -> None:
    """A credential from U2F signs in CTAP2."""
    signed = sign(key, None, allow_list=[descriptor(made.handle)], touch=True)
    message = signed.auth_data + signed.reply.request[GetAssertion.CLIENT_DATA_HASH]
    expect(ES256.is_valid(made.public_key, signed.signature, message), "The signature is not valid.")


@group.safe("10.3", credential, touches=1)
def credential_from_ctap2(key: KeyUnderTest, made: Registration) -> None:
    """A credential from CTAP2 that the key recognises in U2F signs there with the same key."""
    public_key = made.credential.public_key
    fits = len(made.id) <= u2f.LONGEST_HANDLE and public_key.algorithm.identifier == ES256.identifier
    require_feature(fits and u2f.recognises(key, made.id), "The key does not use CTAP2's credentials in U2F.")
    signed = u2f.authenticate(key, made.id)
    valid = ES256.is_valid(public_key.key, signed.signature, signed.message)
    expect(valid, "In U2F, the signature is not made by the credential's key.")
