import logging
import secrets

import pytest

from bridge.daemon.logs import JsonLines
from bridge.sdk import BridgeError
from bridge.service.access import refusals
from tests.rigs.daemon import ORIGIN, creation_options, eventually
from tests.service.operations.keys.owner import Owner
from tests.store.samples import refused
from tests.trust.samples import RP_ID, attested, request
from tests.trust.stored import INLINE, sign_in

MEGABYTE = "x" * 1_000_000


def test_a_stranger_to_a_site_writes_nothing_into_its_trail(daemon, grant):
    grant(events=True)
    assert daemon.client.request("POST", "/fido2/evaluate", sign_in(**INLINE))["result"] == "pass"
    daemon.client.request("POST", "/webauthn/attest/replay", request(attested()))
    daemon.client.request("POST", "/webauthn/attest", {"rpId": RP_ID})
    assert [(event.rp_id, event.fields["claimedRpId"]) for event in daemon.audit()] == [(None, RP_ID)] * 3
    grant(origins=(ORIGIN,))
    daemon.client.request("POST", "/fido2/evaluate", sign_in(**INLINE))
    assert daemon.audit()[0].rp_id == RP_ID


def test_a_site_learns_that_an_administrator_deleted_its_passkey(daemon, grant):
    owner = Owner(daemon)
    passkey = owner.register()
    grant(key_admin=True, pin_prompts=True)
    owner.post("passkeys/delete", credentialId=passkey, confirm=owner.id)
    assert daemon.audit("key.passkeyDelete")[0].rp_id == RP_ID


def test_no_long_value_reaches_the_audit_table_or_the_log(daemon, grant, caplog):
    caplog.set_level(logging.INFO)
    device = daemon.plug().info.id
    grant(origins=(ORIGIN,), raw_rp_ids=("ssh:",), key_admin=True)
    raw = {"clientDataHash": secrets.token_urlsafe(32)}
    requests = [
        ("/raw/get", {"publicKey": raw | {"rpId": MEGABYTE}}),
        ("/raw/create", {"publicKey": creation_options(rp={"id": MEGABYTE}, **raw)}),
        (f"/devices/{device}/settings", {"settings": {"minPinLengthRpIds": ["y" * 2000] * 400}}),
    ]
    for path, body in requests:
        with pytest.raises(BridgeError):
            daemon.client.request("POST", path, body)
    daemon.bridge.store.audit.record("any", result="ok", caller=MEGABYTE, rp_id=MEGABYTE)
    lines = [JsonLines().format(record) for record in caplog.records if record.name.startswith("bridge")]
    assert (len(lines), len(daemon.audit())) == (3, 4)
    assert all(len(text) < 40_000 for text in (*lines, *map(repr, daemon.audit())))


def test_repeated_refusals_are_one_record_with_a_count(daemon, grant):
    grant(origins=(ORIGIN,))
    for _ in range(20):
        for path, body in (("/fido2/seed", {}), ("/auth/start", {"origin": "https://example.org"})):
            with refused("missing_grant"):
                daemon.client.request("POST", path, body)
    expected = [("auth.start", "example.org", {"count": 20}), ("fido2.seed", None, {"count": 20})]
    eventually(lambda: [(event.event, event.rp_id, event.fields) for event in daemon.audit()] == expected)


def test_refusals_that_all_differ_are_folded_too(daemon, grant, monkeypatch):
    monkeypatch.setattr(refusals, "MOST_KINDS_EACH", 2)
    grant(origins=(ORIGIN,), registry=True)
    for number in range(10):
        with refused("missing_grant"):
            daemon.client.request("POST", "/auth/start", {"origin": f"https://{number}.example.org"})
    daemon.client.request("GET", "/audit")
    assert [(event.rp_id, event.fields) for event in daemon.audit()] == [
        (None, {"count": 8}),
        ("1.example.org", {}),
        ("0.example.org", {}),
    ]


def test_a_later_period_gets_a_record_of_its_own(daemon, grant, monkeypatch):
    monkeypatch.setattr(refusals, "PERIOD_SECONDS", 0)
    grant()
    for _ in range(2):
        with refused("missing_grant"):
            daemon.client.devices()
    assert [event.fields for event in daemon.audit()] == [{"route": "GET /devices"}] * 2
