"""What a lab's own checks are written with. docs/lab.md describes it; nothing else here is public."""

from bridge.ctap.names import Command, Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.ctap import RP_ID, Reply
from bridge.lab.fixtures import credential
from bridge.lab.needs import BLANK, CTAP2, CTAP2_1, HID, NFC, U2F, WITH_PIN, extension, option
from bridge.lab.outcome import Failed, Skipped, expect, skip_unless
from bridge.lab.protocol.ceremonies import ABSENT, Assertion, Registration, get, make, register, sign
from bridge.lab.protocol.client_pin import get_token

Key = KeyUnderTest

__all__ = [
    "ABSENT",
    "BLANK",
    "CTAP2",
    "CTAP2_1",
    "ERR",
    "HID",
    "NFC",
    "RP_ID",
    "U2F",
    "WITH_PIN",
    "Assertion",
    "Command",
    "Failed",
    "Group",
    "Key",
    "Need",
    "Permission",
    "Registration",
    "Reply",
    "Skipped",
    "credential",
    "expect",
    "extension",
    "get",
    "get_token",
    "make",
    "option",
    "register",
    "sign",
    "skip_unless",
]
