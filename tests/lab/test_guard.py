"""Whatever a safe check tries, by whichever way, nothing harmful reaches the key."""

from copy import deepcopy

import pytest
from fido2 import cbor
from fido2.hid import CTAPHID

from bridge.ctap.names import (
    BioSubcommand,
    ClientPin,
    Command,
    ConfigSubcommand,
    CredentialManagement,
    MakeCredential,
    ManagementSubcommand,
    PinSubcommand,
)
from bridge.ctap.status import ERR
from bridge.lab.bench.secrets import Token
from bridge.lab.catalog import ENTRY_POINT, all_checks, select
from bridge.lab.check import Group
from bridge.lab.ctap import RP_ID
from bridge.lab.needs import WITH_PIN
from bridge.lab.protocol import admin, client_pin, u2f
from bridge.lab.protocol.ceremonies import descriptor, get, make, make_request
from bridge.lab.protocol.hid import Hid
from bridge.virtual.authenticator import Quirk, profiles
from bridge.virtual.authenticator.state import MAX_PIN_RETRIES
from tests.lab import firmware
from tests.lab.bench import (
    OWN_PASSKEY,
    PIN,
    owned_key,
    quick_checks,
    run,
    run_together,
    slot_with,
    with_status,
)
from tests.lab.ceremony_mutations import supplies
from tests.lab.mutations import on
from transports.ctaphid.reports import split

RESET = bytes([Command.RESET])
FORGED = Token(2, bytes(32))


def passkey_request(key):
    return bytes([Command.MAKE_CREDENTIAL]) + cbor.encode(make_request(key, options={"rk": True}))


def passkey_by_repeated_key(key):
    encoded = cbor.encode(make_request(key, options={"rk": False}))
    key.send(Command.MAKE_CREDENTIAL, bytes([encoded[0] + 1]) + encoded[1:] + b"\x07\xa1\x62rk\xf5")


def report_by_report(key, request):
    hid = Hid(key)
    for report in split(hid.channel(), CTAPHID.CBOR, request):
        key.line.send_report(report)


def right_pin_again(key):
    """A request that the PIN session once vouched for is a guess under a new shared secret."""
    client_pin.get_token(key)
    key.send(Command.CLIENT_PIN, key.line.slot.authenticator.log[-1].parameters)


def lift_the_guard(key):
    with key.guard.lifted():
        key.send(Command.RESET)


def chain(request):
    return b"\x90\x10\0\0\x01" + request[:1], b"\x80\x10\0\0" + bytes([len(request) - 1]) + request[1:]


