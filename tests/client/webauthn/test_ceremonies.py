import json
import os
from datetime import UTC, datetime

import cbor2
import pytest
import webauthn

from bridge.client.config import ClientConfig
from bridge.client.options import CommonOptions, RawCreationOptions, RawRequestOptions
from bridge.client.webauthn.registration import strip_attestation
from bridge.client.webauthn.request import timeout_seconds
from bridge.client.webauthn.scope import check_raw_scope
from bridge.verify.assertion import verify_raw_assertion
from bridge.verify.credential_json import Assertion
from bridge.verify.registration import verify_raw_registration, verify_registration
from bridge.virtual.authenticator import Quirk, profiles
from bridge.wire.codec import convert, to_json
from tests.client.bench import ORIGIN, PIN, RP_ID, Person, b64, creation, refused, request, unchanged


def sent(key, command):
    return [received.parameters for received in key.authenticator.log if received.command == command]


@pytest.mark.parametrize("attach", ["key", "card"])
@pytest.mark.parametrize("profile", profiles.BUILT_IN.values(), ids=profiles.BUILT_IN)
def test_every_generation_of_key_registers_and_signs_in(bench, attach, profile):
    getattr(bench, attach)(profile)
    made = bench.create(uv="preferred")
    assert bench.get(made, uv="preferred").id == made.id


@pytest.mark.parametrize(
    "profile", [profiles.U2F_ONLY, profiles.CTAP_2_0, profiles.CTAP_2_1], ids=lambda p: p.name
)
@pytest.mark.parametrize("stripped", [False, True])
def test_another_verifier_accepts_the_credential_json(bench, profile, stripped):
    bench.key(profile)
    made = bench.create().result
    credential = strip_attestation(made.credential) if stripped else made.credential
    site = {"expected_rp_id": RP_ID, "expected_origin": ORIGIN}
    record = webauthn.verify_registration_response(
        credential=to_json(credential), expected_challenge=made.expected.challenge, **site
    )
    signed = bench.get(record.credential_id)
    verified = webauthn.verify_authentication_response(
        credential=signed.json,
        expected_challenge=signed.result.expected.challenge,
        credential_public_key=record.credential_public_key,
        credential_current_sign_count=record.sign_count,
        **site,
    )
    assert verified.credential_id == made.credential.id


def test_credential_json_has_a_browsers_members(bench):
    bench.key()
    made = bench.create(rk="required")
    outer = {"id", "rawId", "type", "authenticatorAttachment", "clientExtensionResults", "response"}
    assert made.json.keys() == outer
    assert made.json["authenticatorAttachment"] == "cross-platform"
    response = made.json["response"]
    assert response.pop("transports") == ["nfc", "usb"]
    assert response.pop("publicKeyAlgorithm") == -7
    assert response.keys() == {"clientDataJSON", "authenticatorData", "publicKey", "attestationObject"}
    signed = bench.get().json
    assert signed.keys() == outer
    assert signed["response"].keys() == {"clientDataJSON", "authenticatorData", "signature", "userHandle"}


def test_origin_is_normalised_in_the_client_data(bench):
    bench.key()
    made = bench.create(origin="HTTPS://Login.Example.COM:443/")
    challenge = b64(made.result.expected.challenge)
    assert made.result.credential.response.client_data_json.decode() == (
        f'{{"type":"webauthn.create","challenge":"{challenge}","origin":"{ORIGIN}","crossOrigin":false}}'
    )


def test_stripping_leaves_nothing_of_the_model_and_still_verifies(bench):
    bench.key()
    made = bench.create().result
    assert cbor2.loads(made.credential.response.attestation_object)["attStmt"]["x5c"]
    stripped = strip_attestation(made.credential)
    verified = verify_registration(to_json(stripped), made.expected, at=datetime.now(UTC))
    assert (verified.format, verified.credential.aaguid.int) == ("none", 0)
    assert (
        profiles.AAGUID.bytes
        not in stripped.response.attestation_object + stripped.response.authenticator_data
    )


