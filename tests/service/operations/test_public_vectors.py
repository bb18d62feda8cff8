"""Every public case, whole and unedited, through the routes' own code."""

import pytest

from bridge.cli.local import LocalClient
from bridge.service.config.settings import Config
from bridge.service.context import Bridge
from tests import vectors

ROUTES = {"registration": "/webauthn/attest/replay", "authentication": "/fido2/evaluate"}


@pytest.fixture(scope="module")
def verify(tmp_path_factory, shared_cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(shared_cache))
        bridge = Bridge(Config(state_dir=tmp_path_factory.mktemp("state")))
    with bridge:
        client = LocalClient(bridge)
        yield lambda case: client.request("POST", ROUTES[case["ceremony"]], case)


@pytest.mark.parametrize("case", vectors.cases())
def test_case_gets_its_verdict(verify, case):
    verdict = verify(case)
    assert verdict["result"] == {"accept": "pass", "reject": "fail"}[case["expect"]], verdict["message"]
    if case["expect"] == "accept" and "roots" in case:
        assert verdict["trust"] == "anchored"
        stranger = vectors.load("cases/w3c-packed-es256-reg.json")["roots"]
        if case["roots"] == stranger:
            stranger = vectors.load("cases/go-u2f-yubico-reg.json")["roots"]
        assert verify(case | {"roots": stranger})["reasonCode"] == "chain_no_anchor"


@pytest.mark.parametrize("case", vectors.cases("policy-dependent"))
def test_policy_dependent_case_gets_a_verdict(verify, case):
    assert verify(case)["result"] in ("pass", "fail")


@pytest.mark.parametrize(
    ("name", "model", "level"),
    [
        ("yubicojava-yubikey5-nfc-reg", "YubiKey 5 Series with NFC", "L1"),
        ("yubicojava-yubikey5-fips-nfc-eddsa-reg", "YubiKey 5 FIPS Series with NFC", "L2"),
        ("yubicojava-yubikey-neo-reg", "YubiKey NEO", "functional"),
    ],
)
def test_real_yubikey_is_anchored_and_named_with_no_set_up(verify, name, model, level):
    verdict = verify(vectors.load(f"cases/{name}.json") | {"roots": None, "at": None})
    assert (verdict["result"], verdict["trust"], verdict["virtual"]) == ("pass", "anchored", False)
    assert [verdict["model"][key] for key in ("name", "certificationLevel", "proven")] == [model, level, True]
    assert [anchor["source"] for anchor in verdict["trustAnchorSummaries"]] == ["metadata"]


@pytest.mark.parametrize("name", ["apple-passkey", "android-key-pixel8a", "tpm-surface-pro4"])
def test_real_platform_authenticator_is_anchored_with_no_set_up(verify, name):
    assert verify(vectors.load(f"cases/pywebauthn-{name}-reg.json") | {"roots": None})["trust"] == "anchored"


def test_repair_of_an_early_certificate_is_reported(verify):
    verdict = verify(vectors.load("cases/yubicojava-securitykey-u2f-reg.json"))
    assert "certificate_repaired" in verdict["warningCodes"]
