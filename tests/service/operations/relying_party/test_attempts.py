import os
from datetime import timedelta

import pytest

from bridge.relying_party import attempts
from bridge.store.records import now
from bridge.verify import base64url
from bridge.virtual.authdata import FlagBits
from tests.rigs.daemon import ORIGIN
from tests.service.operations.relying_party.app import App, Passkey
from tests.store.samples import challenge, race, refused


@pytest.fixture(params=["register", "auth"])
def ceremony(request):
    return request.param


@pytest.fixture
def answer(app, ceremony):
    """Gives a right answer to a started attempt of alice's."""
    return app.register("alice").get if ceremony == "auth" else lambda *a, **k: Passkey().create(*a, **k)


def test_challenges_are_32_fresh_bytes(app, ceremony):
    first, second = (base64url.decode(app.start(ceremony, "a")["publicKey"]["challenge"]) for _ in range(2))
    assert len(first) == 32
    assert first != second


def test_attempt_cannot_be_reused(app, ceremony, answer):
    started = app.start(ceremony, "alice")
    app.finish(ceremony, started, answer(started))
    with refused("unknown_attempt"):
        app.finish(ceremony, started, answer(started))


def test_answer_cannot_be_reused_for_a_new_attempt(app, ceremony, answer):
    started = app.start(ceremony, "alice")
    response = answer(started)
    app.finish(ceremony, started, response)
    with refused("challenge_mismatch") as caught:
        app.finish(ceremony, app.start(ceremony, "alice"), response)
    assert caught.value.details["verification"]["result"] == "fail"


def test_failed_finish_spends_the_attempt(app, ceremony, answer):
    spoilers = {
        "origin_mismatch": lambda started: answer(started, "https://login.example.com"),
        "invalid_request": lambda started: {},
        "field_malformed": lambda started: "text",
    }
    for code, spoil in spoilers.items():
        started = app.start(ceremony, "alice")
        with refused(code):
            app.finish(ceremony, started, spoil(started))
        with refused("unknown_attempt"):
            app.finish(ceremony, started, answer(started))


def test_attempt_expires(app, ceremony, answer, monkeypatch):
    brief, lasting = (
        app.start(ceremony, "alice", timeout=200_000),
        app.start(ceremony, "alice", timeout=600_000),
    )
    monkeypatch.setattr(attempts, "now", lambda: now() + timedelta(seconds=201))
    with refused("attempt_expired"):
        app.finish(ceremony, brief, answer(brief))
    assert app.finish(ceremony, lasting, answer(lasting))["user"]["name"] == "alice"


def test_attempt_of_the_other_ceremony_is_refused_and_spent(app, ceremony, answer):
    other = "auth" if ceremony == "register" else "register"
    started = app.start(other, "alice")
    with refused("wrong_ceremony"):
        app.finish(ceremony, started, answer(started))
    with refused("unknown_attempt"):
        app.finish(other, started, {})


def test_required_verification_is_enforced(app, ceremony, answer):
    started = app.start(ceremony, "alice", userVerification="required")
    with refused("user_not_verified"):
        app.finish(ceremony, started, answer(started))
    started = app.start(ceremony, "alice", userVerification="required")
    finished = app.finish(ceremony, started, answer(started, flags=FlagBits.UP | FlagBits.UV))
    assert finished["verification"]["result"] == "pass"


def test_racing_finishes_pass_once_even_without_a_counter(app):
    key, started = app.register("alice"), app.start("auth", "alice")
    response = key.get(started, count=0)
    outcomes = race(*[lambda: app.finish("auth", started, response)["user"]["name"]] * 4)
    assert sorted(outcomes) == ["alice", *["unknown_attempt"] * 3]


def test_bad_starts_are_refused_and_leave_no_attempt(app, ceremony, monkeypatch):
    monkeypatch.setattr("bridge.store.challenges.MOST_FOR_ONE_RP", 1)
    for code, members in [
        ("invalid_origin", {"origin": "http://example.com"}),
        ("invalid_rp_id", {"rpId": "example.org"}),
        ("invalid_request", {"userName": " "}),
        ("invalid_request", {"userName": "ali\u202ece"}),
        ("invalid_request", {"userVerification": "Required"}),
    ]:
        with refused(code):
            app.start(ceremony, "alice", **members)
    app.start(ceremony, "alice")
    with refused("too_many_challenges"):
        app.start(ceremony, "alice")


def test_caller_can_neither_start_nor_spend_an_attempt_of_another_origin(start_daemon):
    app = App(
        start_daemon(f"{{trust_own_user: false, callers: [{{user: {os.geteuid()}, origins: ['{ORIGIN}']}}]}}")
    )
    with refused("missing_grant"):
        app.start("auth", origin="https://login.example.com", rpId="example.com")
    theirs = challenge(origin="https://login.example.com")
    app.store.challenges.add(theirs)
    with refused("missing_grant"):
        app.finish("auth", {"attemptId": theirs.id}, {})
    assert app.store.challenges.peek(theirs.id) == theirs
