"""Our initiator, through the daemon, against the phone that Chromium accepts."""

import hmac
import json
from hashlib import sha256

import pytest
import webauthn
from webauthn.helpers import base64url_to_bytes as decode
from webauthn.helpers import bytes_to_base64url as encode

from bridge.ctap.names import Command, GetAssertion
from bridge.virtual.authdata import FlagBits
from bridge.virtual.authenticator import Authenticator, User
from bridge.virtual.keys import SigningKey
from tests.phones.caller import Caller, failure
from tests.rigs.daemon import ORIGIN, creation_options, eventually, request_options
from tests.rigs.phone import HANDSHAKE, PATIENCE, REPLY, UPDATE, spoil

PASSKEY = {"authenticatorSelection": {"residentKey": "required", "userVerification": "required"}}
EXPECTED = {"expected_origin": ORIGIN, "expected_rp_id": "example.com", "require_user_verification": True}


@pytest.fixture
def caller(daemon, phone):
    return Caller(daemon, qr=phone.scan)


def secret(passkey, value):
    """As test_chromium.py finds that Chromium derives it."""
    return encode(hmac.digest(passkey.prf_key, sha256(b"WebAuthn PRF\0" + value).digest(), "sha256"))


def results(reply):
    return reply["credential"]["clientExtensionResults"]


def strangers(count):
    return [
        {"type": "public-key", "id": encode(bytes([n]) * 100), "transports": ["hybrid"]} for n in range(count)
    ]


def test_it_registers_and_signs_in_with_prf(caller, phone, daemon):
    extensions = {"prf": {"eval": {"first": encode(b"one")}}, "credProps": True}
    options = creation_options(**PASSKEY, extensions=extensions)
    made = caller.create(options)
    (passkey,) = phone.authenticator.passkeys
    first = {"first": secret(passkey, b"one")}
    assert results(made) == {"credProps": {"rk": True}, "prf": {"enabled": True, "results": first}}
    assert made["device"] == {"id": "phone", "transport": "hybrid", "name": "Phone", "virtual": False}
    assert made["credential"]["authenticatorAttachment"] == "cross-platform"
    assert [event["event"] for event in caller.events] == ["qr", "selected"]
    assert (phone.visit.session.code.request_type, phone.visit.ending()) == ("mc", "shutdown")
    record = webauthn.verify_registration_response(
        credential=made["credential"], expected_challenge=decode(options["challenge"]), **EXPECTED
    )

    for _ in range(2):  # The counter stays 0, which is no sign of a clone.
        options = request_options(extensions={"prf": {"eval": {"first": encode(b"one"), "second": ""}}})
        signed = caller.get(options)
        assert signed["verification"]["result"] == "pass"
        assert results(signed) == {"prf": {"results": first | {"second": secret(passkey, b"")}}}
        webauthn.verify_authentication_response(
            credential=signed["credential"],
            expected_challenge=decode(options["challenge"]),
            credential_public_key=record.credential_public_key,
            credential_current_sign_count=0,
            **EXPECTED,
        )
    assert phone.visit.session.code.request_type == "ga"
    stored = daemon.bridge.store.credentials.get("example.com", passkey.id)
    assert (stored.sign_count, stored.backup_eligible, stored.backup_state) == (0, True, True)
    assert list(stored.transports) == ["hybrid", "internal"]


def test_the_phone_gets_one_command_with_whole_lists_and_no_probe(caller, phone):
    made = caller.create(
        creation_options(excludeCredentials=strangers(40), extensions={"appidExclude": ORIGIN})
    )
    options = request_options(made, userVerification="required", extensions={"appid": ORIGIN})
    options["allowCredentials"][:0] = strangers(40)
    assert results(caller.get(options)) == {"appid": False}
    (first, _), (second, parameters) = phone.authenticator.requests
    assert (first, second) == (Command.MAKE_CREDENTIAL, Command.GET_ASSERTION)
    assert len(parameters.values[GetAssertion.ALLOW_LIST]) == 41
    assert parameters.values[GetAssertion.OPTIONS] == {"uv": True}


def test_the_phone_chooses_the_account_and_gets_that_credentials_prf_input(caller, phone):
    made = [caller.create(creation_options(**PASSKEY)) for _ in range(2)]
    phone.authenticator.choose = lambda fitting: fitting[0]
    chosen = phone.authenticator.passkeys[0]
    assert caller.get(request_options())["credential"]["response"]["userHandle"] == encode(chosen.user_id)

    inputs = {each["credential"]["id"]: {"first": encode(bytes([n]))} for n, each in enumerate(made)}
    prf = {"eval": {"first": encode(b"other")}, "evalByCredential": inputs}
    signed = caller.get(request_options(*made, hints=["hybrid"], extensions={"prf": prf}))
    assert results(signed) == {"prf": {"results": {"first": secret(chosen, b"\0")}}}


def test_a_phone_that_lists_little_still_registers_and_is_reported_as_hybrid(caller, phone):
    phone.authenticator.info["extensions"] = []
    del phone.authenticator.info["transports"]
    options = creation_options(extensions={"prf": {}, "largeBlob": {"support": "preferred"}})
    options["user"]["displayName"] = ""
    made = caller.create(options)
    assert made["credential"]["response"]["transports"] == ["hybrid"]
    assert results(made) == {"prf": {"enabled": False}, "largeBlob": {"supported": False}}


