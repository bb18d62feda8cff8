import pytest

from bridge.service.operations.fido2 import evaluate as operation
from bridge.store import Source, credential_id_hash
from bridge.verify import base64url
from bridge.wire.errors import BridgeError
from tests.store.samples import race, refused
from tests.trust.samples import ORIGIN, RP_ID
from tests.trust.stored import CREDENTIAL_ID, INLINE, only_for, sign_in, store_credential, stored_credential

ID = base64url.encode(CREDENTIAL_ID)


def evaluate(daemon, request, mode=None):
    return daemon.client.request("POST", "/fido2/evaluate", request, query={"mode": mode})


def test_inline_mode_is_the_default_with_a_key_and_leaves_the_store_alone(daemon):
    store_credential(daemon.bridge.store)
    verdict = evaluate(daemon, sign_in(2, **INLINE))
    assert (verdict["result"], verdict["reasonCode"], verdict["trust"]) == ("pass", None, "none")
    assert (verdict["credentialId"], verdict["authenticatorData"]["signCount"]) == (ID, 2)
    assert {"step": "signature", "section": "7.2", "outcome": "pass"} in verdict["trace"]
    assert stored_credential(daemon.bridge.store).sign_count == 5


def test_each_optional_member_is_enforced(daemon):
    for members, code in [
        ({"signCount": 6}, "sign_count_not_increased"),
        ({"userVerification": "required"}, "user_not_verified"),
        ({"userVerification": "preferred"}, None),
        ({"allowCredentials": ["AAAA"]}, "credential_not_allowed"),
        ({"allowCredentials": ["AAAA", {"type": "public-key", "id": ID}]}, None),
        ({"algorithms": [-8]}, "algorithm_not_allowed"),
        ({"backupEligible": True}, "backup_eligibility_changed"),
        ({"origin": "https://example.org"}, "origin_mismatch"),
        ({"origin": "https://example.org", "relatedOrigins": [ORIGIN]}, None),
        ({"rpId": "192.0.2.1"}, "rp_id_is_ip_address"),
        ({"rpId": "192.0.2.1", "allowIpRpId": True}, "rp_id_hash_mismatch"),
        ({"publicKey": "AA"}, "public_key_malformed"),
    ]:
        assert evaluate(daemon, sign_in(**INLINE | members))["reasonCode"] == code, members


def test_stored_mode_takes_the_record_from_the_store_and_advances_the_counter(daemon):
    store_credential(daemon.bridge.store, trust="anchored")
    request = sign_in(publicKey="AA", signCount=99)
    verdict = evaluate(daemon, request, "stored")
    assert (verdict["result"], verdict["trust"], verdict["virtual"]) == ("pass", "anchored", False)
    assert stored_credential(daemon.bridge.store).sign_count == 6
    assert evaluate(daemon, request, "stored")["reasonCode"] == "sign_count_not_increased"


def test_failure_leaves_the_counter_alone(daemon):
    store_credential(daemon.bridge.store)
    assert evaluate(daemon, sign_in(challenge="AAAA"))["reasonCode"] == "challenge_mismatch"
    assert stored_credential(daemon.bridge.store).sign_count == 5


def test_seeded_credential_is_marked_virtual(daemon):
    store_credential(daemon.bridge.store, source=Source.SEED)
    assert evaluate(daemon, sign_in())["virtual"]


def test_one_of_many_equal_assertions_passes(daemon):
    store_credential(daemon.bridge.store)
    request = sign_in()
    results = race(*[lambda: evaluate(daemon, request)["result"]] * 8)
    assert sorted(results) == sorted(event.result for event in daemon.audit("fido2.evaluate"))
    assert sorted(results) == ["fail"] * 7 + ["pass"]


@pytest.mark.parametrize("code", ["sign_count_not_increased", "credential_revoked"])
def test_change_between_the_check_and_the_commit_fails_the_verdict(daemon, monkeypatch, code):
    credentials, judge = daemon.bridge.store.credentials, operation.judge_stored
    store_credential(daemon.bridge.store)

    def interrupted(call, request, stored):
        if code == "credential_revoked":
            credentials.revoke(RP_ID, CREDENTIAL_ID)
        else:
            credentials.advance(stored, 6)
        return judge(call, request, stored)

    monkeypatch.setattr(operation, "judge_stored", interrupted)
    assert evaluate(daemon, sign_in())["reasonCode"] == code
    assert [event.reason_code for event in daemon.audit("fido2.evaluate")] == [code]


