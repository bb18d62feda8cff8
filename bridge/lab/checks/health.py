"""The health of a key's randomness, as far as its public output shows it.

A repeated or guessable ECDSA nonce gives away the private key. So few samples find a broken generator, not a
biased one.
"""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Iterable

from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

from bridge.ctap.names import MakeCredentialReply
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need, fixture
from bridge.lab.fixtures import (
    Restart,
    credential,
    each_algorithm,
    restarts,
    second_credential,
    signer,
    survived,
)
from bridge.lab.needs import CTAP2
from bridge.lab.outcome import Failed, expect, skip_unless
from bridge.lab.protocol.ceremonies import Assertion, Registration, sign
from bridge.verify.algorithms import ALGORITHMS, ES256

group = Group("health", "Health of keys and signatures", (CTAP2,))

_SAMPLES = 48
_SMALL = 256  # The scalars below this count as guessable.
_P256_BYTES = 32
_NONCES = "FIPS 186-5 §6.3"
_ROCA_GENERATOR = 65537
_ROCA_PRIMES = [p for p in range(3, 702) if all(p % q for q in range(2, math.isqrt(p) + 1))]


def _of_kind(key: KeyUnderTest, kind: str) -> list[int]:
    return [each for each in key.info.algorithms if kind in ALGORITHMS[each].key_kinds]


_ES256 = Need("The key does not list ES256.", lambda key: ES256.identifier in key.info.algorithms)
_EDDSA = Need("The key does not list EdDSA.", lambda key: _of_kind(key, "Ed25519"))
_RSA = Need("The key does not list RSA.", lambda key: _of_kind(key, "RSA"))


@fixture("a run of signatures", signer)
def signatures(key: KeyUnderTest, made: Registration) -> list[Assertion]:
    return [sign(key, made) for _ in range(_SAMPLES)]


@group.safe("WebAuthn §6.5.5", signer, signatures)
def every_signature_valid(key: KeyUnderTest, made: Registration, run: list[Assertion]) -> None:
    """Every signature of a long run is valid, whatever the lengths and top bits of its numbers."""
    for signed in run:
        signed.verify(made)


@group.safe(_NONCES, _ES256, signatures)
def ecdsa_nonces(key: KeyUnderTest, run: list[Assertion]) -> None:
    """No ECDSA nonce signs two messages."""
    _expect_distinct((_r(each.signature) for each in run), "Two signatures share a nonce.")


@group.safe(_NONCES, _ES256, signatures)
def ecdsa_nonces_not_small(key: KeyUnderTest, run: list[Assertion]) -> None:
    """No ECDSA nonce is a small number, as a counter would give."""
    expect(_small_points().isdisjoint(_r(each.signature) for each in run), f"A nonce is below {_SMALL}.")


@group.safe(_NONCES, _ES256, signer, second_credential)
def nonces_across_credentials(key: KeyUnderTest, first: Registration, second: Registration) -> None:
    """Two credentials use different nonces for one clientDataHash, so it alone does not decide them."""
    challenge = os.urandom(32)
    nonces = (_r(sign(key, made, client_data_hash=challenge).signature) for made in (first, second))
    _expect_distinct(nonces, "Two credentials signed with one nonce.")


@group.safe(_NONCES, _ES256, survived)
def nonces_after_power_cycle(key: KeyUnderTest, cycles: list[Restart]) -> None:
    """The nonces do not start over when the key is plugged in again."""
    nonces = (_r(Assertion(each.signed).signature) for each in cycles)
    _expect_distinct(nonces, "The first signature after power-up always has the same nonce.")


@group.safe(_NONCES, credential, second_credential)
def attestation_nonces(key: KeyUnderTest, first: Registration, second: Registration) -> None:
    """The attestation key, which a whole batch shares, does not repeat a nonce."""
    statements = [made.members.map(MakeCredentialReply.ATT_STMT) for made in (first, second)]
    by_ecdsa = all("sig" in each and each.values.get("alg", -7) == ES256.identifier for each in statements)
    skip_unless(by_ecdsa, "The key does not attest with ES256.")
    _expect_distinct(
        (_r(each.required("sig", bytes)) for each in statements), "Two attestations share a nonce."
    )