@pytest.mark.parametrize(
    "profile", [profiles.U2F_ONLY, profiles.CTAP_2_0, profiles.CTAP_2_1], ids=lambda p: p.name
)
def test_plainest_sign_in_on_a_known_key_is_one_command(bench, profile):
    key = bench.key(profile, pin=PIN if profile.ctap2 else None)
    made = bench.create(Person(PIN))
    key.authenticator.clear_log()
    bench.get(made)
    assert len(key.authenticator.commands) == 1


def test_preferred_verification_reads_the_pin_state_anew(bench):
    key = bench.key(pin=PIN)
    pin, key.authenticator.state.pin = key.authenticator.state.pin, None
    made = bench.create()
    key.authenticator.clear_log()
    assert not bench.get(made, uv="preferred").data.flags.user_verified
    assert key.authenticator.commands == ["getInfo", "getAssertion"]
    key.authenticator.state.pin = pin
    assert bench.get(made, uv="preferred", person=Person(PIN)).data.flags.user_verified


def test_unknown_members_and_values_are_ignored(bench):
    bench.key()
    made = bench.create(
        uv="telepathic",
        rk="maybe",
        selection={"authenticatorAttachment": "implanted"},
        attestation="notarised",
        hints=["carrier-pigeon"],
        extensions={"unheardOf": 1, "credentialProtectionPolicy": "strictest"},
        pubKeyCredParams=[{"type": "secret-key", "alg": -8}, {"type": "public-key", "alg": -7}],
        future=True,
    )
    assert made.json["response"]["publicKeyAlgorithm"] == -7


@pytest.mark.parametrize(
    ("milliseconds", "seconds"),
    [(None, 120), (0, 120), (-5, 120), (999.9, 120), (1000, 1), (1500, 1.5), (1e12, 600)],
)
def test_timeout_that_nobody_can_meet_is_the_default_and_a_long_one_is_cut(milliseconds, seconds):
    assert timeout_seconds(CommonOptions(timeout=milliseconds)) == seconds


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"origin": "http://example.com"}, "invalid_origin"),
        ({"origin": "https://example.org"}, "invalid_rp_id"),
        ({"user": "", "rk": "required"}, "invalid_request"),
        ({"algorithms": [-65535, 1]}, "unsupported_algorithm"),
        ({"extensions": {"appidExclude": "https://example.org/u2f"}}, "invalid_appid"),
        ({"extensions": {"prf": {"evalByCredential": {}}}}, "unsupported_options"),
        ({"extensions": {"largeBlob": {"read": True}}}, "unsupported_options"),
        ({"extensions": {"largeBlob": {"support": "required"}}}, "unsupported_options"),
        ({"extensions": {"hmacCreateSecret": True, "hmacGetSecret": {"salt1": "AA"}}}, "invalid_request"),
    ],
)
def test_a_bad_registration_is_refused_before_any_byte_goes_to_a_key(bench, options, code):
    key = bench.key()
    with refused(code):
        bench.create(**options)
    assert not key.authenticator.log


@pytest.mark.parametrize(
    ("profile", "options", "code"),
    [
        (profiles.U2F_ONLY, {"rk": "required"}, "resident_key_unsupported"),
        (profiles.U2F_ONLY, {"selection": {"requireResidentKey": True}}, "resident_key_unsupported"),
        (profiles.U2F_ONLY, {"uv": "required"}, "uv_unsupported"),
        (profiles.U2F_ONLY, {"algorithms": [-8]}, "unsupported_algorithm"),
        (profiles.CTAP_2_0, {"algorithms": [-8]}, "unsupported_algorithm"),
        (profiles.CTAP_2_1, {"uv": "required"}, "pin_not_set"),
        (profiles.CTAP_2_1, {"selection": {"authenticatorAttachment": "platform"}}, "attachment_mismatch"),
        (
            profiles.CTAP_2_0,
            {"rk": "required", "extensions": {"largeBlob": {"support": "required"}}},
            "extension_unsupported",
        ),
    ],
)
def test_a_named_key_that_cannot_meet_a_demand_says_which(bench, profile, options, code):
    key = bench.key(profile)
    with refused(code):
        bench.create(on=key, **options)
    assert not key.authenticator.state.credentials


