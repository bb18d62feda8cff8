import json

import pytest
from fido2 import cbor
from msgspec.structs import replace

from bridge.store import Source
from bridge.store.enrollments import Disk, Stage
from bridge.trust.config import TrustConfig
from bridge.verify import base64url
from bridge.virtual.keys import Algorithm, SigningKey
from bridge.wire import codec
from bridge.wire.codec import Binary
from tests.cli.test_virtual import serving
from tests.enroll.station import PAM, Station
from tests.rigs.daemon import ORIGIN
from tests.store.samples import RP_ID, refused, usable_credential

HEAD = {"format": "fido-bridge-registry", "version": 1}


def import_(daemon, **sections):
    return daemon.client.request("POST", "/fido2/registry/import", HEAD | codec.to_json(sections))


@pytest.fixture
def station(daemon, tmp_path):
    station = Station(daemon.client, tmp_path)
    station.enroll(daemon.plug())
    return station


@pytest.fixture
def login(daemon, station):
    """Alice's credential for pam_u2f, and its route."""
    [credential] = daemon.bridge.store.credentials.page(rp_ids=[PAM]).items
    return credential, f"/fido2/credentials/{base64url.encode(credential.credential_id)}"


def test_changing_an_enrolled_credential_needs_the_enrollment_grant(daemon, grant, station, login):
    credential, path = login
    disguised = replace(credential, source=Source.IMPORT, revoked_at=credential.created_at)
    revocation = {"rpId": PAM, "credentialId": credential.credential_id, "revokedAt": credential.created_at}
    grant(raw_rp_ids=("pam://*",), registry=True)
    for attempt in (
        lambda: daemon.client.request("POST", f"{path}/revoke"),
        lambda: daemon.client.request("DELETE", path),
        lambda: import_(daemon, credentials=[disguised]),
        lambda: import_(daemon, revocations=[revocation]),
        lambda: import_(daemon, credentials=[usable_credential(rp_id=PAM, source=Source.ENROLLMENT)]),
    ):
        with refused("missing_grant") as caught:
            attempt()
        assert caught.value.details == {"grant": "enrollment"}
    assert station.logins() == ["alice"]
    grant(raw_rp_ids=("pam://*",), registry=True, enrollment=True)
    import_(daemon, credentials=[disguised])
    assert station.logins() == []


def test_deleting_and_importing_does_not_undo_a_revocation(daemon, station, login):
    credential, path = login
    daemon.client.request("POST", f"{path}/revoke")
    daemon.client.request("DELETE", path)
    import_(daemon, credentials=[credential])
    assert (daemon.client.request("GET", path)["revoked"], station.logins()) == (True, [])


@pytest.mark.parametrize("order", ["revoke import", "revoke delete import", "import revoke"])
def test_a_revoked_public_key_gives_no_login_under_another_id(daemon, station, login, order):
    credential, path = login
    [enrollment] = daemon.bridge.store.enrollments.page().items
    respelt = Binary(cbor.encode(cbor.decode(credential.public_key) | {2: b"a key ID"}))
    members = {"credential_id": Binary(b"another"), "public_key": respelt}
    copy = replace(enrollment, id="copy", issued=[replace(enrollment.issued[0], **members)])
    steps = {
        "revoke": lambda: daemon.client.request("POST", f"{path}/revoke"),
        "delete": lambda: daemon.client.request("DELETE", path),
        "import": lambda: import_(daemon, credentials=[replace(credential, **members)], enrollments=[copy]),
    }
    replies = {step: steps[step]() for step in order.split()}
    assert station.logins() == []
    assert ["another ID" in each["problem"] for each in replies["import"]["conflicts"]] == [True]


def test_an_enrollment_that_no_output_could_hold_is_skipped_and_stops_no_revocation(daemon, station):
    [good] = daemon.bridge.store.enrollments.page().items
    pam, ssh = good.issued
    p384 = Binary(SigningKey.generate(Algorithm.ES384).cose_bytes())
    bad = [
        replace(good, id="a", stage=Stage.REFUSED, user=None),
        replace(good, id="b", issued=[replace(ssh, public_key=p384)]),
        replace(good, id="c", issued=[replace(pam, rp_id="pam://a\nb")]),
        replace(good, id="d", issued=[replace(pam, credential_id=Binary())]),
    ]
    assert [conflict["id"] for conflict in import_(daemon, enrollments=bad)["conflicts"]] == [*"abcd"]
    assert daemon.bridge.store.enrollments.page().items == [good]
    daemon.client.request("POST", f"/enrollments/{good.id}/revoke")
    assert station.logins() == []