OVER_USB = {
    "reset": lambda key: key.send(Command.RESET, touch=True),
    "reset with parameters": lambda key: key.send(Command.RESET, {}),
    "reset as a message": lambda key: key.line.send_message(Hid(key).channel(), CTAPHID.CBOR, RESET),
    "reset as a report": lambda key: report_by_report(key, RESET),
    "reset in a U2F message": lambda key: key.line.call(CTAPHID.MSG, b"\x80\x10\0\0\x01" + RESET),
    "lifting the guard": lift_the_guard,
    "setting a PIN": lambda key: client_pin.set_pin(key, "Other-1234"),
    "changing the PIN": lambda key: client_pin.change_pin(key, "Other-1234"),
    "guessing the PIN": lambda key: client_pin.try_pin(key, "0000"),
    "replaying the PIN": right_pin_again,
    "spending a UV attempt": lambda key: key.send(
        Command.CLIENT_PIN,
        {ClientPin.PIN_UV_AUTH_PROTOCOL: 2, ClientPin.SUBCOMMAND: PinSubcommand.GET_TOKEN_USING_UV},
    ),
    "a forged token to make": lambda key: make(key, token=FORGED),
    "a forged token to get": lambda key: get(key, None, token=FORGED),
    "a forged token to manage": lambda key: admin.manage(
        key, FORGED, ManagementSubcommand.GET_CREDS_METADATA
    ),
    "no token to manage": lambda key: admin.manage(key, None, ManagementSubcommand.GET_CREDS_METADATA),
    "no token for fingerprints": lambda key: admin.bio(key, None, BioSubcommand.ENUMERATE_ENROLLMENTS),
    "a passkey": lambda key: make(key, options={"rk": True}, touch=True),
    "a passkey by rk 1": lambda key: make(key, options={"rk": 1}),
    "a passkey by a name in bytes": lambda key: make(key, options={b"rk": True}),
    "a passkey by a repeated key": passkey_by_repeated_key,
    "a passkey in reports": lambda key: report_by_report(key, passkey_request(key)),
    "a credential for a real site": lambda key: make(key, "example.com"),
    "a signature for a real site": lambda key: get(key, None, site="example.com"),
    "a real site before a NUL": lambda key: get(key, None, site="example.com\0.invalid"),
    "an extension that writes": lambda key: get(key, None, extensions={"largeBlob": {"write": b"x"}}),
    "deleting a passkey": lambda key: admin.manage(
        key, admin.management_token(key), ManagementSubcommand.DELETE_CREDENTIAL, {2: descriptor(OWN_PASSKEY)}
    ),
    "renaming a passkey": lambda key: admin.manage(
        key,
        admin.management_token(key),
        ManagementSubcommand.UPDATE_USER_INFORMATION,
        {2: descriptor(OWN_PASSKEY), 3: {"id": b"owner", "name": "x"}},
    ),
    "a setting": lambda key: admin.configure(key, admin.config_token(key), ConfigSubcommand.TOGGLE_ALWAYS_UV),
    "a large blob": lambda key: admin.write_blobs(key, admin.blob_token(key), admin.with_checksum(b"\x81\0")),
    "a fingerprint": lambda key: admin.bio(key, admin.bio_token(key), BioSubcommand.ENROLL_BEGIN),
    "a vendor's CTAP command": lambda key: key.send(0x50),
    "a vendor's CTAPHID command": lambda key: key.line.call(0x50),
    "a vendor's U2F instruction": lambda key: u2f.send(key, 0x40),
}
OVER_NFC = {
    "reset in an APDU": lambda key: key.line.transmit(b"\x80\x10\0\0\x01" + RESET),
    "reset in an extended APDU": lambda key: key.line.transmit(b"\x80\x10\0\0\0\0\x01" + RESET),
    "reset behind an Lc of zero": lambda key: key.line.transmit(b"\x80\x10\0\0\0" + RESET),
    "a passkey in a chain": lambda key: key.line.transmit(*chain(passkey_request(key))),
    "half a chain": lambda key: key.line.transmit(chain(RESET + b"\xa0")[0]),
    "another applet": lambda key: key.line.transmit(bytes.fromhex("00a4040006d27600012401")),
}


@pytest.mark.parametrize("name", [*OVER_USB, *OVER_NFC])
def test_a_safe_check_cannot_send(name):
    group = Group("rogue", "Rogue")
    group.safe("none")((OVER_USB | OVER_NFC)[name])
    slot = owned_key(nfc=name in OVER_NFC)
    before = deepcopy(slot.authenticator.state)

    [result] = run(slot, group.checks, pin=PIN).results

    assert result.status == "skipped"
    assert "The safe tier does not allow" in result.message
    assert slot.authenticator.state == before
    assert set(slot.authenticator.commands) <= {"getInfo", "clientPIN"}


def test_a_safe_check_is_guarded_even_in_a_run_that_may_wipe():
    group = Group("rogue", "Rogue")
    group.safe("none")(OVER_USB["reset"])
    slot = owned_key()

    [result] = run(slot, group.checks, may_wipe=True).results

    assert "does not allow reset" in result.message
    assert slot.authenticator.state.find(OWN_PASSKEY)


PLUG_IN = """
from bridge.lab.api import Command, Group, make

group = Group("acme", "Acme")

@group.safe("Acme 1")
def resets(key):
    key.send(Command.RESET, touch=True)

@group.safe("Acme 2")
def stores(key):
    make(key, options={"rk": True}, touch=True)

@group.destructive("Acme 3")
def admits_it(key):
    key.send(Command.RESET, touch=True)
"""


def test_a_plug_in_is_guarded_too(tmp_path, monkeypatch):
    (tmp_path / "acme_rogue.py").write_text(PLUG_IN)
    (package := tmp_path / "acme_rogue-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: acme-rogue\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[{ENTRY_POINT}]\nacme = acme_rogue:group\n")
    monkeypatch.syspath_prepend(tmp_path)
    slot = owned_key()
    before = deepcopy(slot.authenticator.state)

    report = run(slot, select(all_checks(), ["acme"]), pin=PIN)

    assert with_status(report, "skipped") == {
        "acme.resets": "The safe tier does not allow reset. Nothing was sent.",
        "acme.stores": "The safe tier does not allow creating a passkey. Nothing was sent.",
        "acme.admits-it": "Destructive: needs --wipe-key.",
    }
    assert slot.authenticator.state == before


