"""Verifying an ES256 assertion, from JSON text to a verdict, in process."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cbor2
import msgspec
import webauthn
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from fido2.server import Fido2Server, reject_cross_origin
from fido2.webauthn import AttestedCredentialData, PublicKeyCredentialRpEntity

from benchmarks.table import Row, faster, within
from benchmarks.timing import on_samples
from bridge.trust.judge import judge_assertion
from bridge.trust.sources import Trust
from bridge.verify import base64url
from bridge.verify.client_data import Ceremony, build_client_data
from bridge.verify.expected import CredentialRecord, Expected
from bridge.virtual.attest.registration import GeneratedCredential
from bridge.virtual.keys import SigningKey
from tests.rigs.daemon import ORIGIN
from tests.rigs.site import RP_ID

_ECDSA = ec.ECDSA(hashes.SHA256())
_P256 = ec.SECP256R1()
_SERVER = Fido2Server(
    PublicKeyCredentialRpEntity(name="Bench", id=RP_ID), verify_top_origin=reject_cross_origin
)


class Sample:
    """An assertion over a challenge of its own, and the ways to check it."""

    def __init__(self, key: SigningKey, loaded: ec.EllipticCurvePublicKey) -> None:
        self.challenge, credential_id = os.urandom(32), os.urandom(64)
        client_data = build_client_data(Ceremony.GET, self.challenge, ORIGIN)
        credential = GeneratedCredential(RP_ID, credential_id, key).assertion(client_data, sign_count=2)
        self.text, self.cose_key = json.dumps(credential), key.cose_bytes()

        response = {name: base64url.decode(value) for name, value in credential["response"].items()}
        self.signature = response["signature"]
        self.message = response["authenticatorData"] + hashlib.sha256(client_data).digest()
        self.key = loaded
        self.point = self.key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        self.state = _SERVER.authenticate_begin(challenge=self.challenge)[1]
        self.registered = AttestedCredentialData.create(bytes(16), credential_id, cbor2.loads(self.cose_key))

    def ours(self, trust: Trust) -> None:
        expected = Expected(rp_id=RP_ID, origins=(ORIGIN,), challenge=self.challenge)
        record = CredentialRecord(self.cose_key, 1)
        assert judge_assertion(trust, msgspec.json.decode(self.text), expected, record).verified

    def py_webauthn(self) -> None:
        webauthn.verify_authentication_response(
            credential=self.text,
            expected_challenge=self.challenge,
            expected_rp_id=RP_ID,
            expected_origin=ORIGIN,
            credential_public_key=self.cose_key,
            credential_current_sign_count=1,
        )

    def python_fido2(self) -> None:
        _SERVER.authenticate_complete(self.state, [self.registered], json.loads(self.text))

    def bare(self) -> None:
        self.key.verify(self.signature, self.message, _ECDSA)

    def load_and_bare(self) -> None:
        ec.EllipticCurvePublicKey.from_encoded_point(_P256, self.point).verify(
            self.signature, self.message, _ECDSA
        )


def run(quick: bool) -> Iterator[Row]:
    rounds, batch = (2, 1) if quick else (100, 20)

    def new_key() -> tuple[SigningKey, Any]:
        key = SigningKey.generate()
        return key, key.public_key

    known = new_key()  # One object, for its first check costs OpenSSL more than the later ones.
    cases = (
        ("seen before", lambda: known, Sample.bare, "the bare signature check", 1.5),
        ("never seen", new_key, Sample.load_and_bare, "loading the key and the bare check", 1.25),
    )
    with tempfile.TemporaryDirectory() as folder:
        trust = Trust(Path(folder))
        for case, key, floor, floor_name, lead in cases:
            samples = [Sample(*key()) for _ in range(rounds * batch)]
            ways = (lambda sample: sample.ours(trust), floor, Sample.py_webauthn, Sample.python_fido2)
            ours, bare, py_webauthn, python_fido2 = on_samples(*ways, samples=samples, batch=batch)
            yield within(f"ES256 assertion, public key {case}", ours, bare, floor_name, 1.4)
            yield faster("The same", ours, py_webauthn, "py_webauthn", lead)
            yield faster("The same", ours, python_fido2, "python-fido2", 1)