def test_an_extension_that_needs_a_second_command_is_unsupported_whatever_the_phone_lists(caller, phone):
    phone.authenticator.info["extensions"] += ["hmac-secret", "hmac-secret-mc", "largeBlobKey"]
    phone.authenticator.info["options"]["largeBlobs"] = True
    salt = {"hmacGetSecret": {"salt1": encode(bytes(32))}}
    made = caller.create(
        creation_options(**PASSKEY, extensions={"hmacCreateSecret": True, **salt}), device="phone"
    )
    assert results(made) == {"hmacCreateSecret": False}
    assert results(caller.get(request_options(extensions=salt))) == {}
    blob = creation_options(**PASSKEY, extensions={"largeBlob": {"support": "required"}})
    assert failure(caller.create, blob, device="phone").reason_code == "extension_unsupported"
    commands = [command for command, _ in phone.authenticator.requests]
    assert commands == [Command.MAKE_CREDENTIAL, Command.GET_ASSERTION]


@pytest.mark.parametrize(("option", "code"), [("uv", "uv_unsupported"), ("rk", "resident_key_unsupported")])
def test_an_unsuitable_phone_is_sent_nothing(caller, phone, option, code):
    del phone.authenticator.info["options"][option]
    assert failure(caller.create, creation_options(**PASSKEY), device="phone").reason_code == code
    assert not phone.authenticator.requests


def test_a_prf_result_for_an_unverified_user_is_withheld(caller, monkeypatch):
    monkeypatch.setattr("bridge.virtual.phone.authenticator._FLAGS", FlagBits.UP)
    made = caller.create(creation_options(extensions={"prf": {"eval": {"first": ""}}}))
    assert results(made) == {"prf": {"enabled": True}}
    assert [event["reasonCode"] for event in caller.heard("notice")] == ["prf_needs_verification"]


def test_a_phones_answer_is_verified_like_any_other(caller, phone):
    caller.create(creation_options(**PASSKEY))
    object.__setattr__(phone.authenticator.passkeys[0], "key", SigningKey.generate())
    assert "signature" in failure(caller.get, request_options()).reason_code


def test_what_the_person_hears_from_the_phone_ends_a_ceremony_without_keys(caller, phone):
    assert failure(caller.get, request_options()).reason_code == "no_credentials"
    made = caller.create(creation_options())
    again = creation_options(excludeCredentials=request_options(made)["allowCredentials"])
    assert failure(caller.create, again).name == "InvalidStateError"
    phone.user.decline()
    declined = failure(caller.create, creation_options())
    assert declined.reason_code == "operation_denied"
    assert "on the phone" in declined.message


def test_a_key_that_is_touched_first_wins_and_the_tunnel_is_closed(caller, phone, daemon):
    key, phone.authenticator.user = Authenticator(user=User(None)), User(None)
    daemon.plug(key)
    caller.on["selected"] = lambda event: (phone.user.wait_until_wanted(PATIENCE), key.user.touch())
    assert caller.create(creation_options(hints=["hybrid"]))["device"]["transport"] == "virtual"
    assert phone.visit.ending() == "shutdown"
    assert not phone.authenticator.passkeys


def test_a_phone_that_answers_first_wins_and_the_key_stops_blinking(caller, phone, daemon):
    key = Authenticator(user=User(None))
    daemon.plug(key)
    caller.on["qr"] = lambda url: (key.user.wait_until_wanted(PATIENCE), phone.scan(url))
    assert caller.create(creation_options())["device"]["id"] == "phone"
    key.user.wait_until_left_alone(PATIENCE)


@pytest.mark.parametrize(
    ("code", "tamper"),
    [
        ("tunnel_unreachable", None),
        ("phone_handshake_failed", spoil(HANDSHAKE, lambda message: [message[::-1]])),
        ("phone_message_invalid", spoil(UPDATE, lambda message: [message, message])),
        ("phone_message_too_large", spoil(REPLY, lambda message: [bytes(2 << 20)])),
        ("phone_gone", spoil(REPLY, lambda message: [])),
    ],
)
def test_a_failure_of_the_phone_does_not_end_the_ceremony_for_a_key_yet_to_come(
    caller, phone, daemon, code, tamper
):
    if code == "tunnel_unreachable":
        phone.stop_server()
    if code == "phone_gone":
        caller.on["selected"] = lambda event: phone.visit.leave()
    caller.on |= {"qr": lambda url: phone.scan(url, tamper=tamper), "skipped": lambda event: daemon.plug()}
    assert caller.create(creation_options())["device"]["transport"] == "virtual"
    assert [event["reasonCode"] for event in caller.heard("skipped")] == [code]


def test_hanging_up_closes_the_tunnel(caller, phone):
    def hang_up(event):
        phone.user.wait_until_wanted(PATIENCE)
        raise InterruptedError

    phone.authenticator.user, caller.on["selected"] = User(None), hang_up
    with pytest.raises(InterruptedError):
        caller.create(creation_options())
    assert phone.visit.ending() == "shutdown"
    eventually(lambda: not phone.user.wanted)


def test_no_trace_log_or_audit_record_has_the_code_or_a_prf_result(caller, phone, daemon, caplog):
    caplog.set_level("DEBUG")
    made = caller.create(creation_options(extensions={"prf": {"eval": {"first": ""}}}), trace=True)
    assert "makeCredential" in caller.heard("trace")[-1]["message"]
    kept = json.dumps(caller.heard("trace")) + caplog.text + repr(daemon.audit())
    result = results(made)["prf"]["results"]["first"]
    assert not any(text in kept for text in (caller.heard("qr")[0]["url"], result, decode(result).hex()))
