"""Ways of real keys that have tripped clients up, each with the report that it comes from."""

from __future__ import annotations

from enum import Enum
from typing import Self
from urllib.parse import urljoin

_METADATA = "https://fidoalliance.org/metadata/"


class ReportedQuirk(Enum):
    """Its members are a name, a source (a GitHub thread or project, or an address), and the behaviour."""

    _value_: str
    report: str
    meaning: str

    def __new__(cls, name: str, report: str = "", meaning: str = "") -> Self:
        quirk = object.__new__(cls)
        quirk._value_ = name
        quirk.report = urljoin("https://github.com/", report.replace("#", "/issues/"))
        quirk.meaning = meaning
        return quirk


class Quirk(ReportedQuirk):
    """`Quirk("uv-blocked")` finds one by its name on the command line."""

    CANCEL_AS_DENIED = (
        "cancel-as-denied",
        "Yubico/python-fido2#69",
        "A cancelled command ends with OPERATION_DENIED instead of KEEPALIVE_CANCEL.",
    )
    TOUCHED_AS_CANCELLED = (
        "touched-as-cancelled",
        "Yubico/python-fido2#69",
        "The touch comes just before the cancellation, so the command succeeds.",
    )
    ONE_PRESENCE_PER_TAP = (
        "one-presence-per-tap",
        "BryanJacobs/fido2-hid-bridge#16",
        "Over NFC the tap is the touch: it serves one operation, within two minutes.",
    )
    FORCED_PIN_CHANGE = (
        "forced-pin-change",
        "linux-credentials/libwebauthn#256",
        "The PIN that the key starts with must be changed before it can be used.",
    )
    LAST_PIN_ATTEMPT = (
        "last-pin-attempt",
        "systemd/systemd#41830",
        "Starts with one PIN attempt left, as after being tried with another key's PIN.",
    )
    ALWAYS_UV_REFUSES_PROBES = (
        "always-uv-refuses-probes",
        "systemd/systemd#36235",
        "alwaysUv is on, and applies to silent assertions too.",
    )
    HIDES_CREDENTIALS = (
        "hides-credentials",
        "systemd/systemd#32515",
        "Every CTAP2 credential gets credProtect level 3, so none is found without verification.",
    )
    MAKE_CREDENTIAL_NEEDS_UV = (
        "make-credential-needs-uv",
        "mozilla/authenticator-rs#376",
        "No makeCredUvNotRqd: with a PIN set, every CTAP2 registration needs it, while U2F asks for none.",
    )
    UV_NOT_CONFIGURED = (
        "uv-not-configured",
        "mozilla/authenticator-rs#283",
        "Has built-in verification that was never set up: the option uv is present, and false.",
    )
    UV_BLOCKED = (
        "uv-blocked",
        "Yubico/python-fido2#268",
        "Has a fingerprint reader, which is blocked until the PIN has been entered.",
    )
    REFUSES_UV_WITH_TOKEN = (
        "refuses-uv-with-token",
        "linux-credentials/libwebauthn#265",
        "The option uv together with a pinUvAuthParam is an INVALID_OPTION.",
    )
    REFUSES_DEFAULT_OPTIONS = (
        "refuses-default-options",
        "linux-credentials/libwebauthn#265",
        "An option that is sent at its default value is an UNSUPPORTED_OPTION.",
    )
    VERIFIES_UNASKED = (
        "verifies-unasked",
        "systemd/systemd#31443",
        "Every touch also verifies the user, so hmac-secret gives the verified secret unasked.",
    )
    SHORT_LISTS = (
        "short-lists",
        "linux-credentials/libwebauthn#254",
        "Takes two credentials in a list, with IDs of at most 64 bytes.",
    )
    UNDECLARED_LIMITS = (
        "undeclared-limits",
        "linux-credentials/libwebauthn#254",
        "Enforces its limits on lists, but leaves them out of getInfo.",
    )
    UNSORTED_MAPS = (
        "unsorted-maps",
        "Yubico/python-fido2#93",
        "Sends every CBOR map in reverse order, in signed data too.",
    )
    CUTS_NAMES = (
        "cuts-names",
        "w3c/webauthn#1296",
        "Cuts names at 64 bytes even inside a character, and returns them as invalid UTF-8.",
    )
    SELECTION_NEEDS_PROTOCOL = (
        "selection-needs-protocol",
        "kanidm/webauthn-rs#485",
        "An empty pinUvAuthParam without a protocol number is refused at once, with no wait for a touch.",
    )
    FOREIGN_HANDLE_WRONG_LENGTH = (
        "foreign-handle-wrong-length",
        "Yubico/libfido2#819",
        "U2F answers another key's handle with 6700 instead of 6A80.",
    )
    RESET_WINDOW_MISSED = (
        "reset-window-missed",
        "Yubico/libfido2#171",
        "Starts as if plugged in long ago, so it refuses a reset until it is plugged in again.",
    )
    NO_POWER_CYCLE_STATE = (
        "no-power-cycle-state",
        "canokeys/canokey-core",
        "After three wrong PINs it refuses any PIN unseen, and getPINRetries does not say so.",
    )
    REPEATS_HMAC_SECRET = (
        "repeats-hmac-secret",
        "solokeys/solo1",
        "The third and later assertions of a series carry the second credential's hmac-secret.",
    )
    TIMEOUT_AS_DENIED = (
        "timeout-as-denied",
        "solokeys/solo1#289",
        "A wait for a touch ends with OPERATION_DENIED instead of USER_ACTION_TIMEOUT.",
    )
    SILENT_ASKS_FOR_TOUCH = (
        "silent-asks-for-touch",
        "solokeys/solo1",
        "A silent assertion signals once that it needs a touch, and is answered without one.",
    )
    TOUCH_VOIDS_TOKEN = (
        "touch-voids-token",
        "canokeys/canokey-core",
        "A touch takes every permission from the token, even that to write a large blob.",
    )
    IGNORES_ALWAYS_UV_TOGGLE = (
        "ignores-always-uv-toggle",
        "polhenarejos/pico-fido",
        "toggleAlwaysUv succeeds, and changes nothing.",
    )
    SM2_AS_ML_DSA = (
        "sm2-as-ml-dsa",
        "canokeys/canokey-core",
        "Lists algorithm -48, which is ML-DSA-44, and answers it with a key on curve 9, its number for SM2.",
    )
    WRONG_FINGER_AS_DENIED = (
        "wrong-finger-as-denied",
        "mozilla/authenticator-rs",
        "Has a fingerprint reader but no tokens for it, and answers a wrong finger with OPERATION_DENIED.",
    )
    WRONG_FINGER_AS_AUTH_INVALID = (
        "wrong-finger-as-auth-invalid",
        "mozilla/authenticator-rs",
        "Has a fingerprint reader but no tokens for it, and answers a wrong finger with PIN_AUTH_INVALID.",
    )
    SEPARATE_U2F_CREDENTIALS = (
        "separate-u2f-credentials",
        "solokeys/solo1#173",
        "CTAP2 does not know the credentials that U2F made.",
    )
    VERSION_1_CERTIFICATE = (
        "version-1-certificate",
        "google/OpenSK#455",
        "Its attestation certificate is of version 1.",
    )
    CERTIFICATE_WITHOUT_OU = (
        "certificate-without-ou",
        "polhenarejos/pico-fido",
        "The subject of its attestation certificate has no OU.",
    )
    UPPER_CASE_TRANSPORTS = (
        "upper-case-transports",
        _METADATA,
        "Lists USB and NFC in transportsForReset in upper case.",
    )
    FORMATS_WITHOUT_2_2 = (
        "formats-without-2-2",
        _METADATA,
        "Lists attestationFormats, and no version after FIDO_2_1.",
    )
