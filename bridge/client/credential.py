"""What a ceremony gives back: a PublicKeyCredential, member for member as a browser's toJSON()."""

from __future__ import annotations

from typing import Literal

from msgspec import field

from bridge.client.options import PrfValues
from bridge.wire.codec import Binary, Message

Attachment = Literal["platform", "cross-platform"]


class CredentialProperties(Message, kw_only=True):
    rk: bool


class PrfOutputs(Message, kw_only=True, omit_defaults=True):
    enabled: bool | None = None
    results: PrfValues | None = None


class HmacSecretOutputs(Message, kw_only=True, omit_defaults=True):
    output1: Binary
    output2: Binary | None = None
    user_verified: bool  # Which of the key's two secrets this is. Send it back to get the same one.

    def __repr__(self) -> str:
        return f"HmacSecretOutputs(..., user_verified={self.user_verified})"


class LargeBlobOutputs(Message, kw_only=True, omit_defaults=True):
    supported: bool | None = None
    blob: Binary | None = None
    written: bool | None = None


class ExtensionOutputs(Message, kw_only=True, omit_defaults=True):
    appid: bool | None = None
    appid_exclude: bool | None = None
    cred_props: CredentialProperties | None = None
    prf: PrfOutputs | None = None
    hmac_create_secret: bool | None = None
    hmac_get_secret: HmacSecretOutputs | None = None
    cred_blob: bool | None = None
    get_cred_blob: Binary | None = None
    large_blob: LargeBlobOutputs | None = None
    # WebAuthn Level 1.
    uvm: list[list[int]] | None = None
    uvi: Binary | None = None
    loc: dict[str, float | None] | None = None
    exts: list[str] | None = None
    tx_auth_simple: str | None = None
    tx_auth_generic: Binary | None = None
    authn_sel: bool | None = None


class AttestationResponse(Message, kw_only=True, omit_defaults=True):
    # Absent from a raw ceremony, where the caller has hashed its own client data.
    client_data_json: Binary | None = field(default=None, name="clientDataJSON")
    authenticator_data: Binary
    transports: list[str]
    public_key: Binary | None = None  # DER SubjectPublicKeyInfo, if the algorithm has one.
    public_key_algorithm: int
    attestation_object: Binary


class AssertionResponse(Message, kw_only=True, omit_defaults=True):
    client_data_json: Binary | None = field(default=None, name="clientDataJSON")
    authenticator_data: Binary
    signature: Binary
    user_handle: Binary | None = None


class _Credential(Message, kw_only=True):
    id: Binary
    raw_id: Binary
    type: Literal["public-key"] = "public-key"
    authenticator_attachment: Attachment
    client_extension_results: ExtensionOutputs


class RegistrationCredential(_Credential, kw_only=True):
    """RegistrationResponseJSON."""

    response: AttestationResponse


class AuthenticationCredential(_Credential, kw_only=True):
    """AuthenticationResponseJSON."""

    response: AssertionResponse
