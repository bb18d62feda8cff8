import pytest

from bridge.store import credential_id_hash
from tests.store.samples import refused
from tests.trust import samples
from tests.trust.stored import CREDENTIAL_ID, INLINE, only_for, sign_in, store_credential, stored_credential


@pytest.fixture
def daemon(daemon):
    store_credential(daemon.bridge.store)
    return daemon


def replay(daemon, request, mode=None):
    return daemon.client.request("POST", "/fido2/replay", request, query={"mode": mode})


def hints(diagnosis):
    return [hint["code"] for hint in diagnosis["hints"]]


def test_replay_shows_the_record_beside_the_submission_and_changes_nothing(daemon):
    before = stored_credential(daemon.bridge.store)
    diagnosis = replay(daemon, sign_in())
    assert (diagnosis["result"], diagnosis["hints"]) == ("pass", [])
    assert (diagnosis["stored"]["signCount"], diagnosis["submission"]["signCount"]) == (5, 6)
    assert diagnosis["stored"]["rpIdHash"] == diagnosis["submission"]["rpIdHash"]
    assert diagnosis["submission"]["flags"] == diagnosis["authenticatorData"]["flags"]
    assert stored_credential(daemon.bridge.store) == before


def test_each_fault_has_its_hint(daemon):
    altered = sign_in()
    altered["credential"]["response"]["signature"] = samples.assertion(7)["response"]["signature"]
    elsewhere = samples.assertion(6, "example.org")
    for request, code, hint in [
        (sign_in(5), "sign_count_not_increased", "counter_regression"),
        (sign_in(0), "sign_count_not_increased", "counter_regression"),
        (altered, "signature_invalid", "altered_signature"),
        (samples.request(elsewhere), "rp_id_hash_mismatch", "wrong_rp"),
        (sign_in(rpId="example.org"), "rp_id_hash_mismatch", "wrong_rp"),
        (samples.request(elsewhere, rpId="example.org"), "credential_for_another_rp", "wrong_rp"),
    ]:
        diagnosis = replay(daemon, request)
        assert (diagnosis["reasonCode"], hints(diagnosis)) == (code, [hint])


def test_hints_go_on_past_the_first_fault(daemon):
    daemon.bridge.store.credentials.revoke(samples.RP_ID, CREDENTIAL_ID)
    diagnosis = replay(daemon, sign_in(1, origin="https://a.example.com", challenge="AAAA"))
    assert hints(diagnosis) == ["wrong_origin", "wrong_challenge", "counter_regression", "credential_revoked"]


def test_unreadable_submission_is_still_a_verdict(daemon):
    request = sign_in()
    request["credential"]["response"]["authenticatorData"] = "AAAA"
    diagnosis = replay(daemon, request)
    assert (diagnosis["reasonCode"], diagnosis["submission"]) == ("authenticator_data_truncated", None)


def test_inline_mode_diagnoses_against_the_given_record(daemon):
    diagnosis = replay(daemon, sign_in(**INLINE | {"signCount": 9}), "inline")
    assert (diagnosis["stored"], hints(diagnosis)) == (None, ["counter_regression"])


def test_unknown_credential_is_a_404(daemon):
    request = sign_in()
    request["credential"] |= {"id": "AAAA", "rawId": "AAAA"}
    with refused("unknown_credential"):
        replay(daemon, request)


def test_record_of_an_rp_that_the_caller_may_not_see_stays_hidden(start_daemon):
    daemon = start_daemon(only_for("https://example.org", registry=True))
    store_credential(daemon.bridge.store)
    with refused("missing_grant"):
        replay(daemon, sign_in())
    with refused("unknown_credential"):
        replay(daemon, sign_in(rpId="example.org"))


def test_telemetry_has_its_fields_and_nothing_else(daemon):
    replay(daemon, sign_in(1))
    [event] = daemon.audit("fido2.replay")
    assert event.credential_id_hash == credential_id_hash(CREDENTIAL_ID)
    assert (event.result, event.reason_code) == ("fail", "sign_count_not_increased")
    assert event.fields == {"replayMode": "stored"}
