import pytest

from bridge.verify.base64url import decode
from bridge.verify.rejection import Rejected
from bridge.virtual.authenticator import Quirk
from tests.rigs.daemon import ORIGIN, creation_options, request_options


@pytest.mark.parametrize(
    ("quirk", "rule"),
    [
        (Quirk.VERSION_1_CERTIFICATE, "certificate_version"),
        (Quirk.CERTIFICATE_WITHOUT_OU, "certificate_subject"),
    ],
)
def test_faulty_certificate_fails_only_where_attestation_is_wanted(bench, quirk, rule):
    bench.key(quirks=[quirk])
    made = bench.create()
    assert [warning.code for warning in made.verified.warnings][-1:] == ["certificate_ignored"]
    assert bench.get(made).id == made.id
    with pytest.raises(Rejected) as caught:
        bench.create(attestation="direct")
    assert caught.value.code == rule


@pytest.mark.parametrize(("quirks", "fmt"), [([Quirk.FORMATS_WITHOUT_2_2], "none"), ([], "packed")])
def test_preferred_formats_go_to_a_key_that_lists_formats_whatever_its_version(bench, quirks, fmt):
    key = bench.key(quirks=quirks)
    assert bench.create(attestation="direct", attestationFormats=["none"]).verified.format == fmt
    assert (11 in key.authenticator.log[-1].parameters) == bool(quirks)


@pytest.mark.parametrize("rk", [None, "preferred"])
def test_an_empty_user_id_gets_a_credential_that_is_no_passkey(daemon, rk):
    daemon.plug()
    options = creation_options(
        user={"id": "", "name": "zoe"},
        authenticatorSelection={"residentKey": rk},
        extensions={"credProps": True},
    )
    made = daemon.client.create(ORIGIN, options)
    assert made["credential"]["clientExtensionResults"] == {"credProps": {"rk": False}}
    assert daemon.client.get(ORIGIN, request_options(made))["verification"]["result"] == "pass"
    stored = daemon.bridge.store.credentials.get("example.com", decode(made["credential"]["id"]))
    assert stored.user_handle is None  # An import refuses an empty one.
