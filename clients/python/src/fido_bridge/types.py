"""Generated from docs/openapi.json by `make docs`. Do not edit."""

# ruff: noqa: E501
# fmt: off
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NotRequired, TypedDict

Binary = str | bytes  # In a request: bytes, or their base64url.


class CredentialProperties(TypedDict):
    rk: bool


class PrfValues(TypedDict):
    first: str
    second: NotRequired[str | None]


class PrfOutputs(TypedDict):
    enabled: NotRequired[bool | None]
    results: NotRequired[PrfValues | None]


class HmacSecretOutputs(TypedDict):
    output1: str
    output2: NotRequired[str | None]
    userVerified: bool


class LargeBlobOutputs(TypedDict):
    supported: NotRequired[bool | None]
    blob: NotRequired[str | None]
    written: NotRequired[bool | None]


class ExtensionOutputs(TypedDict):
    appid: NotRequired[bool | None]
    appidExclude: NotRequired[bool | None]
    credProps: NotRequired[CredentialProperties | None]
    prf: NotRequired[PrfOutputs | None]
    hmacCreateSecret: NotRequired[bool | None]
    hmacGetSecret: NotRequired[HmacSecretOutputs | None]
    credBlob: NotRequired[bool | None]
    getCredBlob: NotRequired[str | None]
    largeBlob: NotRequired[LargeBlobOutputs | None]
    uvm: NotRequired[list[list[int]] | None]
    uvi: NotRequired[str | None]
    loc: NotRequired[dict[str, float | None] | None]
    exts: NotRequired[list[str] | None]
    txAuthSimple: NotRequired[str | None]
    txAuthGeneric: NotRequired[str | None]
    authnSel: NotRequired[bool | None]


class AttestationResponse(TypedDict):
    clientDataJSON: NotRequired[str | None]
    authenticatorData: str
    transports: list[str]
    publicKey: NotRequired[str | None]
    publicKeyAlgorithm: int
    attestationObject: str


class RegistrationCredential(TypedDict):
    """RegistrationResponseJSON."""

    id: str
    rawId: str
    type: NotRequired[Literal["public-key"]]
    authenticatorAttachment: Literal["cross-platform", "platform"]
    clientExtensionResults: ExtensionOutputs
    response: AttestationResponse


class FlagsSummary(TypedDict):
    byte: int
    userPresent: bool
    userVerified: bool
    backupEligible: bool
    backedUp: bool
    hasAttestedCredential: bool
    hasExtensions: bool


class AuthenticatorDataSummary(TypedDict):
    rpIdHash: str
    flags: FlagsSummary
    signCount: int
    extensions: dict[str, Any]
    aaguid: NotRequired[str | None]
    publicKey: NotRequired[str | None]
    algorithm: NotRequired[int | None]
    algorithmName: NotRequired[str | None]


class ModelSummary(TypedDict):
    name: str
    aaguid: str | None
    certificationLevel: Literal["L1", "L1plus", "L2", "L2plus", "L3", "L3plus", "functional"] | None
    status: str | None
    proven: bool


class CertificateSummary(TypedDict):
    subject: str
    issuer: str
    serialNumber: str
    fingerprint: str
    keyIdentifier: str
    notBefore: str
    notAfter: str
    ca: bool


class AnchorSummary(TypedDict):
    id: str
    name: str
    fingerprint: str
    status: Literal["expired", "matched", "not_yet_valid", "valid"]
    source: Literal["metadata", "operator", "platform", "request"]
    role: Literal["anchor", "intermediate"]
    notAfter: str


class Caveat(TypedDict):
    """A warning: something irregular that honest authenticators do, so that it fails nothing."""

    code: str
    section: str
    message: str


class Step(TypedDict):
    """One line of the trace. `section` is a section of WebAuthn Level 3."""

    step: str
    section: str
    outcome: Literal["fail", "pass", "skipped"]


class Verdict(TypedDict):
    result: Literal["fail", "pass", "unchecked"]
    reasonCode: NotRequired[str | None]
    trust: NotRequired[Literal["anchored", "none", "revoked", "self", "unanchored"]]
    warningCodes: NotRequired[list[str]]
    ceremony: Literal["authentication", "registration"]
    message: NotRequired[str | None]
    found: NotRequired[str | None]
    wanted: NotRequired[str | None]
    virtual: NotRequired[bool]
    credentialId: NotRequired[str | None]
    userHandle: NotRequired[str | None]
    authenticatorData: NotRequired[AuthenticatorDataSummary | None]
    attestationFormat: NotRequired[str | None]
    attestationType: NotRequired[str | None]
    model: NotRequired[ModelSummary | None]
    certificates: NotRequired[list[CertificateSummary]]
    trustAnchorSummaries: NotRequired[list[AnchorSummary]]
    warnings: NotRequired[list[Caveat]]
    trace: NotRequired[list[Step]]


class UsedDevice(TypedDict):
    """The key that answered a ceremony."""

    id: str
    transport: Literal["hybrid", "nfc", "socket", "usb", "virtual"]
    name: str
    virtual: bool


