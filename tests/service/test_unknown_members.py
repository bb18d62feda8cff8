import json

import pytest

from tests.rigs.daemon import ORIGIN, creation_options, request_options
from tests.service.operations.relying_party.app import App, Passkey
from tests.trust.samples import attested, request
from tests.trust.stored import INLINE, sign_in


def warnings(reply):
    return [each["message"] for each in reply["warnings"] if each["code"] == "unknown_member"]


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/fido2/evaluate", sign_in(**INLINE)),
        ("/fido2/replay?mode=inline", sign_in(**INLINE)),
        ("/webauthn/attest/replay", request(attested())),
        ("/register/start", {"origin": ORIGIN, "userName": "alice"}),
        ("/auth/start", {"origin": ORIGIN}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_unknown_member_is_named_with_the_nearest_known_one(daemon, path, body):
    assert warnings(daemon.client.request("POST", path, body)) == []
    misspelt = {"requireUserVerification": True, "user_verification": "required", "expectedRPID": "a.test"}
    assert warnings(daemon.client.request("POST", path, body | misspelt)) == [
        "`requireUserVerification` was ignored. The nearest member is `userVerification`.",
        "`user_verification` was ignored. The nearest member is `userVerification`.",
        "`expectedRPID` was ignored. The nearest member is `rpId`.",
    ]


def test_ceremonies_and_finishes_warn_in_their_verdict(daemon):
    daemon.plug()
    app, extra = App(daemon), {"userVerification": "required"}
    made, started = daemon.client.create(ORIGIN, creation_options()), app.start("register", "alice")
    for path, body in [
        ("/credentials/get", {"origin": ORIGIN, "publicKey": request_options(made)}),
        ("/register/finish", {"attemptId": started["attemptId"], "credential": Passkey().create(started)}),
    ]:
        assert (
            "unknown_member"
            in daemon.client.request("POST", path, body | extra)["verification"]["warningCodes"]
        )


def test_a_member_in_the_query_is_named_too(daemon):
    verdict = daemon.client.request("POST", "/fido2/evaluate?userVerification=required", sign_in(**INLINE))
    assert warnings(verdict) == [
        "`userVerification` was ignored in the query. The body's nearest member is `userVerification`."
    ]


def test_a_long_name_is_cut_short_and_shown_as_text(daemon):
    [warning] = warnings(
        daemon.client.request("POST", "/fido2/evaluate", sign_in(**INLINE) | {"\x1b" + "x" * 9999: 1})
    )
    assert warning.startswith(r"`\x1bxxx")
    assert len(warning) < 150


def test_what_attest_prints_replays_without_a_warning(cli):
    assert (
        json.loads(cli("attest-replay", "-", "--json", stdin=cli("attest").stdout).stdout)["warnings"] == []
    )
