"""Ways of real keys that have tripped clients up, each with the report that it comes from."""

from __future__ import annotations

from enum import Enum
from typing import Self


class ReportedQuirk(Enum):
    """Its members are a name, the GitHub thread that reports the behaviour, and what the behaviour is."""

    _value_: str
    report: str
    meaning: str

    def __new__(cls, name: str, report: str = "", meaning: str = "") -> Self:
        quirk = object.__new__(cls)
        quirk._value_ = name
        quirk.report = "https://github.com/" + report.replace("#", "/issues/")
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
