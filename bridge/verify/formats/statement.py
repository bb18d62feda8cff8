"""What every format's verification procedure is given, and the checks that several of them make."""

from collections.abc import Mapping
from datetime import datetime
from hmac import compare_digest
from typing import Any

from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from msgspec import Struct

from bridge.verify import rules
from bridge.verify.algorithms import Algorithm
from bridge.verify.authenticator_data import AttestedCredential, AuthenticatorData

_CBOR_TYPES = {int: "an integer", bytes: "a byte string", str: "text", list: "an array"}


class Attested(Struct, frozen=True):
    """What a statement must vouch for, and the time at which it is judged."""

    auth_data: AuthenticatorData
    credential: AttestedCredential
    client_data_hash: bytes
    at: datetime
    require_conforming_certificate: bool = True

    @property
    def signed_bytes(self) -> bytes:
        """The specification's attToBeSigned."""
        return self.auth_data.raw + self.client_data_hash


def read_statement(
    statement: object, required: Mapping[str, type], optional: Mapping[str, type] | None = None
) -> Mapping[str, Any]:
    """Hold `statement` to its format's syntax: these members, of these types, and no others."""
    if not isinstance(statement, dict):
        raise rules.STATEMENT_MALFORMED("The attestation statement is not a CBOR map.", found=statement)
    syntax = {**required, **(optional or {})}
    if not required.keys() <= statement.keys() <= syntax.keys():
        raise rules.STATEMENT_MALFORMED(
            "The attestation statement does not have its format's members.",
            found=list(statement),
            wanted=list(required),
        )
    for name, value in statement.items():
        if type(value) is not syntax[name]:
            raise rules.STATEMENT_MALFORMED(
                f"The statement's `{name}` has the wrong type.", found=value, wanted=_CBOR_TYPES[syntax[name]]
            )
    return statement


def refuse_ecdaa(statement: object) -> None:
    if isinstance(statement, dict) and "ecdaaKeyId" in statement:
        raise rules.ECDAA_UNSUPPORTED("The statement uses ECDAA, which WebAuthn has withdrawn.")


def check_signature(algorithm: Algorithm, key: PublicKeyTypes, signature: bytes, message: bytes) -> None:
    algorithm.check_key(key)
    if not algorithm.is_valid(key, signature, message):
        raise rules.ATTESTATION_SIGNATURE_INVALID(
            f"The statement's {algorithm.name} signature was not made by the attestation key over this data."
        )


def check_attested_key(key: PublicKeyTypes, attested: Attested) -> None:
    if key != attested.credential.public_key.key:
        raise rules.ATTESTED_KEY_MISMATCH("The statement certifies another key than the credential's.")


def check_nonce(found: bytes, wanted: bytes, name: str) -> None:
    if not compare_digest(found, wanted):
        raise rules.ATTESTATION_NONCE_MISMATCH(
            f"The statement's {name} was made for another response.", found=found, wanted=wanted
        )