def test_hints_take_precedence_over_the_attachment(bench):
    key = bench.key()
    assert bench.create(on=key, selection={"authenticatorAttachment": "platform"}, hints=["security-key"]).id


@pytest.mark.parametrize("algorithms", [[-8, -7], [-35], [-47, -36]])
def test_first_algorithm_that_the_key_has_is_used(bench, algorithms):
    bench.key()
    made = bench.create(algorithms=algorithms)
    assert made.json["response"]["publicKeyAlgorithm"] == next(alg for alg in algorithms if alg != -47)
    assert bench.get(made).id == made.id


@pytest.mark.parametrize(
    ("profile", "discoverable"),
    [
        (profiles.CTAP_2_1, True),
        (profiles.U2F_ONLY, False),
        (profiles.CTAP_2_1.with_info(remainingDiscoverableCredentials=0), False),
    ],
)
def test_preferred_resident_key_is_made_where_there_is_room(bench, profile, discoverable):
    bench.key(profile)
    assert bench.create(rk="preferred", extensions={"credProps": True}).outputs == {
        "credProps": {"rk": discoverable}
    }


def test_full_key_refuses_a_required_resident_key(bench):
    with refused("key_full"):
        bench.create(
            on=bench.key(profiles.CTAP_2_1.with_info(remainingDiscoverableCredentials=0)), rk="required"
        )


def test_person_chooses_among_accounts(bench):
    bench.key(pin=PIN)
    made = {user: bench.create(Person(PIN), user=user, rk="required") for user in ("alice", "bob", "carol")}
    person = Person(PIN, account="bob")
    signed = bench.get(person=person, uv="required")
    assert (signed.id, signed.verified.user_handle) == (made["bob"].id, b"bob")
    assert [account.display_name for account in person.accounts] == ["Carol", "Bob", "Alice"]
    with refused("account_required"):
        bench.get()


def test_long_names_are_cut_between_characters(bench):
    key = bench.key(quirks=[Quirk.CUTS_NAMES])
    bench.create(user="a" + "é" * 40, rk="required")
    assert sent(key, "makeCredential")[0][3]["name"] == "a" + "é" * 31


def test_name_that_the_key_cut_inside_a_character_is_repaired(bench):
    key = bench.key(pin=PIN, quirks=[Quirk.CUTS_NAMES])
    for user in ("alice", "bob"):
        bench.create(Person(PIN), user=user, rk="required")
    key.authenticator.state.credentials[0].account.name = "a" + "é" * 40
    person = Person(PIN, account="a")
    bench.get(person=person, uv="required")
    assert person.accounts[1].name == "a" + "é" * 31


def test_unsorted_maps_pass_with_their_signed_bytes_untouched(bench):
    bench.key(pin=PIN, quirks=[Quirk.UNSORTED_MAPS])
    made = bench.create(Person(PIN), uv="required", extensions={"prf": {}, "credBlob": "AQ"})
    assert not made.data.is_sorted
    assert bench.get(made).id == made.id


@pytest.mark.parametrize(("listed", "expected"), [((RP_ID,), 2), (("other.example",), None)])
def test_enterprise_attestation_is_only_for_configured_rp_ids(bench, listed, expected):
    key = bench.key(profiles.CTAP_2_3.with_options(ep=True))
    bench.config = ClientConfig(enterprise_rp_ids=listed)
    bench.create(attestation="enterprise")
    assert sent(key, "makeCredential")[0].get(10) == expected


