"""Credential public keys in COSE form (RFC 9052, 9053 and 8230)."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, mldsa, rsa
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from bridge.verify import cbor, edwards, rules
from bridge.verify.algorithms import ES256, Algorithm, find_algorithm, key_kind

Parameters = Mapping[Any, Any]

_KEY_TYPE, _ALGORITHM = 1, 3
_OKP, _EC2, _RSA, _AKP = 1, 2, 3, 7
_CURVE, _X, _Y = -1, -2, -3
_MODULUS, _EXPONENT = -1, -2
_PUBLIC = -1
_LONGEST_RSA_MODULUS = 16384  # Bits: OpenSSL's limit
_LARGEST_KEY = 4096  # Bytes: room for ML-DSA-87, and a bound on the cache
_CACHED_KEYS = 1024

# {kty: EC2, alg: ES256, crv: P-256, x, y} in CTAP2's canonical CBOR, which is how nearly every key comes.
_USUAL_KEY = re.compile(rb"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20(.{32})\x22\x58\x20(.{32})", re.DOTALL)

_P256 = ec.SECP256R1()
_EC2_CURVES = {1: _P256, 2: ec.SECP384R1(), 3: ec.SECP521R1(), 8: ec.SECP256K1()}
_OKP_CURVES: Mapping[int, tuple[Callable[[bytes], PublicKeyTypes], int, edwards.EdwardsCurve]] = {
    6: (ed25519.Ed25519PublicKey.from_public_bytes, 32, edwards.ED25519),
    7: (ed448.Ed448PublicKey.from_public_bytes, 57, edwards.ED448),
}
_ML_DSA_BY_LENGTH: Mapping[int, Callable[[bytes], PublicKeyTypes]] = {
    1312: mldsa.MLDSA44PublicKey.from_public_bytes,
    1952: mldsa.MLDSA65PublicKey.from_public_bytes,
    2592: mldsa.MLDSA87PublicKey.from_public_bytes,
}


@dataclass(frozen=True)
class CoseKey:
    """A valid public key together with the one algorithm that it may be used with."""

    encoded: bytes
    """The COSE bytes as the authenticator sent them. Store these."""
    algorithm: Algorithm = field(compare=False)
    key: PublicKeyTypes = field(compare=False, repr=False)

    @staticmethod
    @lru_cache(_CACHED_KEYS)
    def parse(encoded: bytes) -> CoseKey:
        """Parse and validate a key. Recent ones are remembered, since loading one is slow."""
        if usual := _USUAL_KEY.fullmatch(encoded):
            return _load_usual(usual)
        return CoseKey.load(cbor.decode(encoded, "The credential public key").value, encoded)

    @staticmethod
    def read(data: bytes, start: int) -> tuple[CoseKey, bool]:
        """Parse and validate the key at `start`, whatever follows it. Also whether its CBOR is sorted."""
        if usual := _USUAL_KEY.match(data, start):
            return _load_usual(usual), True
        item = cbor.decode_from(data, start, "The credential public key")
        return CoseKey.load(item.value, data[start : item.end]), item.is_sorted

    @staticmethod
    def load(parameters: object, encoded: bytes) -> CoseKey:
        """Validate a key that has already been decoded from `encoded`."""
        if len(encoded) > _LARGEST_KEY:
            raise rules.PUBLIC_KEY_MALFORMED(
                "The credential public key is too large.",
                found=f"{len(encoded)} bytes",
                wanted=f"at most {_LARGEST_KEY}",
            )
        if not isinstance(parameters, dict):
            raise rules.PUBLIC_KEY_MALFORMED("The credential public key is not a CBOR map.", found=parameters)
        key_type = _integer(parameters, _KEY_TYPE, "kty")
        algorithm = find_algorithm(_integer(parameters, _ALGORITHM, "alg"))
        if key_type not in _LOADERS:
            raise rules.ALGORITHM_KEY_MISMATCH(
                f"The key type does not suit {algorithm.name}.", found=key_type
            )
        key = _LOADERS[key_type](parameters)
        algorithm.check_key(key)
        return CoseKey(bytes(encoded), algorithm, key)

    @property
    def kind(self) -> str:
        """The key's type and curve in one word, such as `P-256`, `Ed25519` or `RSA`."""
        return key_kind(self.key)

    @property
    def spki(self) -> bytes:
        """The key as a DER SubjectPublicKeyInfo, as `getPublicKey()` returns it."""
        return self.key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)

    @property
    def parts(self) -> tuple[bytes, ...]:
        """The raw key: (x, y) for ECDSA, (modulus, exponent) for RSA, and one string for the others."""
        if isinstance(self.key, ec.EllipticCurvePublicKey):
            point = self.key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)[1:]
            return point[: len(point) // 2], point[len(point) // 2 :]
        if isinstance(self.key, rsa.RSAPublicKey):
            numbers = self.key.public_numbers()
            return tuple(n.to_bytes((n.bit_length() + 7) // 8) for n in (numbers.n, numbers.e))
        return (self.key.public_bytes(Encoding.Raw, PublicFormat.Raw),)

    def verify(self, signature: bytes, message: bytes) -> None:
        if not self.algorithm.is_valid(self.key, signature, message):
            raise rules.SIGNATURE_INVALID(
                f"The signature was not made by this credential's {self.algorithm.name} key over this data."
            )


def _load_usual(key: re.Match[bytes]) -> CoseKey:
    return CoseKey(bytes(key[0]), ES256, _load_point(_P256, key[1], key[2]))


def _load_ec2(parameters: Parameters) -> PublicKeyTypes:
    curve = _EC2_CURVES[_curve(parameters, _EC2_CURVES)]
    length = (curve.key_size + 7) // 8
    return _load_point(curve, _bytes(parameters, _X, "x", length), _bytes(parameters, _Y, "y", length))


def _load_point(curve: ec.EllipticCurve, x: bytes, y: bytes) -> PublicKeyTypes:
    try:
        return ec.EllipticCurvePublicKey.from_encoded_point(curve, b"\x04" + x + y)
    except ValueError:
        raise rules.PUBLIC_KEY_OFF_CURVE(f"The key is not a point on {curve.name}.") from None


def _load_okp(parameters: Parameters) -> PublicKeyTypes:
    load, length, curve = _OKP_CURVES[_curve(parameters, _OKP_CURVES)]
    point = _bytes(parameters, _X, "x", length)
    if not curve.has_large_order_point(point):
        raise rules.PUBLIC_KEY_OFF_CURVE("The key is not a point of large order on its Edwards curve.")
    return load(point)


def _load_rsa(parameters: Parameters) -> PublicKeyTypes:
    modulus = int.from_bytes(_bytes(parameters, _MODULUS, "n"))
    exponent = int.from_bytes(_bytes(parameters, _EXPONENT, "e"))
    both_odd = modulus & exponent & 1
    if not (both_odd and 1 < exponent < modulus and modulus.bit_length() <= _LONGEST_RSA_MODULUS):
        raise rules.PUBLIC_KEY_MALFORMED("The modulus and exponent are not those of an RSA key.")
    return rsa.RSAPublicNumbers(exponent, modulus).public_key()


def _load_akp(parameters: Parameters) -> PublicKeyTypes:
    public = _bytes(parameters, _PUBLIC, "pub")
    if len(public) not in _ML_DSA_BY_LENGTH:
        raise rules.PUBLIC_KEY_MALFORMED(
            "The key does not have the length of an ML-DSA key.",
            found=len(public),
            wanted=tuple(_ML_DSA_BY_LENGTH),
        )
    return _ML_DSA_BY_LENGTH[len(public)](public)


_LOADERS = {_OKP: _load_okp, _EC2: _load_ec2, _RSA: _load_rsa, _AKP: _load_akp}


def _curve(parameters: Parameters, known: Mapping[int, object]) -> int:
    curve = _integer(parameters, _CURVE, "crv")
    if curve not in known:
        raise rules.ALGORITHM_KEY_MISMATCH(
            "The curve does not suit the key type.", found=curve, wanted=tuple(known)
        )
    return curve


def _integer(parameters: Parameters, label: int, name: str) -> int:
    value = parameters.get(label)
    if type(value) is not int:
        raise rules.PUBLIC_KEY_MALFORMED(f"The key's `{name}` is missing or not an integer.", found=value)
    return value


def _bytes(parameters: Parameters, label: int, name: str, length: int | None = None) -> bytes:
    value = parameters.get(label)
    if not isinstance(value, bytes):
        raise rules.PUBLIC_KEY_MALFORMED(f"The key's `{name}` is missing or not a byte string.", found=value)
    if length is not None and len(value) != length:
        raise rules.PUBLIC_KEY_MALFORMED(
            f"The key's `{name}` has the wrong length.", found=f"{len(value)} bytes", wanted=f"{length} bytes"
        )
    return value