class NoticeEvent(TypedDict):
    """The ceremony goes on, but not quite as asked."""

    event: Literal["notice"]
    message: str
    device: NotRequired[str | None]
    reasonCode: str


class CreateReply(TypedDict):
    credential: RegistrationCredential
    verification: Verdict
    device: UsedDevice
    notices: NotRequired[list[NoticeEvent]]


class AssertionResponse(TypedDict):
    clientDataJSON: NotRequired[str | None]
    authenticatorData: str
    signature: str
    userHandle: NotRequired[str | None]


class AuthenticationCredential(TypedDict):
    """AuthenticationResponseJSON."""

    id: str
    rawId: str
    type: NotRequired[Literal["public-key"]]
    authenticatorAttachment: Literal["cross-platform", "platform"]
    clientExtensionResults: ExtensionOutputs
    response: AssertionResponse


class GetReply(TypedDict):
    credential: AuthenticationCredential
    verification: Verdict
    device: UsedDevice
    notices: NotRequired[list[NoticeEvent]]


class WaitingEvent(TypedDict):
    """No suitable key is present. With `device`: that key must go back on its reader."""

    event: Literal["waiting"]
    message: str
    device: NotRequired[str | None]


class TouchEvent(TypedDict):
    event: Literal["touch"]
    message: str
    device: NotRequired[str | None]
    purpose: Literal["confirm", "select", "verify"]


class SelectedEvent(TypedDict):
    """The person chose this key among several, or a phone has connected."""

    event: Literal["selected"]
    message: str
    device: NotRequired[str | None]


class QrEvent(TypedDict):
    """Show `url` as a QR code, for a phone to scan. `image` is that code, as a data: URL."""

    event: Literal["qr"]
    message: str
    device: NotRequired[str | None]
    url: str
    image: str


class BusyEvent(TypedDict):
    """The key is held by another request or program, or has not answered yet. It stays a candidate."""

    event: Literal["busy"]
    message: str
    device: NotRequired[str | None]
    reasonCode: Literal["device_busy", "device_silent", "queued"]


class SkippedEvent(TypedDict):
    """The key is unsuitable, broken or gone. The ceremony goes on without it."""

    event: Literal["skipped"]
    message: str
    device: NotRequired[str | None]
    reasonCode: str


class VerificationFailedEvent(TypedDict):
    """The key did not recognise the fingerprint."""

    event: Literal["uvFailed"]
    message: str
    device: NotRequired[str | None]
    retries: NotRequired[int | None]


class PinEvent(TypedDict):
    """The key needs its PIN. `problem` says why the last entry failed; `timeout` is in milliseconds."""

    event: Literal["pin"]
    prompt: str
    device: str
    deviceName: str
    timeout: int
    retries: int
    wrong: bool
    problem: str | None


class Account(TypedDict):
    """A key gives the names only after it has verified the user."""

    id: str
    credentialId: str
    name: NotRequired[str | None]
    displayName: NotRequired[str | None]


class AccountEvent(TypedDict):
    """The key holds several accounts. The answer is the index of one."""

    event: Literal["account"]
    prompt: str
    device: str
    deviceName: str
    timeout: int
    accounts: list[Account]


class TraceEvent(TypedDict):
    """One command to the key and its reply, without their secrets."""

    event: Literal["trace"]
    message: str
    exchange: dict[str, Any]


CeremonyEvent = WaitingEvent | TouchEvent | SelectedEvent | QrEvent | BusyEvent | SkippedEvent | VerificationFailedEvent | NoticeEvent | PinEvent | AccountEvent | TraceEvent


class ReadyEvent(TypedDict):
    """The stream has begun. An `added` follows for each key that is present."""

    event: Literal["ready"]


class Problem(TypedDict):
    """Why a key, or a whole transport, cannot be used, and what to do about it."""

    code: str
    message: str


class Device(TypedDict):
    id: str
    transport: Literal["hybrid", "nfc", "socket", "usb", "virtual"]
    name: str
    path: str
    virtual: bool
    usable: bool
    problem: NotRequired[Problem | None]
    vendorId: NotRequired[int | None]
    productId: NotRequired[int | None]
    serial: NotRequired[str | None]
    port: NotRequired[str | None]


class AddedEvent(TypedDict):
    event: Literal["added"]
    device: Device


class RemovedEvent(TypedDict):
    event: Literal["removed"]
    device: Device


class TouchWantedEvent(TypedDict):
    """A key waits for a touch, for the request of `app`."""

    event: Literal["touch"]
    device: str | None
    rpId: str | None
    app: str
    uid: int


class TouchEndedEvent(TypedDict):
    """The key waits no longer."""

    event: Literal["touchEnded"]
    device: str | None
    rpId: str | None
    app: str
    uid: int


DeviceEvent = ReadyEvent | AddedEvent | RemovedEvent | TouchWantedEvent | TouchEndedEvent


class PrfValuesInput(TypedDict):
    first: Binary
    second: NotRequired[Binary | None]


class PrfInputs(TypedDict):
    eval: NotRequired[PrfValuesInput | None]
    evalByCredential: NotRequired[Mapping[Any, PrfValuesInput] | None]


