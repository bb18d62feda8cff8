"""Verifying a `packed` registration and its chain to a given root, from JSON text to a verdict."""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import msgspec
import webauthn
from webauthn.helpers.structs import AttestationFormat

from benchmarks.table import Row, faster
from benchmarks.timing import on_samples
from bridge.trust import certificates
from bridge.trust.judge import judge_registration
from bridge.trust.sources import Trust
from bridge.verify.client_data import Ceremony, build_client_data
from bridge.verify.expected import Expected
from bridge.virtual.attest import packed
from bridge.virtual.attest.registration import TEST_AAGUID, GeneratedCredential
from bridge.virtual.certificates import Issuer, aaguid_extension, name, pem
from bridge.virtual.keys import SigningKey
from tests.rigs.daemon import ORIGIN
from tests.rigs.site import RP_ID


class Sample:
    """A new credential, attested by `key`. The statement carries its certificate and one intermediate."""

    def __init__(self, issuer: Issuer, key: SigningKey, x5c: list[bytes]) -> None:
        self.challenge, self.root = os.urandom(32), pem(issuer.anchor)
        credential = GeneratedCredential(RP_ID, os.urandom(64), SigningKey.generate())
        registration = credential.register(build_client_data(Ceremony.CREATE, self.challenge, ORIGIN))
        self.text = json.dumps(registration.to_json("packed", packed.statement(registration, key, x5c)))

    def ours(self, trust: Trust) -> None:
        expected = Expected(rp_id=RP_ID, origins=(ORIGIN,), challenge=self.challenge)
        roots = certificates.from_text(self.root, "The root")
        judgement = judge_registration(trust, msgspec.json.decode(self.text), expected, roots=roots)
        assert judgement.verdict.trust == "anchored"

    def py_webauthn(self) -> None:
        webauthn.verify_registration_response(
            credential=self.text,
            expected_challenge=self.challenge,
            expected_rp_id=RP_ID,
            expected_origin=ORIGIN,
            pem_root_certs_bytes_by_fmt={AttestationFormat.PACKED: [self.root.encode()]},
        )


def run(quick: bool) -> Iterator[Row]:
    rounds, batch = (2, 1) if quick else (100, 5)
    issuer = Issuer.root().intermediate()

    def new_batch_of_keys() -> tuple[SigningKey, list[bytes]]:
        key = SigningKey.generate()
        subject = name(f"Key batch {os.urandom(4).hex()}")
        return key, issuer.x5c(key, subject=subject, extensions=[aaguid_extension(TEST_AAGUID)])

    known = new_batch_of_keys()
    with tempfile.TemporaryDirectory() as folder:
        trust = Trust(Path(folder))
        for case, attester, lead in (
            ("seen before", lambda: known, 1),
            ("never seen", new_batch_of_keys, 1.2),
        ):
            samples = [Sample(issuer, *attester()) for _ in range(rounds * batch)]
            ways = (lambda sample: sample.ours(trust), Sample.py_webauthn)
            ours, theirs = on_samples(*ways, samples=samples, batch=batch)
            yield faster(
                f"Packed attestation and chain, certificate {case}", ours, theirs, "py_webauthn", lead
            )
