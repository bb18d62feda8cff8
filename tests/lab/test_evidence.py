"""A failure holds what a firmware author needs, and no secret."""

import cbor2
import pytest

from bridge.ctap.names import (
    ClientPin,
    ClientPinReply,
    Command,
    GetAssertion,
    GetAssertionReply,
    MakeCredential,
    MakeCredentialReply,
)
from bridge.lab.bench import redaction, trace
from bridge.lab.catalog import select
from bridge.lab.ctap import status_name
from bridge.lab.runner import Progress
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire import codec
from tests.lab.bench import OWN_PASSKEY, PIN, owned_key, quick_checks, run, slot_with
from tests.lab.ceremony_mutations import GET, MAKE, NEXT, requests
from tests.lab.defects.encoding import sends
from tests.lab.mutations import on


class Everything(Progress):
    def __init__(self):
        self.text = ""

    def exchanged(self, device, event):
        self.text += codec.encode(trace.line(event, erased=self.erased)).decode()


def only(check_id, *mutations):
    [result] = run(slot_with(*mutations), select(quick_checks(), [check_id])).results
    return result


def test_a_failure_has_the_test_data_and_the_bytes_that_the_key_got_and_gave():
    calls = []
    lenient = requests(MAKE, MakeCredential.USER, lambda old: {"id": b"user"} | old)

    last = only("make.missing-user", lenient, on(MAKE)(calls.append)).trace[-1]

    assert last.request["user"] == {"name": "lab", "displayName": "Lab"}
    assert (last.request_hex, last.reply_hex) == ("01" + calls[1].raw.hex(), bytes(calls[1]).hex())


def test_an_unsorted_map_is_named():
    def unsorted_options(data):
        info = cbor2.loads(data)
        return cbor2.dumps(info | {4: {"up": True, "rk": True}})

    message = only("cbor.info-sorted", sends(Command.GET_INFO, unsorted_options)).message

    assert (
        message
        == """getInfo's reply has a map that is not sorted, in member 4. Its keys come as "up", "rk"."""
    )


@pytest.mark.parametrize(
    ("status", "name"),
    [(0x10, "CBOR_PARSING (0x10)"), (0x13, "INVALID_CBOR_TYPE (0x13)"), (0xF2, "VENDOR_ERROR (0xf2)")],
)
def test_a_status_that_ctap_no_longer_lists_has_a_name(status, name):
    assert status_name(status) == name


def test_no_trace_holds_a_secret():
    secrets, heard = [], Everything()
    heard.erased = True

    @on(MAKE, GET, NEXT, Command.CLIENT_PIN)
    def collects(call):
        request, reply = call.request, call.reply
        if call.command == Command.CLIENT_PIN:
            names = (ClientPin.PIN_UV_AUTH_PARAM, ClientPin.NEW_PIN_ENC, ClientPin.PIN_HASH_ENC)
            secrets.extend([*map(request.get, names), reply.get(ClientPinReply.TOKEN)])
        elif call.command == MAKE:
            secrets.extend(
                [request.get(MakeCredential.PIN_UV_AUTH_PARAM), reply.get(MakeCredentialReply.LARGE_BLOB_KEY)]
            )
        else:
            salts = request.get(GetAssertion.EXTENSIONS, {}).get("hmac-secret", {})
            outputs = AuthenticatorData.parse(reply[GetAssertionReply.AUTH_DATA]).extensions
            secrets.extend([salts.get(2), salts.get(3), outputs.get("hmac-secret")])
            secrets.extend(
                [request.get(GetAssertion.PIN_UV_AUTH_PARAM), reply.get(GetAssertionReply.LARGE_BLOB_KEY)]
            )

    names = [
        "passkeys.next-hmac-secret",
        "passkeys.next-large-blob-key",
        "management.lists-large-blob-key",
        "token.verifies-2",
        "pin-change.protocol-1",
    ]
    report = run(slot_with(collects), select(quick_checks(), names), may_wipe=True, progress=heard)

    secrets = list(filter(None, secrets))
    assert (report.counts.passed, len(secrets) > 30) == (len(names), True)
    assert [each for each in secrets if each[:8].hex() in heard.text] == []


def test_no_trace_of_a_safe_run_holds_the_owners_passkey():
    heard = Everything()
    heard.erased = False

    report = run(owned_key(), select(quick_checks(), ["management.credentials"]), pin=PIN, progress=heard)

    assert report.counts.passed == 1
    assert [each for each in (OWN_PASSKEY, b"example.com", b"owner") if each.hex() in heard.text] == []


@pytest.mark.parametrize("head", ["bf02", "a102d818", "a118", "a0", "a1"])
def test_a_token_in_a_malformed_reply_stays_hidden(head):
    reply = bytes.fromhex(f"00{head}50") + b"\x5e" * 16

    assert "5e" not in redaction.reply_hex(bytes([Command.CLIENT_PIN]), reply, erased=True)
