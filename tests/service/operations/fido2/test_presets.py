import pytest

from bridge.sdk import BridgeError
from bridge.verify import base64url
from bridge.virtual.attest.generate import Recipe, generate
from bridge.virtual.attest.presets import ORIGIN, PRESETS, RP_ID

SEEDS = {"/fido2/seed": "credentials", "/webauthn/attestations/seed": "attestations"}


@pytest.mark.parametrize("path", SEEDS)
def test_second_run_adds_nothing_and_each_leaves_telemetry(daemon, path):
    counts = [daemon.client.request("POST", path)["addedCount"] for _ in range(2)]

    assert counts == [len(PRESETS), 0]
    second, first = (event.fields for event in daemon.audit("fido2.seed"))
    assert len(base64url.decode(first["presetIdsHash"])) == 32
    shared = {"kind": SEEDS[path], "presetIdsHash": first["presetIdsHash"], "storeSize": len(PRESETS)}
    assert (first, second) == (shared | {"addedCount": len(PRESETS)}, shared | {"addedCount": 0})


def test_every_preset_verifies_inline_and_from_the_store(daemon):
    ask = daemon.client.request
    for path in SEEDS:
        ask("POST", path)
    stored = {each["credentialId"]: each for each in ask("GET", "/fido2/credentials")["credentials"]}

    for preset in ask("GET", "/fido2/presets")["presets"]:
        credential = stored[preset["credentialId"]]
        verdicts = [
            ask("POST", "/fido2/evaluate?mode=inline", preset["evaluate"]),
            ask("POST", "/fido2/evaluate?mode=stored", credential["sample"]),
            ask("POST", "/webauthn/attest/replay", preset["attestReplay"]),
            ask("POST", "/webauthn/attest/replay", {"attestationId": preset["id"]}),
        ]
        assert [verdict["result"] for verdict in verdicts] == ["pass"] * 4, (preset["id"], verdicts)
        assert (credential["seeded"], credential["trust"]) == (True, verdicts[-1]["trust"])


def test_seeded_credential_cannot_sign_in_where_a_registered_one_can(daemon):
    ask, site = daemon.client.request, {"rpId": RP_ID, "origin": ORIGIN}
    ask("POST", "/fido2/seed")
    started = ask("POST", "/register/start", site | {"userName": PRESETS[0].id})
    challenge = base64url.decode(started["publicKey"]["challenge"])
    registered = generate(Recipe(rp_id=RP_ID, origin=ORIGIN, anchor=None, challenge=challenge))
    finish = {"attemptId": started["attemptId"], "credential": registered.to_json()}
    user = ask("POST", "/register/finish", finish)["user"]

    def sign_in(generated):
        started = ask("POST", "/auth/start", site)
        assertion = generated.assertion(base64url.decode(started["publicKey"]["challenge"]))
        assertion["response"]["userHandle"] = user["id"]
        return ask("POST", "/auth/finish", {"attemptId": started["attemptId"], "credential": assertion})

    assert sign_in(registered)["user"] == user
    with pytest.raises(BridgeError) as refused:
        sign_in(PRESETS[0].generated)
    assert refused.value.reason_code == "sign_in_refused"