def test_revoked_credential_is_refused(daemon):
    store_credential(daemon.bridge.store)
    daemon.bridge.store.credentials.revoke(RP_ID, CREDENTIAL_ID)
    assert evaluate(daemon, sign_in())["reasonCode"] == "credential_revoked"
    assert stored_credential(daemon.bridge.store).sign_count == 5


def test_unknown_credential_is_a_404_before_any_verification(daemon):
    with refused("unknown_credential") as caught:
        evaluate(daemon, sign_in(challenge="AAAA"))
    assert caught.value.status == 404


def test_missing_member_is_a_400_that_names_it_even_for_an_unknown_credential(daemon):
    def missing(request, mode):
        with pytest.raises(BridgeError) as caught:
            evaluate(daemon, request, mode)
        assert caught.value.status == 400
        return caught.value.details["member"]

    for member in ("rpId", "origin", "challenge", "credential", "publicKey", "signCount"):
        request = sign_in(**INLINE)
        del request[member]
        assert missing(request, "inline") == member
    request = sign_in()
    del request["credential"]["response"]["signature"]
    assert missing(request, "stored") == "credential.response.signature"


def test_malformed_id_or_rp_id_is_a_fail_and_never_unchecked(daemon):
    padded = sign_in()
    padded["credential"] |= {"id": f"{ID}==", "rawId": f"{ID}=="}
    verdicts = [evaluate(daemon, request) for request in (padded, sign_in(rpId="not a domain"))]
    assert [verdict["reasonCode"] for verdict in verdicts] == ["base64url_invalid", "rp_id_invalid"]


def test_stored_mode_needs_a_grant_for_the_rp_id(start_daemon):
    daemon = start_daemon(only_for("https://example.org"))
    store_credential(daemon.bridge.store)
    assert evaluate(daemon, sign_in(**INLINE))["result"] == "pass"
    with refused("missing_grant"):
        evaluate(daemon, sign_in())


def test_telemetry_has_its_fields_and_nothing_else(daemon):
    evaluate(daemon, sign_in(scenarioId="nightly", challenge="AAAA", **INLINE))
    [event] = daemon.audit("fido2.evaluate")
    assert event.credential_id_hash == credential_id_hash(CREDENTIAL_ID)
    assert (event.result, event.reason_code) == ("fail", "challenge_mismatch")
    assert event.fields == {"mode": "inline", "scenarioId": "nightly"}


def step(verdict, name):
    return next(each["outcome"] for each in verdict["trace"] if each["step"] == name)


@pytest.mark.parametrize("path", ["/fido2/evaluate", "/fido2/replay"])
@pytest.mark.parametrize("claimed", [None, "Ym9i"])
@pytest.mark.parametrize(("owner", "outcome"), [(None, "fail"), (b"eve", "fail"), (b"bob", "pass")])
def test_user_handle_passes_only_for_the_stored_owner(daemon, path, claimed, owner, outcome):
    store_credential(daemon.bridge.store, user_handle=owner)
    request = sign_in(userHandle="Ym9i")
    request["credential"]["response"]["userHandle"] = claimed
    verdict = daemon.client.request("POST", path, request)
    assert (verdict["result"], step(verdict, "user_handle")) == (outcome, outcome)
    assert [hint["code"] for hint in verdict["hints"]] == ([] if outcome == "pass" else ["wrong_user"])


def test_user_handle_is_not_ticked_with_nothing_to_compare_it_to(daemon):
    request = sign_in(userHandle="Ym9i", **INLINE)
    request["credential"]["response"]["userHandle"] = None
    assert step(evaluate(daemon, request), "user_handle") == "skipped"


def test_a_failure_has_the_hints_of_replay(daemon):
    store_credential(daemon.bridge.store)
    request = sign_in(2, origin="https://a.example.com", challenge="AAAA", userVerification="required")
    hints = evaluate(daemon, request)["hints"]
    assert hints == daemon.client.request("POST", "/fido2/replay", request)["hints"]
    codes = ["wrong_origin", "wrong_challenge", "counter_regression", "user_not_verified"]
    assert [hint["code"] for hint in hints] == codes