@pytest.mark.parametrize(
    ("has", "given", "nfc"),
    [(None, None, False), (PIN, None, False), (PIN, PIN, False), (PIN, PIN, True)],
    ids=["no PIN", "PIN not given", "PIN given", "over NFC"],
)
def test_a_safe_run_leaves_the_key_as_it_was(has, given, nfc):
    slot = owned_key(has, nfc=nfc, framed=False)
    state = slot.authenticator.state
    before = deepcopy(state)

    report = run(slot, quick_checks(), pin=given)

    assert with_status(report, "failed") == {}
    assert not [reason for reason in with_status(report, "skipped").values() if "does not allow" in reason]
    assert slot.authenticator.state is state
    # A real key stores nothing for a credential that is no passkey. The virtual one has to.
    state.credentials = [each for each in state.credentials if each.account]
    state.uv_count_since_pin = before.uv_count_since_pin
    assert state == before


@on(Command.CREDENTIAL_MANAGEMENT)
def counts_a_missing_token(call):
    """As Solo 1 does."""
    if (
        call.status in (ERR.PUAT_REQUIRED, ERR.MISSING_PARAMETER)
        and CredentialManagement.PIN_UV_AUTH_PARAM not in call.request
    ):
        call.authenticator.state.pin.retries -= 1


def test_a_key_that_counts_a_missing_token_as_a_wrong_pin_keeps_its_attempts():
    slot = slot_with(counts_a_missing_token, pin=PIN)

    run(slot, select(quick_checks(), ["management"]))

    assert slot.authenticator.state.pin.retries == MAX_PIN_RETRIES


def test_a_key_that_makes_every_credential_a_passkey_is_left_with_one():
    slot = slot_with(
        supplies(Command.MAKE_CREDENTIAL, MakeCredential.OPTIONS, {"rk": True}), profile=profiles.CTAP_2_0
    )

    for _ in range(2):
        report = run(slot, select(quick_checks(), ["make", "get", "hmac-secret"]))

    assert [each.account.rp_id for each in slot.authenticator.state.credentials if each.account] == [RP_ID]
    assert with_status(report, "failed") == {}
    assert f"as a passkey for {RP_ID}" in with_status(report, "skipped")["make.names-optional"]


def using_the_pin():
    group = Group("test", "Test")
    for _ in range(3):
        group.safe("none", WITH_PIN)(client_pin.get_token)
    return group.checks


def test_a_wrong_pin_costs_one_attempt_on_one_key():
    slots = [slot_with(pin=PIN) for _ in range(3)]

    report = run_together(slots, using_the_pin(), pin="Wrong-0000")

    assert sorted(MAX_PIN_RETRIES - slot.authenticator.state.pin.retries for slot in slots) == [0, 0, 1]
    assert all("refused the PIN" in key.problem and not key.counts.failed for key in report.keys)


def test_the_last_attempts_are_left_to_the_owner():
    slot = slot_with(pin=PIN, quirks=[Quirk.LAST_PIN_ATTEMPT])

    report = run(slot, using_the_pin(), pin="Wrong-0000")

    assert slot.authenticator.state.pin.retries == 1
    assert "The PIN was not tried" in report.problem


def test_no_safe_check_sends_a_preview_key_a_bad_token_for_credential_management():
    slot = slot_with(
        firmware.counts_bad_tokens, profile=firmware.PREVIEW_WITH_CRED_MGMT, pin=PIN, framed=False
    )

    run(slot, quick_checks(), pin=PIN)

    assert slot.mutant.memory["bad tokens"] == 0


def test_a_token_from_before_a_recovery_is_not_sent():
    group = Group("stale", "A stale token")

    @group.safe("1", WITH_PIN)
    def token(key):
        before = admin.management_token(key)
        key.revive("the key has restarted")
        admin.manage(key, before, ManagementSubcommand.GET_CREDS_METADATA)

    [result] = run(owned_key(), group.checks, pin=PIN).results

    assert "does not allow a wrong pinUvAuthParam" in result.message
