"""A key's answer as credential JSON. Nothing here is verified yet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

import cbor2
from fido2 import cbor
from msgspec.structs import replace

from bridge.client.assertion import Asserted
from bridge.client.credential import (
    AssertionResponse,
    AttestationResponse,
    AuthenticationCredential,
    ExtensionOutputs,
    RegistrationCredential,
)
from bridge.client.registration import Attested
from bridge.client.request import attachment
from bridge.verify.expected import Requirements
from bridge.wire.codec import Binary
from transports.device import DeviceInfo
from transports.errors import ProtocolError

E = TypeVar("E", bound=Requirements, covariant=True)

_AAGUID = slice(37, 53)  # Within authenticator data.


@dataclass(frozen=True, slots=True)
class Registration(Generic[E]):
    """`credential` carries the key's real attestation. Verify it against `expected` before anything else."""

    credential: RegistrationCredential
    expected: E
    device: DeviceInfo


@dataclass(frozen=True, slots=True)
class Authentication(Generic[E]):
    """Verify `credential` against `expected` before anything else."""

    credential: AuthenticationCredential
    expected: E
    device: DeviceInfo


def registration_credential(answer: Attested, client_data: bytes | None) -> RegistrationCredential:
    attested = answer.data.credential
    if attested is None:
        raise ProtocolError("Its reply holds no credential.")
    transport = "nfc" if answer.device.transport == "nfc" else "usb"
    transports = {transport} if attachment(answer.info) != "platform" else {"internal"}
    return RegistrationCredential(
        id=Binary(attested.credential_id),
        raw_id=Binary(attested.credential_id),
        authenticator_attachment=attachment(answer.info),
        client_extension_results=ExtensionOutputs(**answer.outputs),
        response=AttestationResponse(
            client_data_json=None if client_data is None else Binary(client_data),
            authenticator_data=Binary(answer.data.raw),
            transports=sorted(transports.union(answer.info.transports)),
            public_key=Binary(attested.public_key.spki),
            public_key_algorithm=attested.public_key.algorithm.identifier,
            attestation_object=_attestation_object(answer.fmt, answer.statement, answer.data.raw),
        ),
    )


def authentication_credential(answer: Asserted, client_data: bytes | None) -> AuthenticationCredential:
    return AuthenticationCredential(
        id=Binary(answer.credential_id),
        raw_id=Binary(answer.credential_id),
        authenticator_attachment=attachment(answer.info),
        client_extension_results=ExtensionOutputs(**answer.outputs),
        response=AssertionResponse(
            client_data_json=None if client_data is None else Binary(client_data),
            authenticator_data=Binary(answer.authenticator_data),
            signature=Binary(answer.signature),
            user_handle=None if answer.user_handle is None else Binary(answer.user_handle),
        ),
    )


def strip_attestation(credential: RegistrationCredential) -> RegistrationCredential:
    """What a browser returns for `attestation: "none"`: nothing that tells the key's make or model."""
    response = credential.response
    real = cbor2.loads(response.attestation_object)
    data = bytearray(response.authenticator_data)
    if not any(data[_AAGUID]) and real["fmt"] == "packed" and "x5c" not in real["attStmt"]:
        return credential  # Anonymous self attestation stays (WebAuthn 5.1.3).
    data[_AAGUID] = bytes(16)
    stripped = replace(
        response,
        authenticator_data=Binary(data),
        attestation_object=_attestation_object("none", {}, bytes(data)),
    )
    return replace(credential, response=stripped)


def _attestation_object(fmt: str, statement: object, data: bytes) -> Binary:
    return Binary(cbor.encode({"fmt": fmt, "attStmt": statement, "authData": data}))
