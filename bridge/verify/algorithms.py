"""The COSE signature algorithms: which keys each takes, and how it checks a signature."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, mldsa, padding, rsa
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes

from bridge.verify import rules

_SHORTEST_RSA_MODULUS = 2048  # RFC 8230 section 6.1 and RFC 8812 section 2
_CURVE_NAMES = {"secp256r1": "P-256", "secp384r1": "P-384", "secp521r1": "P-521"}
_KEY_KINDS: Mapping[type, str] = {
    rsa.RSAPublicKey: "RSA",
    ed25519.Ed25519PublicKey: "Ed25519",
    ed448.Ed448PublicKey: "Ed448",
    mldsa.MLDSA44PublicKey: "ML-DSA-44",
    mldsa.MLDSA65PublicKey: "ML-DSA-65",
    mldsa.MLDSA87PublicKey: "ML-DSA-87",
}


@dataclass(frozen=True)
class Algorithm:
    identifier: int
    name: str
    key_kinds: tuple[str, ...]
    digest: hashes.HashAlgorithm | None = None
    """None where the scheme signs the message itself."""
    parameters: tuple[Any, ...] = ()
    """What the key's `verify` takes after the signature and the message."""

    def check_key(self, key: Any) -> None:
        """Refuse a key that this algorithm must not be used with."""
        kind = key_kind(key)
        if kind not in self.key_kinds:
            raise rules.ALGORITHM_KEY_MISMATCH(
                f"The key does not suit {self.name}.", found=kind, wanted=self.key_kinds
            )
        if kind == "RSA" and key.key_size < _SHORTEST_RSA_MODULUS:
            raise rules.PUBLIC_KEY_WEAK(
                "The RSA key is too short.",
                found=f"{key.key_size} bits",
                wanted=f"at least {_SHORTEST_RSA_MODULUS} bits",
            )

    def is_valid(self, key: Any, signature: bytes, message: bytes) -> bool:
        """Whether `key`, which has passed `check_key`, made `signature` over `message`."""
        try:
            key.verify(signature, message, *self.parameters)
        except (InvalidSignature, ValueError):
            return False
        return True


def key_kind(key: PublicKeyTypes) -> str:
    """A key's type and curve in one word: `P-256`, `Ed25519`, `RSA`, `ML-DSA-44`."""
    if isinstance(key, ec.EllipticCurvePublicKey):
        return _CURVE_NAMES.get(key.curve.name, key.curve.name)
    return next((name for kind, name in _KEY_KINDS.items() if isinstance(key, kind)), type(key).__name__)


def _ecdsa(identifier: int, name: str, curve: str, digest: Callable[[], hashes.HashAlgorithm]) -> Algorithm:
    return Algorithm(identifier, name, (curve,), digest(), (ec.ECDSA(digest()),))


def _pkcs1(identifier: int, name: str, digest: Callable[[], hashes.HashAlgorithm]) -> Algorithm:
    return Algorithm(identifier, name, ("RSA",), digest(), (padding.PKCS1v15(), digest()))


def _pss(identifier: int, name: str, digest: Callable[[], hashes.HashAlgorithm]) -> Algorithm:
    # RFC 8230 salts with the digest's length, but TPMs may use the longest salt that fits.
    scheme = padding.PSS(padding.MGF1(digest()), padding.PSS.AUTO)
    return Algorithm(identifier, name, ("RSA",), digest(), (scheme, digest()))


ES256 = _ecdsa(-7, "ES256", "P-256", hashes.SHA256)
RS256 = _pkcs1(-257, "RS256", hashes.SHA256)
RS1 = _pkcs1(-65535, "RS1", hashes.SHA1)
"""Not in `ALGORITHMS`: only a TPM's statement may use it."""

ALGORITHMS: Mapping[int, Algorithm] = MappingProxyType(
    {
        algorithm.identifier: algorithm
        for algorithm in (
            ES256,
            _ecdsa(-35, "ES384", "P-384", hashes.SHA384),
            _ecdsa(-36, "ES512", "P-521", hashes.SHA512),
            _ecdsa(-47, "ES256K", "secp256k1", hashes.SHA256),
            _ecdsa(-9, "ESP256", "P-256", hashes.SHA256),
            _ecdsa(-51, "ESP384", "P-384", hashes.SHA384),
            _ecdsa(-52, "ESP512", "P-521", hashes.SHA512),
            Algorithm(-8, "EdDSA", ("Ed25519", "Ed448")),
            Algorithm(-19, "Ed25519", ("Ed25519",)),
            Algorithm(-53, "Ed448", ("Ed448",)),
            RS256,
            _pkcs1(-258, "RS384", hashes.SHA384),
            _pkcs1(-259, "RS512", hashes.SHA512),
            _pss(-37, "PS256", hashes.SHA256),
            _pss(-38, "PS384", hashes.SHA384),
            _pss(-39, "PS512", hashes.SHA512),
            Algorithm(-48, "ML-DSA-44", ("ML-DSA-44",)),
            Algorithm(-49, "ML-DSA-65", ("ML-DSA-65",)),
            Algorithm(-50, "ML-DSA-87", ("ML-DSA-87",)),
        )
    }
)


def find_algorithm(identifier: int) -> Algorithm:
    if identifier == RS1.identifier:
        raise rules.ALGORITHM_UNSUPPORTED("RS1 is accepted only for a TPM's statement.", found=identifier)
    if identifier not in ALGORITHMS:
        raise rules.ALGORITHM_UNSUPPORTED("The COSE algorithm is not supported.", found=identifier)
    return ALGORITHMS[identifier]
