"""What a relying party asks for: WebAuthn Level 3's options in their JSON form.

Enumerations are plain strings, because a client must treat a value that it does not know as absent.
An optional member may be null, which is how many servers write one that they did not set.
A member of any other type than it declares is converted by `bridge.wire.webidl`.
"""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta

from bridge.ctap.names import PUBLIC_KEY
from bridge.verify import base64url
from bridge.wire.codec import Binary
from bridge.wire.webidl import (
    CONVERTED,
    EXACT,
    FORMS,
    IGNORABLE,
    NEVER_EMPTIED,
    UNIQUE,
    Dictionary,
    from_base64,
)

MAX_NAME_BYTES = 64  # All that a key must keep of a name (WebAuthn 6.4.1).
SHORTEST_TIMEOUT = 1000  # Milliseconds. Nobody can meet a shorter one, so it means the default.
Requirement = Literal["required", "preferred", "discouraged"]
_REQUIREMENTS: tuple[Requirement, ...] = ("required", "preferred", "discouraged")
# What create() was called with. Only "conditional" counts: it waives user presence (WebAuthn 7.1).
Mediation = Annotated[str | None, CONVERTED]
_Algorithm = Annotated[int, Meta(ge=-(2**31), lt=2**31)]


def requirement(value: str | None, default: Requirement = "preferred") -> Requirement:
    return next((known for known in _REQUIREMENTS if known == value), default)


class RelyingParty(Dictionary, kw_only=True, omit_defaults=True):
    name: str = ""
    id: str | None = None


class User(Dictionary, kw_only=True):
    id: Annotated[Binary, UNIQUE]
    name: str
    display_name: str = ""


class CredentialParameters(Dictionary, kw_only=True):
    type: str = PUBLIC_KEY
    alg: _Algorithm


class CredentialDescriptor(Dictionary, kw_only=True):
    type: str = PUBLIC_KEY
    id: Binary
    transports: tuple[str, ...] | None = ()


class AuthenticatorSelection(Dictionary, kw_only=True, omit_defaults=True):
    authenticator_attachment: str | None = None
    resident_key: str | None = None
    require_resident_key: bool | None = None
    user_verification: str | None = None


class PrfValues(Dictionary, kw_only=True, omit_defaults=True):
    first: Binary
    second: Binary | None = None

    def __repr__(self) -> str:
        return "PrfValues(...)"


class PrfInputs(Dictionary, kw_only=True, omit_defaults=True):
    eval: PrfValues | None = None
    eval_by_credential: dict[str, PrfValues] | None = None

    def __post_init__(self) -> None:
        if named := self.eval_by_credential:
            self.eval_by_credential = {_canonical_id(text): values for text, values in named.items()}


def _canonical_id(text: str) -> str:
    credential_id = from_base64(text)
    return text if credential_id is None else base64url.encode(credential_id)


class HmacSecretInputs(Dictionary, kw_only=True, omit_defaults=True):
    salt1: Binary
    salt2: Binary | None = None
    # A key has one secret for a verified user and another for an unverified one. This says which is meant.
    user_verified: Annotated[bool | None, EXACT] = None


class LargeBlobInputs(Dictionary, kw_only=True, omit_defaults=True):
    support: str | None = None
    read: bool | None = None
    write: Binary | None = None


class PaymentAmount(Dictionary, kw_only=True):
    currency: str
    value: str


class PaymentInstrument(Dictionary, kw_only=True, omit_defaults=True):
    display_name: str
    icon: str
    icon_must_be_shown: bool | None = None


class PaymentInputs(Dictionary, kw_only=True, omit_defaults=True):
    is_payment: bool = False
    rp_id: str | None = None
    top_origin: str | None = None
    payee_name: str | None = None
    payee_origin: str | None = None
    total: PaymentAmount | None = None
    instrument: PaymentInstrument | None = None


class TransactionContent(Dictionary, kw_only=True):
    content_type: str
    content: Binary


class ExtensionInputs(Dictionary, kw_only=True, omit_defaults=True):
    appid: str | None = None
    appid_exclude: str | None = None
    cred_props: bool | None = None
    prf: PrfInputs | None = None
    hmac_create_secret: bool | None = None
    hmac_get_secret: Annotated[HmacSecretInputs | None, IGNORABLE] = None
    credential_protection_policy: str | None = None
    enforce_credential_protection_policy: bool | None = None
    cred_blob: Binary | None = None
    get_cred_blob: bool | None = None
    large_blob: LargeBlobInputs | None = None
    min_pin_length: bool | None = None
    pin_complexity_policy: bool | None = None
    payment: PaymentInputs | None = None
    # WebAuthn Level 1.
    uvm: bool | None = None
    uvi: bool | None = None
    loc: bool | None = None
    exts: bool | None = None
    tx_auth_simple: str | None = None
    tx_auth_generic: TransactionContent | None = None
    authn_sel: Annotated[list[Binary] | None, IGNORABLE] = None


class CommonOptions(Dictionary, kw_only=True, omit_defaults=True):
    timeout: float | None = None  # Milliseconds.
    hints: tuple[str, ...] | None = ()
    extensions: ExtensionInputs | None = None


class RegistrationOptions(CommonOptions, kw_only=True):
    """What web and raw registrations share."""

    rp: RelyingParty
    user: User
    pub_key_cred_params: Annotated[tuple[CredentialParameters, ...], NEVER_EMPTIED] = ()
    exclude_credentials: list[CredentialDescriptor] | None = None
    authenticator_selection: AuthenticatorSelection | None = None
    attestation: str | None = None
    attestation_formats: tuple[str, ...] | None = ()

    @property
    def selection(self) -> AuthenticatorSelection:
        return self.authenticator_selection or AuthenticatorSelection()

    @property
    def resident_key(self) -> Requirement:
        default: Requirement = "required" if self.selection.require_resident_key else "discouraged"
        asked = requirement(self.selection.resident_key, default)
        # A passkey with no user ID would name no account when it signs in.
        return "discouraged" if asked == "preferred" and not self.user.id else asked

    @property
    def wants_attestation(self) -> bool:
        """If not, the registration goes through `strip_attestation` once it is verified."""
        return self.attestation in ("indirect", "direct", "enterprise")


class AssertionOptions(CommonOptions, kw_only=True):
    """What web and raw sign-ins share."""

    allow_credentials: Annotated[list[CredentialDescriptor] | None, NEVER_EMPTIED] = None
    user_verification: str | None = None


class CreationOptions(RegistrationOptions, kw_only=True):
    __doc__ = f"PublicKeyCredentialCreationOptionsJSON. {FORMS}"

    challenge: Annotated[Binary, UNIQUE]


class RequestOptions(AssertionOptions, kw_only=True):
    __doc__ = f"PublicKeyCredentialRequestOptionsJSON. {FORMS}"

    challenge: Annotated[Binary, UNIQUE]
    rp_id: str | None = None


class RawCreationOptions(RegistrationOptions, kw_only=True):
    __doc__ = f"A registration for an RP ID that is no web origin. `rp.id` is required. {FORMS}"

    client_data_hash: Binary


class RawRequestOptions(AssertionOptions, kw_only=True):
    __doc__ = f"A sign-in for an RP ID that is no web origin. {FORMS}"

    client_data_hash: Binary
    rp_id: str
    user_presence: Annotated[bool, EXACT] = True  # A stray "" or null must not waive the touch.
