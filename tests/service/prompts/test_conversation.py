"""Prompts that the caller answers."""

import logging
import os
from dataclasses import replace
from functools import partial

import pytest

from bridge.service.access.caller import Caller
from bridge.service.prompts.unanswered import Answer
from bridge.virtual.authenticator import Authenticator, Quirk
from bridge.wire.errors import BridgeError
from tests.rigs.daemon import ORIGIN, creation_options, request_options

PIN = "right-pin-2468"
VERIFIED = {"userVerification": "required"}


def register(daemon, on_pin, **members):
    return daemon.client.create(
        ORIGIN, creation_options(authenticatorSelection=VERIFIED, **members), on_pin=on_pin
    )


def reason(call, *arguments, **options):
    with pytest.raises(BridgeError) as caught:
        call(*arguments, **options)
    return caught.value.reason_code


def retries(daemon):
    seen = []
    reason(daemon.client.converse, "/credentials/create", attended_request(), on_pin=seen.append)
    return seen[0]["retries"]


def attended_request():
    return {
        "origin": ORIGIN,
        "publicKey": creation_options(authenticatorSelection=VERIFIED),
        "attended": True,
    }


def test_a_wrong_pin_asks_again_with_the_attempts_left(daemon):
    daemon.plug(Authenticator(pin=PIN))
    prompts = []

    def answer(prompt):
        prompts.append((prompt["retries"], prompt["wrong"]))
        return PIN if prompt["wrong"] else "0000"

    assert register(daemon, answer)["verification"]["authenticatorData"]["flags"]["userVerified"]
    assert prompts == [(8, False), (7, True)]


def test_an_entry_that_is_too_short_asks_again_unless_it_is_repeated(daemon):
    daemon.plug(Authenticator(pin=PIN))
    assert register(daemon, lambda prompt: PIN if prompt["problem"] else "12")["credential"]
    assert reason(register, daemon, lambda _: "12") == "pin_malformed"
    assert retries(daemon) == 8


def test_a_hidden_passkey_is_looked_for_only_if_a_pin_can_be_had(daemon):
    key = daemon.plug(Authenticator(pin=PIN, quirks=[Quirk.HIDES_CREDENTIALS]))
    passkey = creation_options(authenticatorSelection={"residentKey": "required"})
    made = daemon.client.create(ORIGIN, passkey, on_pin=lambda _: PIN)
    options = request_options(userVerification="discouraged")
    sign_in = partial(daemon.client.get, ORIGIN, options, device=key.info.id)
    assert sign_in(on_pin=lambda _: PIN)["credential"]["id"] == made["credential"]["id"]
    assert reason(sign_in) == "no_credentials"


def test_declining_costs_no_attempt(daemon):
    daemon.plug(Authenticator(pin=PIN))
    assert reason(register, daemon, lambda _: None) == "prompt_declined"
    assert retries(daemon) == 8


def test_with_nobody_to_ask_it_fails_at_once(daemon):
    daemon.plug(Authenticator(pin=PIN))
    assert reason(register, daemon, None, timeout=600_000) == "nobody_to_ask"


def test_a_prompt_needs_a_stream_to_arrive_on(daemon):
    daemon.plug(Authenticator(pin=PIN))
    body = attended_request() | {"prompts": ["pin"]}
    assert reason(daemon.client.request, "POST", "/credentials/create", body) == "nobody_to_ask"


def test_a_caller_without_the_grant_is_never_asked_for_the_pin(start_daemon):
    daemon = start_daemon(f"trust_own_user: no\ncallers: [{{user: {os.geteuid()}, origins: '*'}}]")
    daemon.plug(Authenticator(pin=PIN))
    assert reason(register, daemon, lambda _: pytest.fail("asked")) == "nobody_to_ask"
    with pytest.raises(BridgeError, match="the grant `pin_prompts`"):
        register(daemon, None)


def test_only_its_own_caller_can_answer_a_prompt_and_only_once(daemon):
    daemon.plug(Authenticator(pin=PIN))
    stranger, routes = replace(Caller.this_process(), flatpak="org.example.Other"), []

    def answer(prompt):
        routes.append(f"/prompts/{prompt['prompt']}")
        guess = Answer(id=prompt["prompt"], pin="0000")
        assert reason(daemon.bridge.prompts.answer, stranger, guess) == "unknown_prompt"
        assert reason(daemon.client.request, "POST", routes[0], {"account": 0}) == "invalid_request"
        return PIN

    register(daemon, answer)
    assert reason(daemon.client.request, "POST", routes[0], {"pin": PIN}) == "unknown_prompt"


@pytest.mark.parametrize(
    ("limit", "left", "code"), [(5, 3, "too_many_wrong_pins"), (99, 2, "pin_last_attempts")]
)
def test_no_program_can_use_up_a_keys_attempts(start_daemon, limit, left, code):
    daemon = start_daemon(f"prompts: {{pinentry: no, max_wrong_pins: {limit}}}")
    key = daemon.plug(Authenticator(pin=PIN))
    guesses = (f"{number:04}" for number in range(100))
    for _ in range(5):
        last = reason(register, daemon, lambda _: next(guesses))
        key.replug()
    assert (last, retries(daemon)) == (code, left)

    daemon.client.converse("/credentials/create", attended_request(), on_pin=lambda _: PIN)
    assert register(daemon, lambda _: PIN)["verification"]["result"] == "pass"


def test_the_caller_chooses_among_accounts(daemon):
    daemon.plug()
    for handle, name in (("AQ", "alice"), ("Ag", "bob")):
        user = {"id": handle, "name": name}
        daemon.client.create(
            ORIGIN, creation_options(user=user, authenticatorSelection={"residentKey": "required"})
        )

    def choose(prompt):
        return [account["id"] for account in prompt["accounts"]].index("AQ")

    signed = daemon.client.get(ORIGIN, request_options(), on_account=choose)
    assert signed["credential"]["response"]["userHandle"] == "AQ"


def test_no_secret_reaches_the_log_the_trace_or_the_store(daemon, caplog):
    for name in ("bridge", "transports"):
        caplog.set_level(logging.DEBUG, name)
    daemon.plug(Authenticator(pin=PIN))
    prf, events = {"prf": {"eval": {"first": "c2FsdA"}}}, []
    made = register(daemon, lambda _: PIN, extensions=prf, attestation="direct")
    body = {"origin": ORIGIN, "publicKey": request_options(made, extensions=prf), "trace": True}
    signed = daemon.client.converse("/credentials/get", body, on_pin=lambda _: PIN, on_event=events.append)

    output = signed["credential"]["clientExtensionResults"]["prf"]["results"]["first"]
    assert any(event["event"] == "trace" for event in events)
    written = repr([vars(record) for record in caplog.records] + events).encode()
    written += b"".join(file.read_bytes() for file in daemon.bridge.state_dir.glob("store*"))
    assert PIN.encode() not in written
    assert output.encode() not in written