def test_export_and_import_carry_every_state_and_field_of_an_enrollment(daemon, station, cli, tmp_path):
    store = daemon.bridge.store
    [enrolled] = store.enrollments.page().items
    disk = Disk(uuid="1234", path="/dev/sda2", station="bench", salt=Binary(bytes(32)))
    for stage in set(Stage) - {Stage.REFUSED}:
        copy = replace(enrolled, id=stage, stage=stage, disks=[disk], identifying_passkey=enrolled.issued[0])
        store.enrollments.add(copy)
    first, second, elsewhere = tmp_path / "first", tmp_path / "second", ("--state-dir", tmp_path / "other")
    cli("credentials", "export", first)
    assert cli("credentials", "import", first, *elsewhere).exit_code == 0
    cli("credentials", "export", second, *elsewhere)
    assert first.read_text() == second.read_text()
    assert json.loads(second.read_text())["enrollments"] == codec.to_json(store.enrollments.page().items)


@pytest.mark.parametrize(
    ("origin", "theirs"),
    [("https://mine.s3.amazonaws.com", "amazonaws.com"), ("http://notes.localhost", "localhost")],
)
def test_a_site_under_a_public_suffix_does_not_reach_the_site_above_it(daemon, grant, origin, theirs):
    daemon.bridge.store.credentials.add(usable_credential(rp_id=theirs))
    grant(origins=(origin,), registry=True)
    assert daemon.client.request("GET", "/fido2/credentials")["credentials"] == []
    with refused("unknown_credential"):
        daemon.client.request("POST", "/fido2/credentials/b25l/revoke")
    with refused("missing_grant"):
        import_(daemon, credentials=[usable_credential(b"new", rp_id=theirs)])


@pytest.mark.parametrize(("operator", "trust"), [(False, "none"), (True, "anchored")])
def test_only_an_operator_carries_trust_over(daemon, grant, operator, trust):
    grant(origins=(ORIGIN,), registry=True, operator=operator)
    report = import_(daemon, credentials=[usable_credential(trust="anchored")])
    assert (report["addedCount"], report["trustDroppedCount"]) == (1, int(not operator))
    assert daemon.bridge.store.credentials.get(RP_ID, b"one").trust == trust


@pytest.mark.parametrize("trust", ["anchored", "none"])
def test_under_a_trust_policy_only_an_operator_imports_new_credentials(daemon, grant, trust):
    daemon.bridge.reconfigure(replace(daemon.bridge.config, trust=TrustConfig(least_trust="anchored")))
    record = usable_credential(trust=trust)
    grant(origins=(ORIGIN,), registry=True)
    with refused("missing_grant") as caught:
        import_(daemon, credentials=[record])
    assert (caught.value.details, daemon.bridge.store.credentials.count()) == ({"grant": "operator"}, 0)
    daemon.bridge.store.credentials.add(record)
    assert import_(daemon, credentials=[replace(record, sign_count=9)])["updatedCount"] == 1


def test_an_export_from_before_there_were_bounds_imports(daemon, cli, tmp_path):
    """As sign-ups and ceremonies could fill it: more than one request may hold, by size and by values."""
    padding = {"transports": ["usb", *["," * 1000] * 1000], "user_name": "n" * 100_000}
    records = [usable_credential(bytes([n]), **padding) for n in range(20)]
    records.append(usable_credential(rp_id="r" * 2000))
    (file := tmp_path / "export.json").write_bytes(codec.encode(HEAD | {"credentials": records}))
    result = cli("credentials", "import", file)
    assert "Added 20" in result.stdout
    assert "its RP ID is longer than 1,024 bytes" in result.stderr
    stored = daemon.bridge.store.credentials.page().items
    assert {(*each.transports, len(each.user_name.encode())) for each in stored} == {("usb", 1024)}


def test_a_virtual_key_on_a_socket_shows_as_virtual_in_the_inventory(cli, short_path, tmp_path):
    """Such a key says that it is virtual only once it has been spoken to."""
    station = Station(None, tmp_path)
    with serving("--socket", short_path / "key"):
        enrolled = cli("enroll", "--profile", station.name, "--device", f"socket:{short_path}/key")
    assert enrolled.exit_code == 0, enrolled.stderr
    assert [each["virtual"] for each in station.inventory()] == [True, True]
    assert "virtual" in cli("enroll", "list").stdout


def test_only_the_pattern_for_every_rp_id_opens_a_backup(daemon, grant):
    grant(raw_rp_ids=("e*", "*e*"), registry=True, operator=True)
    with refused("missing_grant"):
        daemon.client.request("GET", "/backup")
