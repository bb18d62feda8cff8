"""A generated credential, and the two responses that it can give."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fido2 import cbor
from fido2.utils import websafe_encode

from bridge.virtual.authdata import FlagBits, attested_credential_data, authenticator_data
from bridge.virtual.keys import SigningKey

# The AAGUID is readable in a hex dump, and belongs to no model in the FIDO metadata.
TEST_AAGUID = b"fido-bridge test"
NO_AAGUID = bytes(16)


@dataclass(frozen=True)
class GeneratedCredential:
    rp_id: str
    id: bytes
    key: SigningKey
    aaguid: bytes = TEST_AAGUID

    def register(self, client_data_json: bytes, flags: int = FlagBits.UP) -> Registration:
        attested = attested_credential_data(self.aaguid, self.id, self.key.cose_bytes())
        data = authenticator_data(self.rp_id, flags, credential_data=attested)
        return Registration(self, data, client_data_json)

    def assertion(
        self, client_data_json: bytes, flags: int = FlagBits.UP, sign_count: int = 0
    ) -> dict[str, Any]:
        """An AuthenticationResponseJSON."""
        data = authenticator_data(self.rp_id, flags, sign_count)
        signature = self.key.sign(data + hashlib.sha256(client_data_json).digest())
        return self.to_json(
            clientDataJSON=websafe_encode(client_data_json),
            authenticatorData=websafe_encode(data),
            signature=websafe_encode(signature),
        )

    def to_json(self, **response: Any) -> dict[str, Any]:
        return {
            "id": websafe_encode(self.id),
            "rawId": websafe_encode(self.id),
            "type": "public-key",
            "response": response,
            "clientExtensionResults": {},
        }


@dataclass(frozen=True)
class Registration:
    """What an attestation statement vouches for."""

    credential: GeneratedCredential
    authenticator_data: bytes
    client_data_json: bytes

    @property
    def client_data_hash(self) -> bytes:
        return hashlib.sha256(self.client_data_json).digest()

    @property
    def signed_bytes(self) -> bytes:
        return self.authenticator_data + self.client_data_hash

    def attestation_object(self, fmt: str, statement: Mapping[str, Any]) -> bytes:
        return cbor.encode({"fmt": fmt, "attStmt": statement, "authData": self.authenticator_data})

    def to_json(
        self, fmt: str, statement: Mapping[str, Any], transports: Sequence[str] = ()
    ) -> dict[str, Any]:
        """A RegistrationResponseJSON."""
        return self.credential.to_json(
            clientDataJSON=websafe_encode(self.client_data_json),
            attestationObject=websafe_encode(self.attestation_object(fmt, statement)),
            authenticatorData=websafe_encode(self.authenticator_data),
            publicKeyAlgorithm=int(self.credential.key.algorithm),
            transports=list(transports),
        )