@group.safe("RFC 8032 §5.1.6", _EDDSA, signer, each_algorithm)
def eddsa_nonces(key: KeyUnderTest, _: Registration, credentials: dict[int, Registration]) -> None:
    """No EdDSA nonce signs two messages."""
    made = credentials[_of_kind(key, "Ed25519")[0]]
    run = [sign(key, made).signature for _ in range(_SAMPLES // 4)]
    _expect_distinct((each[: len(each) // 2] for each in run), "Two signatures share a nonce.")


@group.safe("6.1.2", credential, second_credential)
def fresh_keys(key: KeyUnderTest, first: Registration, second: Registration) -> None:
    """Each registration makes a new key pair, even for the same RP and user."""
    _expect_distinct(map(_public_key, (first, second)), "Two credentials have the same key.")


@group.safe("WebAuthn §4", credential, second_credential)
def fresh_ids(key: KeyUnderTest, first: Registration, second: Registration) -> None:
    """Each registration makes a new credential ID, with room for 100 bits of entropy."""
    expect(first.id != second.id, "Two credentials have the same ID.")
    differing = sum(a != b for a, b in zip(first.id, second.id, strict=False))
    # Of 13 random bytes, six match by chance once in 10^11 times.
    expect(differing >= 8, f"Two credential IDs differ in only {differing} bytes.")


@group.safe("6.1.2", restarts)
def keys_after_power_cycle(key: KeyUnderTest, cycles: list[Restart]) -> None:
    """Key pairs and credential IDs do not start over when the key is plugged in again."""
    _expect_distinct((_public_key(each.made) for each in cycles), "The first key after power-up repeats.")
    _expect_distinct((each.made.id for each in cycles), "The first credential ID after power-up repeats.")


@group.safe("FIPS 186-5 §A.2", _ES256, credential)
def private_key_not_small(key: KeyUnderTest, made: Registration) -> None:
    """The private key is not a small number."""
    expect(_x(made) not in _small_points(), f"The private key is below {_SMALL}.")


@group.safe("WebAuthn §4", _ES256, credential)
def id_hides_private_key(key: KeyUnderTest, made: Registration) -> None:
    """The credential ID, which is public, does not hold the private key in the clear."""
    for start in range(len(made.id) - _P256_BYTES + 1):
        window = made.id[start : start + _P256_BYTES]
        for scalar in (int.from_bytes(window), int.from_bytes(window, "little")):
            usable = 0 < scalar < ec.SECP256R1().group_order
            expect(
                not usable or _multiple(scalar) != _x(made), f"The private key is at byte {start} of the ID."
            )


@group.safe("FIPS 186-5 §A.1", _RSA, each_algorithm)
def rsa_modulus(key: KeyUnderTest, credentials: dict[int, Registration]) -> None:
    """An RSA modulus has no small factor, no close factors, and not the mark of ROCA (CVE-2017-15361)."""
    for algorithm in _of_kind(key, "RSA"):
        public_key = credentials[algorithm].credential.public_key.key
        if not isinstance(public_key, rsa.RSAPublicKey):
            raise Failed(f"The key of algorithm {algorithm} is not an RSA key.")
        modulus = public_key.public_numbers().n
        expect(all(modulus % prime for prime in _ROCA_PRIMES), "The modulus has a small factor.")
        gap = (math.isqrt(modulus - 1) + 1) ** 2 - modulus  # The first step of Fermat's method.
        expect(math.isqrt(gap) ** 2 != gap, "The modulus has two factors that lie close together.")
        expect(
            not all(_is_power(modulus, prime) for prime in _ROCA_PRIMES), "The modulus has ROCA's structure."
        )


def _is_power(modulus: int, prime: int) -> bool:
    return any(pow(_ROCA_GENERATOR, exponent, prime) == modulus % prime for exponent in range(prime))


def _expect_distinct(values: Iterable[object], otherwise: str) -> None:
    listed = list(values)
    expect(len(set(listed)) == len(listed), otherwise)


def _r(signature: bytes) -> int:
    """The x coordinate of the nonce's point."""
    try:
        return decode_dss_signature(signature)[0]
    except ValueError:
        raise Failed("An ECDSA signature is not in DER.") from None


def _public_key(made: Registration) -> bytes:
    return made.credential.public_key.spki


def _x(made: Registration) -> int:
    return int.from_bytes(made.credential.public_key.parts[0])


def _multiple(scalar: int) -> int:
    """The x coordinate of a multiple of P-256's generator."""
    return ec.derive_private_key(scalar, ec.SECP256R1()).public_key().public_numbers().x


@functools.cache
def _small_points() -> frozenset[int]:
    return frozenset(map(_multiple, range(1, _SMALL)))