@pytest.mark.parametrize(("profile", "expected"), [(profiles.CTAP_2_3, ["none"]), (profiles.CTAP_2_1, None)])
def test_attestation_formats_go_to_keys_that_know_them(bench, profile, expected):
    key = bench.key(profile)
    bench.create(attestation="direct", attestationFormats=["none"])
    assert sent(key, "makeCredential")[0].get(11) == expected


@pytest.mark.parametrize(
    ("options", "fmt"),
    [
        ({}, "fido-u2f"),
        ({"uv": "preferred"}, "packed"),
        ({"rk": "preferred"}, "packed"),
        ({"algorithms": [-8, -7]}, "packed"),
        ({"attestation": "direct"}, "packed"),
        ({"extensions": {"prf": {}}}, "packed"),
    ],
)
def test_u2f_saves_a_pin_prompt_only_when_nothing_is_lost(bench, options, fmt):
    bench.key(pin=PIN, quirks=[Quirk.MAKE_CREDENTIAL_NEEDS_UV])
    person = Person(PIN)
    made = bench.create(person, **options)
    assert (made.verified.format, len(person.prompts)) == (fmt, int(fmt == "packed"))
    assert bench.get(made).id == made.id


def test_trace_hears_every_exchange(bench):
    bench.key()
    person, exchanges = Person(), []
    person.trace = exchanges.append
    bench.create(person)
    assert [exchange.request[0] for exchange in exchanges if exchange.command == 0x10] == [0x04, 0x01]


def raw(bench, kind, options, **members):
    del options["challenge"]
    parsed = convert({**options, "clientDataHash": b64(os.urandom(32)), **members}, kind)
    client, rp_id = bench.client(), check_raw_scope(parsed)
    return (
        client.create_raw(rp_id, parsed)
        if kind is RawCreationOptions
        else client.get_raw(rp_id, parsed, unchanged)
    )


@pytest.mark.parametrize("presence", [True, False])
@pytest.mark.parametrize("rp_id", ["ssh:", "pam://Host", "io.systemd.cryptsetup"])
@pytest.mark.parametrize("profile", [profiles.U2F_ONLY, profiles.CTAP_2_1], ids=lambda p: p.name)
def test_raw_ceremonies_take_any_rp_id_and_a_hash(bench, profile, rp_id, presence):
    key = bench.key(profile)
    made = raw(bench, RawCreationOptions, creation(rp={"id": rp_id}))
    response = made.credential.response
    record = verify_raw_registration(
        response.attestation_object, made.expected, at=datetime.now(UTC)
    ).record()
    options = request(made.credential, rpId=rp_id)
    signed = raw(bench, RawRequestOptions, options, userPresence=presence)
    answer = signed.credential.response
    assertion = Assertion(signed.credential.id, answer.authenticator_data, answer.signature)
    verified = verify_raw_assertion(assertion, signed.expected, record)
    assert verified.authenticator_data.flags.user_present is presence
    assert key.authenticator.user.touches == 1 + presence
    assert "clientDataJSON" not in json.dumps(to_json([made.credential, signed.credential]))


@pytest.mark.parametrize(
    ("members", "member"),
    [({"rp": {"name": "x"}}, "publicKey.rp.id"), ({"clientDataHash": "AA"}, "publicKey.clientDataHash")],
)
def test_raw_ceremony_names_the_member_at_fault(bench, members, member):
    with refused("invalid_request") as caught:
        raw(bench, RawCreationOptions, creation(), **members)
    assert caught.value.details["member"] == member


def test_lists_that_a_server_wrote_as_null_are_absent(bench):
    bench.key(profiles.CTAP_2_3)
    made = bench.create(hints=None, attestation="direct", attestationFormats=None)
    allowed = [{"type": "public-key", "id": made.json["id"], "transports": None}]
    assert bench.get(hints=None, allowCredentials=allowed).id == made.id
