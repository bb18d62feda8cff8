"""Valid responses to break, one thing at a time. They come from the generator, not from the verifier."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime

import cbor2
import pytest
from fido2.utils import websafe_decode, websafe_encode

from bridge.verify.expected import CredentialRecord, Expected
from bridge.verify.registration import verify_registration
from bridge.verify.rejection import Rejected
from bridge.virtual.attest.registration import TEST_AAGUID, GeneratedCredential, Registration
from bridge.virtual.authdata import FlagBits, attested_credential_data, authenticator_data
from bridge.virtual.certificates import Issuer
from bridge.virtual.keys import Algorithm, SigningKey

RP_ID = "example.com"
ORIGIN = "https://example.com"
CHALLENGE = bytes(range(32))
CREDENTIAL_ID = b"a credential's identifier"
NOW = datetime(2030, 1, 1, tzinfo=UTC)


def key(algorithm=Algorithm.ES256, role="credential"):
    return SigningKey.generate(algorithm, seed=role.encode())


KEY = key()
ATTESTATION_KEY = key(role="attestation")
ISSUER = Issuer.root(key(role="root"))
RECORD = CredentialRecord(KEY.cose_bytes())


def expected(**changes):
    return Expected(**{"rp_id": RP_ID, "origins": (ORIGIN,), "challenge": CHALLENGE, **changes})


def client_data(ceremony="webauthn.get", **changes):
    members = {"type": ceremony, "challenge": websafe_encode(CHALLENGE), "origin": ORIGIN}
    return json.dumps({**members, **changes}).encode()


def assertion(*, signer=KEY, client=None, outputs=None, rp_id=RP_ID, flags=FlagBits.UP, count=0, **parts):
    """A correctly signed AuthenticationResponseJSON. `parts` go into the authenticator data."""
    credential = GeneratedCredential(rp_id, CREDENTIAL_ID, signer)
    signed = Registration(
        credential, authenticator_data(rp_id, flags, count, **parts), client or client_data()
    )
    response = credential.to_json(
        clientDataJSON=websafe_encode(signed.client_data_json),
        authenticatorData=websafe_encode(signed.authenticator_data),
        signature=websafe_encode(signer.sign(signed.signed_bytes)),
    )
    return {**response, "clientExtensionResults": outputs or {}}


def registration(
    *, signer=KEY, client=None, rp_id=RP_ID, flags=FlagBits.UP, credential_id=CREDENTIAL_ID, extensions=None
):
    """A registration that still lacks its statement."""
    attested = attested_credential_data(TEST_AAGUID, credential_id, signer.cose_bytes())
    data = authenticator_data(rp_id, flags, credential_data=attested, extensions=extensions)
    return Registration(
        GeneratedCredential(rp_id, credential_id, signer), data, client or client_data("webauthn.create")
    )


REGISTRATION = registration()


def verify_statement(fmt, statement, subject=REGISTRATION, at=NOW):
    return verify_registration(subject.to_json(fmt, statement), expected(), at=at)


def field(credential, name):
    return websafe_decode(credential["response"][name])


def with_fields(credential, **fields):
    """A copy with members of `response` replaced; bytes are encoded."""
    encoded = {k: websafe_encode(v) if isinstance(v, bytes) else v for k, v in fields.items()}
    return {**credential, "response": {**credential["response"], **encoded}}


def with_attestation_object(members):
    return with_fields(REGISTRATION.to_json("none", {}), attestationObject=cbor2.dumps(members))


def flip(data, position=-1, mask=1):
    changed = bytearray(data)
    changed[position] ^= mask
    return bytes(changed)


def warnings_of(result):
    return [warning.code for warning in result.warnings]


@contextmanager
def rejected(code, match=None):
    with pytest.raises(Rejected, match=match) as caught:
        yield caught
    assert caught.value.code == code, caught.value
