"""Makes a whole registration from a recipe."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any, Literal

from cryptography import x509

from bridge.verify import base64url
from bridge.verify.client_data import Ceremony, build_client_data
from bridge.virtual.attest import android_key, fido_u2f, packed, tpm
from bridge.virtual.attest.anchors import Anchor
from bridge.virtual.attest.reasons import UNFIT_FOR_FORMAT
from bridge.virtual.attest.registration import NO_AAGUID, TEST_AAGUID, GeneratedCredential, Registration
from bridge.virtual.authdata import FlagBits
from bridge.virtual.certificates import Issuer, der, pem
from bridge.virtual.keys import Algorithm, SigningKey, expand

Format = Literal["packed", "fido-u2f", "tpm", "android-key"]
AnchorSource = Literal["preset", "operator", "none"]

_SIGNING = tuple(algorithm for algorithm in Algorithm if algorithm is not Algorithm.RS1)
_RSA = tuple(algorithm for algorithm in _SIGNING if algorithm.name.startswith(("RS", "PS")))
_NIST = (
    Algorithm.ES256,
    Algorithm.ES384,
    Algorithm.ES512,
    Algorithm.ESP256,
    Algorithm.ESP384,
    Algorithm.ESP512,
)

ALGORITHMS: dict[Format, tuple[Algorithm, ...]] = {
    "packed": _SIGNING,
    "fido-u2f": (Algorithm.ES256,),
    "tpm": _NIST + _RSA,
    "android-key": (*_NIST, *_RSA, Algorithm.EDDSA, Algorithm.ED25519),
}
_TRANSPORTS = {
    "packed": ("nfc", "usb"),
    "fido-u2f": ("usb",),
    "tpm": ("internal",),
    "android-key": ("internal",),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """`anchor` None means self-attestation. All that is not given follows from `seed`."""

    rp_id: str
    origin: str
    format: Format = "packed"
    algorithm: Algorithm = Algorithm.ES256
    anchor: Anchor | None
    challenge: bytes | None = None
    aaguid: bytes | None = None
    seed: bytes = field(default_factory=lambda: os.urandom(32), repr=False)

    def derive(self, label: str) -> bytes:
        return expand(self.seed, f"{label} {self.format} {self.algorithm.name} {self.rp_id}")

    @property
    def flags(self) -> FlagBits:
        return FlagBits.UP if self.format == "fido-u2f" else FlagBits.UP | FlagBits.UV


@dataclass(frozen=True)
class Generated:
    recipe: Recipe
    challenge: bytes
    registration: Registration
    statement: dict[str, Any]

    @property
    def chain(self) -> list[x509.Certificate]:
        return [x509.load_der_x509_certificate(each) for each in self.statement.get("x5c", ())]

    @property
    def root(self) -> x509.Certificate | None:
        """What a verifier must trust for the chain to be anchored."""
        if (anchor := self.recipe.anchor) is None:
            return None
        # fido-u2f cannot carry intermediates, so there the leaf's issuer has to be the anchor.
        if self.recipe.format == "fido-u2f":
            path = (anchor.issuer.certificate, *anchor.issuer.above)
            return path[0] if anchor.is_authority else path[:2][-1]
        return anchor.issuer.anchor

    @property
    def attestation_object(self) -> bytes:
        return self.registration.attestation_object(self.recipe.format, self.statement)

    @property
    def anchor_source(self) -> AnchorSource:
        return self.recipe.anchor.source if self.recipe.anchor else "none"

    @property
    def transports(self) -> tuple[str, ...]:
        return _TRANSPORTS[self.recipe.format]

    def to_json(self) -> dict[str, Any]:
        return self.registration.to_json(self.recipe.format, self.statement, self.transports)

    def attest_replay_request(self) -> dict[str, Any]:
        roots = {"roots": [pem(self.root)]} if self.root else {}
        return self._request(self.challenge, self.to_json()) | roots

    def evaluate_request(self) -> dict[str, Any]:
        """A sample assertion, whose counter is 1."""
        challenge = self.recipe.derive("assertion challenge")
        public_key = base64url.encode(self.registration.credential.key.cose_bytes())
        return self._request(challenge, self.assertion(challenge)) | {"publicKey": public_key, "signCount": 0}

    def assertion(self, challenge: bytes, sign_count: int = 1) -> dict[str, Any]:
        client_data = build_client_data(Ceremony.GET, challenge, self.recipe.origin)
        return self.registration.credential.assertion(client_data, self.recipe.flags, sign_count)

    def _request(self, challenge: bytes, credential: dict[str, Any]) -> dict[str, Any]:
        site = {"rpId": self.recipe.rp_id, "origin": self.recipe.origin}
        return {**site, "challenge": base64url.encode(challenge), "credential": credential}


def generate(recipe: Recipe) -> Generated:
    _check(recipe)
    key = SigningKey.generate(recipe.algorithm, recipe.derive("credential key"))
    aaguid = recipe.aaguid or (NO_AAGUID if recipe.format == "fido-u2f" else TEST_AAGUID)
    credential = GeneratedCredential(recipe.rp_id, recipe.derive("credential ID"), key, aaguid)
    challenge = recipe.derive("challenge") if recipe.challenge is None else recipe.challenge
    client_data = build_client_data(Ceremony.CREATE, challenge, recipe.origin)
    registration = credential.register(client_data, recipe.flags)
    if recipe.anchor is None:
        statement = packed.attest_self(registration)
    elif recipe.anchor.is_authority:
        statement = _attest_under(recipe.anchor, recipe, registration)
    else:
        statement = _attest_as(recipe.anchor.issuer, recipe.format, registration)
    return Generated(recipe, challenge, registration, statement)


def _check(recipe: Recipe) -> None:
    if recipe.algorithm not in ALGORITHMS[recipe.format]:
        allowed = ", ".join(algorithm.label for algorithm in ALGORITHMS[recipe.format])
        raise UNFIT_FOR_FORMAT(f"{recipe.format} has no {recipe.algorithm.label} credentials. Use {allowed}.")
    if recipe.anchor is None and recipe.format != "packed":
        raise UNFIT_FOR_FORMAT(f"{recipe.format} has no self-attestation. Name an anchor, or use packed.")
    if recipe.format == "fido-u2f" and recipe.aaguid not in (None, NO_AAGUID):
        raise UNFIT_FOR_FORMAT("A fido-u2f credential has no AAGUID. Leave it out, or use packed.")


def _attest_under(anchor: Anchor, recipe: Recipe, registration: Registration) -> dict[str, Any]:
    """Have the authority issue an attestation certificate."""
    issuer = anchor.issuer
    if anchor.source == "preset" and recipe.format != "fido-u2f":
        issuer = issuer.intermediate(SigningKey.generate(seed=recipe.derive("intermediate")), path_length=0)
    if recipe.format == "android-key":
        return android_key.attest(registration, issuer)
    is_rsa_tpm = recipe.format == "tpm" and recipe.algorithm in _RSA
    key = SigningKey.generate(
        Algorithm.RS256 if is_rsa_tpm else Algorithm.ES256, recipe.derive("attestation")
    )
    attest = {"packed": packed.attest, "fido-u2f": fido_u2f.attest, "tpm": tpm.attest}[recipe.format]
    return attest(registration, issuer, key)


def _attest_as(own: Issuer, fmt: Format, registration: Registration) -> dict[str, Any]:
    """Sign with the operator's own attestation certificate."""
    x5c = [der(certificate) for certificate in own.chain or (own.certificate,)]
    if fmt == "packed":
        return packed.statement(registration, own.key, x5c)
    if fmt == "fido-u2f" and own.key.algorithm is Algorithm.ES256:
        return fido_u2f.statement(registration, own.key, x5c[:1])
    if fmt == "tpm" and own.key.hash:
        return tpm.certify(registration, own.key, x5c)
    raise UNFIT_FOR_FORMAT(
        f"An attestation certificate with an {own.key.algorithm.label} key cannot sign for {fmt}. "
        "Give a CA's certificate and key instead."
    )
