import os

import pytest

from bridge.store import Source, credential_id_hash, transfer
from bridge.verify import base64url
from bridge.wire import codec
from tests.rigs.daemon import ORIGIN, creation_options
from tests.service.operations.relying_party.app import App
from tests.store.samples import RP_ID, credential, refused, usable_credential

ONE = f"/fido2/credentials/{base64url.encode(b'one')}"


def granted(**grants):
    return str({"trust_own_user": False, "callers": [{"user": os.geteuid(), **grants}]})


@pytest.fixture
def limited(start_daemon):
    """The caller has the registry of example.com, in a store that holds others too."""
    daemon = start_daemon(granted(registry=True, origins=[f"https://{RP_ID}"]))
    for rp_id in ("a.test", "ssh:"):
        daemon.bridge.store.credentials.add(usable_credential(rp_id=rp_id))
        daemon.bridge.store.audit.record("theirs", result="ok", rp_id=rp_id)
    daemon.bridge.store.credentials.add(usable_credential(b"ours"))
    return daemon


def test_list_describes_credentials_page_by_page(daemon):
    daemon.bridge.store.credentials.add(credential(sign_count=4, source=Source.SEED))
    daemon.bridge.store.credentials.add(credential(b"two"))
    first = daemon.client.request("GET", "/fido2/credentials?limit=1&cursor=")
    [one] = first["credentials"]
    expected = {"credentialId": "b25l", "rpId": RP_ID, "signCount": 4, "keyType": "ES256", "seeded": True}
    assert one == one | expected == daemon.client.request("GET", ONE)
    last = daemon.client.request("GET", "/fido2/credentials", query={"cursor": first["nextCursor"]})
    assert ([c["credentialId"] for c in last["credentials"]], last["nextCursor"]) == (["dHdv"], None)


def test_bad_paging_is_a_400(daemon):
    for query, code in [
        ("limit=0", "invalid_request"),
        ("limit=1001", "invalid_request"),
        ("limit=many", "invalid_request"),
        ("cursor=x", "invalid_cursor"),
    ]:
        with refused(code):
            daemon.client.request("GET", f"/fido2/credentials?{query}")


def test_revoking_is_audited_and_can_be_repeated(daemon):
    daemon.bridge.store.credentials.add(credential())
    revoked = daemon.client.request("POST", f"{ONE}/revoke")
    assert revoked["revoked"]
    assert daemon.client.request("POST", f"{ONE}/revoke") == revoked
    event = daemon.client.request("GET", "/audit", query={"credentialId": "b25l", "limit": 1})["events"][0]
    assert (event["event"], event["rpId"], event["result"]) == ("credentials.revoke", RP_ID, "ok")
    assert event["credentialIdHash"] == credential_id_hash(b"one")
    assert f"uid {os.geteuid()}" in event["caller"]


def test_id_under_two_rp_ids_needs_the_rp_id(daemon):
    for rp_id in (RP_ID, "ssh:"):
        daemon.bridge.store.credentials.add(credential(rp_id=rp_id))
    with refused("ambiguous_credential"):
        daemon.client.request("DELETE", ONE)
    daemon.client.request("DELETE", ONE, query={"rpId": "ssh:"})
    assert daemon.bridge.store.credentials.rp_ids() == [RP_ID]


def test_attestation_goes_with_its_credential(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options(attestation="direct"))
    assert daemon.bridge.store.attestations.count() == 1
    daemon.client.request("DELETE", f"/fido2/credentials/{made['credential']['id']}")
    assert daemon.bridge.store.attestations.count() == 0


def test_user_goes_with_the_last_credential(daemon):
    app = App(daemon)
    for key, users_left in [(app.register("alice"), 1), (app.register("alice"), 0)]:
        daemon.client.request("DELETE", f"/fido2/credentials/{key.id}")
        assert len(app.store.users.page().items) == users_left


def test_caller_sees_only_the_rp_ids_granted_to_it(limited):
    assert [c["rpId"] for c in limited.client.request("GET", "/fido2/credentials")["credentials"]] == [RP_ID]
    assert limited.client.request("GET", "/fido2/credentials?search=test")["credentials"] == []
    limited.client.request("GET", f"/fido2/credentials/{base64url.encode(b'ours')}")
    assert [event["event"] for event in limited.client.request("GET", "/audit")["events"]] == [
        "credentials.show"
    ]
    for path in ("/fido2/credentials", "/audit"):
        with refused("missing_grant"):
            limited.client.request("GET", f"{path}?rpId=ssh:")


def test_credential_of_another_rp_id_is_as_good_as_unknown(limited):
    for method, path in (("GET", ONE), ("POST", f"{ONE}/revoke"), ("DELETE", f"{ONE}?rpId=a.test")):
        with refused("unknown_credential"):
            limited.client.request(method, path)
    assert [record.revoked for record in limited.bridge.store.credentials.find(b"one")] == [False, False]


def test_export_and_import_keep_to_the_granted_rp_ids(limited):
    exported, part = [], {"nextCursor": ""}
    while part["nextCursor"] is not None:
        part = limited.client.request("GET", "/fido2/registry/export", query={"cursor": part["nextCursor"]})
        exported += part["credentials"]
    assert [record["rpId"] for record in exported] == [RP_ID]

    records = [usable_credential(b"new"), usable_credential(b"new", rp_id="ssh:")]
    registry = transfer.Registry(format=transfer.FORMAT, version=1, credentials=records)
    with refused("missing_grant"):
        limited.client.request("POST", "/fido2/registry/import", codec.to_json(registry))
    assert limited.bridge.store.credentials.find(b"new") == []


def test_origins_alone_do_not_open_the_registry(start_daemon):
    daemon = start_daemon(granted(origins=["*"]))
    for method, path in [
        ("GET", "/fido2/credentials"),
        ("GET", ONE),
        ("POST", f"{ONE}/revoke"),
        ("DELETE", ONE),
        ("GET", "/fido2/registry/export"),
        ("POST", "/fido2/registry/import"),
        ("GET", "/audit"),
    ]:
        with refused("missing_grant") as caught:
            daemon.client.request(method, path)
        assert caught.value.details["grant"] == "registry"


def test_a_refusal_for_an_rp_id_is_audited_on_a_route_that_has_no_event(limited):
    with refused("missing_grant"):
        limited.client.request("GET", "/audit?rpId=ssh:")
    assert [event.fields for event in limited.audit("access.refused")] == [{"route": "GET /audit"}]


def test_an_endless_rp_id_stays_out_of_the_audit_log(daemon):
    with refused("invalid_request"):
        daemon.client.request("POST", f"{ONE}/revoke", {"rpId": "x" * 100_000})
    assert [event.rp_id for event in daemon.audit()] == [None]