class HmacSecretInputs(TypedDict):
    salt1: Binary
    salt2: NotRequired[Binary | None]
    userVerified: NotRequired[bool | None]


class LargeBlobInputs(TypedDict):
    support: NotRequired[str | None]
    read: NotRequired[bool | None]
    write: NotRequired[Binary | None]


class PaymentAmount(TypedDict):
    currency: str
    value: str


class PaymentInstrument(TypedDict):
    displayName: str
    icon: str
    iconMustBeShown: NotRequired[bool | None]


class PaymentInputs(TypedDict):
    isPayment: NotRequired[bool]
    rpId: NotRequired[str | None]
    topOrigin: NotRequired[str | None]
    payeeName: NotRequired[str | None]
    payeeOrigin: NotRequired[str | None]
    total: NotRequired[PaymentAmount | None]
    instrument: NotRequired[PaymentInstrument | None]


class TransactionContent(TypedDict):
    contentType: str
    content: Binary


class ExtensionInputs(TypedDict):
    appid: NotRequired[str | None]
    appidExclude: NotRequired[str | None]
    credProps: NotRequired[bool | None]
    prf: NotRequired[PrfInputs | None]
    hmacCreateSecret: NotRequired[bool | None]
    hmacGetSecret: NotRequired[HmacSecretInputs | None]
    credentialProtectionPolicy: NotRequired[str | None]
    enforceCredentialProtectionPolicy: NotRequired[bool | None]
    credBlob: NotRequired[Binary | None]
    getCredBlob: NotRequired[bool | None]
    largeBlob: NotRequired[LargeBlobInputs | None]
    minPinLength: NotRequired[bool | None]
    pinComplexityPolicy: NotRequired[bool | None]
    payment: NotRequired[PaymentInputs | None]
    uvm: NotRequired[bool | None]
    uvi: NotRequired[bool | None]
    loc: NotRequired[bool | None]
    exts: NotRequired[bool | None]
    txAuthSimple: NotRequired[str | None]
    txAuthGeneric: NotRequired[TransactionContent | None]
    authnSel: NotRequired[Sequence[Binary] | None]


class RelyingParty(TypedDict):
    name: NotRequired[str]
    id: NotRequired[str | None]


class User(TypedDict):
    id: Binary
    name: str
    displayName: NotRequired[str]


class CredentialParameters(TypedDict):
    type: NotRequired[str]
    alg: int


class CredentialDescriptor(TypedDict):
    type: NotRequired[str]
    id: Binary
    transports: NotRequired[Sequence[str] | None]


class AuthenticatorSelection(TypedDict):
    authenticatorAttachment: NotRequired[str | None]
    residentKey: NotRequired[str | None]
    requireResidentKey: NotRequired[bool | None]
    userVerification: NotRequired[str | None]


class CreationOptions(TypedDict):
    """PublicKeyCredentialCreationOptionsJSON. The schema shows the canonical form. A request may use any other that WebIDL converts to it, and give bytes as base64 in either alphabet, padded or not, or as an array of numbers."""

    timeout: NotRequired[float | None]
    hints: NotRequired[Sequence[str] | None]
    extensions: NotRequired[ExtensionInputs | None]
    rp: RelyingParty
    user: User
    pubKeyCredParams: NotRequired[Sequence[CredentialParameters]]
    excludeCredentials: NotRequired[Sequence[CredentialDescriptor] | None]
    authenticatorSelection: NotRequired[AuthenticatorSelection | None]
    attestation: NotRequired[str | None]
    attestationFormats: NotRequired[Sequence[str] | None]
    challenge: Binary


class CreateRequest(TypedDict):
    prompts: NotRequired[Sequence[str]]
    attended: NotRequired[bool]
    trace: NotRequired[bool]
    device: NotRequired[str | None]
    origin: str
    topOrigin: NotRequired[str | None]
    publicKey: CreationOptions


class RequestOptions(TypedDict):
    """PublicKeyCredentialRequestOptionsJSON. The schema shows the canonical form. A request may use any other that WebIDL converts to it, and give bytes as base64 in either alphabet, padded or not, or as an array of numbers."""

    timeout: NotRequired[float | None]
    hints: NotRequired[Sequence[str] | None]
    extensions: NotRequired[ExtensionInputs | None]
    allowCredentials: NotRequired[Sequence[CredentialDescriptor] | None]
    userVerification: NotRequired[str | None]
    challenge: Binary
    rpId: NotRequired[str | None]


class KnownCredential(TypedDict):
    """A credential that was made elsewhere. The store's own record, if there is one, comes first."""

    id: Binary
    publicKey: Binary
    signCount: NotRequired[int]


class GetRequest(TypedDict):
    prompts: NotRequired[Sequence[str]]
    attended: NotRequired[bool]
    trace: NotRequired[bool]
    device: NotRequired[str | None]
    origin: str
    topOrigin: NotRequired[str | None]
    conceal: NotRequired[bool]
    publicKey: RequestOptions
    knownCredentials: NotRequired[Sequence[KnownCredential]]
