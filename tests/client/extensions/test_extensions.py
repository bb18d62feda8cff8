import json
import os
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from fido2.ctap2.pin import PinProtocolV1, PinProtocolV2

from bridge.client.config import ClientConfig
from bridge.client.extensions.hmac_secret import SaltExchange, prf_salt
from bridge.client.options import RawCreationOptions
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.expected import CredentialRecord
from bridge.virtual.authenticator import Quirk, profiles
from bridge.wire.codec import Binary, convert
from tests import vectors
from tests.client.bench import PIN, Person, b64, creation, foreign, refused

APPID = "https://www.example.com/u2f/app-id.json"
ONE, TWO, SALT = b64(b"one"), b64(b"two"), b64(bytes(32))
PAYMENT = {
    "isPayment": True,
    "payeeName": "Shop",
    "total": {"currency": "EUR", "value": "9.99"},
    "instrument": {"displayName": "Card", "icon": "https://example.com/card.png"},
}


def prf(bench, *allowed, **inputs):
    return bench.get(*allowed, person=Person(PIN), extensions={"prf": inputs}).outputs["prf"]


def prf_cases():
    published = vectors.load("prf.json")
    for vector in published["vectors"]:
        values = {
            name: bytes.fromhex(value)
            for name, value in vector.items()
            if isinstance(value, str) and name != "note"
        }
        yield published, vector["pinUvAuthProtocol"], values


def test_prf_matches_the_specifications_vectors_on_the_wire(monkeypatch):
    for published, version, values in prf_cases():
        scalar = int(published["platform_key_agreement_private_key"], 16)
        monkeypatch.setattr(
            ec, "generate_private_key", lambda curve, d=scalar: ec.derive_private_key(d, curve)
        )
        monkeypatch.setattr("fido2.ctap2.pin.os.urandom", lambda length, v=values: v["salt_enc"][:length])
        point = published["authenticator_key_agreement_public_key"]
        salts = b"".join(
            prf_salt(values[name]) for name in ("prf_eval_first", "prf_eval_second") if name in values
        )
        protocol = PinProtocolV2() if version == 2 else PinProtocolV1()
        exchange = SaltExchange(
            protocol, {-2: bytes.fromhex(point["x"]), -3: bytes.fromhex(point["y"])}, salts
        )
        assert exchange.input[2] == values["salt_enc"]
        assert exchange.open(values["output_enc"]) == (
            values["prf_results_first"],
            values.get("prf_results_second"),
        )


def test_prf_matches_the_specifications_vectors_through_a_key(bench):
    for published, version, values in prf_cases():
        key = bench.key(profiles.CTAP_2_1.with_info(pinUvAuthProtocols=[version]), pin=PIN)
        made = bench.create(extensions={"prf": {}})
        secret = Binary.fromhex(published["authenticator_cred_random"])
        key.authenticator.state.credentials[0].cred_random_with_uv = secret
        names = [name for name in ("first", "second") if f"prf_eval_{name}" in values]
        results = prf(bench, made, eval={name: b64(values[f"prf_eval_{name}"]) for name in names})["results"]
        assert results == {name: b64(values[f"prf_results_{name}"]) for name in names}
        key.unplug()


@pytest.mark.parametrize(
    "profile", [profiles.CTAP_2_0, profiles.CTAP_2_1, profiles.BIO], ids=lambda p: p.name
)
def test_prf_is_the_verified_secret_whatever_the_request_says(bench, profile):
    bench.key(profile, pin=PIN)
    made = bench.create(Person(PIN), extensions={"prf": {"eval": {"first": ONE}}})
    assert made.outputs == {"prf": {"enabled": True}}
    extensions = {"prf": {"eval": {"first": ONE}}}
    required = bench.get(made, person=Person(PIN), uv="required", extensions=extensions)
    assert prf(bench, made, eval={"first": ONE}) == required.outputs["prf"]
    assert required.outputs["prf"]["results"]["first"] not in repr(required.result)


def test_prf_gives_nothing_where_the_user_cannot_be_verified(bench):
    bench.key()
    made, person = bench.create(extensions={"prf": {}}), Person()
    assert bench.get(made, person=person, extensions={"prf": {"eval": {"first": ONE}}}).outputs == {"prf": {}}
    assert person.heard("notice", reasonCode="prf_needs_verification")


def test_prf_is_evaluated_at_registration_with_hmac_secret_mc(bench):
    bench.key(profiles.CTAP_2_3, pin=PIN)
    values = {"first": ONE, "second": ""}
    made = bench.create(Person(PIN), extensions={"prf": {"eval": values}})
    assert made.outputs["prf"] == {"enabled": True, "results": prf(bench, made, eval=values)["results"]}
    assert made.outputs["prf"]["results"].keys() == {"first", "second"}


def test_prf_by_credential_follows_the_credential_that_answers(bench):
    bench.key(pin=PIN)
    made, (other,) = bench.create(extensions={"prf": {}}), foreign(1)
    mine = {b64(other): {"first": ONE}, b64(made.id): {"first": TWO}}
    assert prf(bench, other, made, evalByCredential=mine) == prf(bench, made, eval={"first": TWO})
    theirs = {b64(other): {"first": TWO}}
    default = prf(bench, made, eval={"first": ONE})
    assert prf(bench, other, made, eval={"first": ONE}, evalByCredential=theirs) == default
    assert default != prf(bench, made, eval={"first": TWO})


@pytest.mark.parametrize(
    ("allowed", "extensions", "code"),
    [
        (0, {"prf": {"evalByCredential": {"AA": {"first": ONE}}}}, "unsupported_options"),
        (1, {"prf": {"evalByCredential": {"AA": {"first": ONE}}}}, "invalid_prf_credential"),
        (1, {"prf": {}, "hmacGetSecret": {"salt1": SALT}}, "unsupported_options"),
        (2, {"largeBlob": {"write": ONE}}, "unsupported_options"),
        (1, {"largeBlob": {"write": ONE, "read": True}}, "unsupported_options"),
        (1, {"largeBlob": {"support": "required"}}, "unsupported_options"),
        (1, {"payment": {"isPayment": True}}, "invalid_request"),
        (1, {"payment": PAYMENT | {"rpId": "example.org"}}, "unsupported_options"),
        (0, {"payment": PAYMENT}, "unsupported_options"),
    ],
)
def test_inputs_that_make_no_sense_are_refused(bench, allowed, extensions, code):
    with refused(code):
        bench.get(*foreign(allowed), extensions=extensions)


def test_hmac_secret_records_its_mode_and_can_be_held_to_it(bench):
    bench.key(pin=PIN)
    made = bench.create(extensions={"hmacCreateSecret": True})
    assert made.outputs == {"hmacCreateSecret": True}

    def secret(uv, **mode):
        inputs = {"hmacGetSecret": {"salt1": SALT, **mode}}
        return bench.get(made, person=Person(PIN), uv=uv, extensions=inputs).outputs["hmacGetSecret"]

    plain, verified = secret("discouraged"), secret("preferred")
    assert (plain["userVerified"], verified["userVerified"]) == (False, True)
    assert plain["output1"] != verified["output1"]
    assert secret("preferred", userVerified=False) == plain
    assert secret("discouraged", userVerified=True) == verified


def test_other_secret_is_withheld_when_the_key_verifies_unasked(bench):
    bench.key(quirks=[Quirk.VERIFIES_UNASKED])
    made = bench.create(extensions={"hmacCreateSecret": True})
    with refused("secret_mode_mismatch"):
        bench.get(made, extensions={"hmacGetSecret": {"salt1": SALT, "userVerified": False}})


@pytest.mark.parametrize("pin", [None, PIN])
def test_large_blob_is_written_and_read(bench, pin):
    bench.key(pin=pin)
    made = bench.create(Person(PIN), rk="required", extensions={"largeBlob": {"support": "required"}})
    assert made.outputs == {"largeBlob": {"supported": True}}

    def access(**inputs):
        return bench.get(made, person=Person(PIN), extensions={"largeBlob": inputs}).outputs["largeBlob"]

    blob = b64(os.urandom(3000))
    assert access(read=True) == {}
    assert access(write=blob) == {"written": True}
    assert access(write=b64(os.urandom(5000))) == {"written": False}
    assert access(read=True) == {"blob": blob}


@pytest.mark.parametrize(("length", "stored"), [(32, True), (33, False)])
def test_cred_blob_is_stored_if_it_fits(bench, length, stored):
    bench.key()
    blob = b64(os.urandom(length))
    made = bench.create(extensions={"credBlob": blob})
    assert made.outputs == {"credBlob": stored}
    assert bench.get(made, extensions={"getCredBlob": True}).outputs == {
        "getCredBlob": blob if stored else ""
    }


def test_cred_protect_is_set_and_enforced(bench):
    inputs = {
        "credentialProtectionPolicy": "userVerificationRequired",
        "enforceCredentialProtectionPolicy": True,
    }
    assert bench.create(on=bench.key(), extensions=inputs).data.extensions == {"credProtect": 3}
    with refused("extension_unsupported"):
        bench.create(on=bench.key(profiles.CTAP_2_0), extensions=inputs)


def test_pin_policy_is_told_to_rps_that_the_key_lists(bench):
    bench.key(profiles.CTAP_2_3).authenticator.state.min_pin_length_rp_ids.append("example.com")
    made = bench.create(extensions={"minPinLength": True, "pinComplexityPolicy": True})
    assert made.data.extensions == {"minPinLength": 4, "pinComplexityPolicy": False}


def test_early_extensions_are_sent_and_decoded(bench):
    bench.key(profiles.FULL)
    made = bench.create(extensions={"uvm": True, "uvi": True, "loc": True, "exts": True})
    assert made.outputs["uvm"] == [[1, 1, 1]]
    assert made.outputs["exts"] == profiles.FULL.extensions
    assert made.outputs["loc"] == {"latitude": 0.0, "longitude": 0.0, "accuracy": 1.0}
    image = {"contentType": "image/png", "content": b64(b"picture")}
    signed = bench.get(made, extensions={"uvi": True, "txAuthSimple": "Pay 5 €?", "txAuthGeneric": image})
    assert signed.outputs == {
        "uvi": made.outputs["uvi"],
        "txAuthSimple": "Pay 5 €?",
        "txAuthGeneric": b64(sha256(b"picture").digest()),
    }


@pytest.mark.parametrize(
    "profile", [profiles.U2F_ONLY, profiles.CTAP_2_0.with_info(extensions=None)], ids=["u2f", "bare"]
)
def test_extensions_that_a_key_does_not_advertise_are_not_sent(bench, profile):
    key = bench.key(profile)
    inputs = {"prf": {"eval": {"first": ONE}}, "uvm": True, "txAuthSimple": "Pay?", "minPinLength": True}
    made = bench.create(extensions=inputs | {"largeBlob": {"support": "preferred"}})
    assert made.outputs == {"prf": {"enabled": False}, "largeBlob": {"supported": False}}
    signed = bench.get(made, extensions=inputs | {"largeBlob": {"write": ONE}})
    assert signed.outputs == {"prf": {}, "largeBlob": {"written": False}}
    members = {"makeCredential": 6, "getAssertion": 4}
    assert not any(members.get(entry.command) in entry.parameters for entry in key.authenticator.log)


def register_with_u2f_api(bench):
    options = convert(creation(rp={"id": APPID}, clientDataHash=SALT), RawCreationOptions)
    made = bench.client().create_raw(APPID, options)
    attested = AuthenticatorData.parse(bytes(made.credential.response.authenticator_data)).credential
    bench.records[attested.credential_id] = CredentialRecord(attested.public_key.encoded)
    return attested.credential_id


@pytest.mark.parametrize(
    "profile",
    [profiles.U2F_ONLY, profiles.CTAP_2_1, profiles.CTAP_2_1.with_info(versions=["FIDO_2_1"])],
    ids=["u2f", "both", "ctap2"],
)
def test_appid_reaches_credentials_from_the_u2f_api(bench, profile):
    bench.key(profile)
    old, new = register_with_u2f_api(bench), bench.create(extensions={"appidExclude": APPID})
    assert new.outputs == {"appidExclude": True}
    assert bench.get(*foreign(1), old, extensions={"appid": APPID}).outputs == {"appid": True}
    assert bench.get(new, extensions={"appid": APPID}).outputs == {"appid": False}
    assert bench.get(old, new, extensions={"appid": APPID}).id == (new.id if profile.ctap2 else old)
    with refused("credential_excluded"):
        bench.create(exclude=[old], extensions={"appidExclude": APPID})


def test_payment_signs_the_transaction(bench):
    bench.key(profiles.CTAP_2_3)
    made = bench.create(extensions={"payment": {"isPayment": True}})
    signed = bench.get(made, extensions={"payment": PAYMENT})
    client_data = json.loads(signed.result.credential.response.client_data_json)
    assert client_data["type"] == "payment.get"
    assert client_data["payment"]["total"] == PAYMENT["total"]
    assert client_data["payment"]["rpId"] == "example.com"


def test_third_party_payment_needs_the_setting_and_the_credentials_consent(bench):
    bench.key(profiles.CTAP_2_3)
    enabled, ordinary = bench.create(extensions={"payment": {"isPayment": True}}), bench.create()
    shop = {"origin": "https://shop.example", "extensions": {"payment": PAYMENT}}
    with refused("invalid_rp_id"):
        bench.get(enabled, **shop)
    bench.config = ClientConfig(third_party_payments=True)
    assert bench.get(enabled, **shop).id == enabled.id
    with refused("payment_not_enabled"):
        bench.get(ordinary, **shop)
    with refused("invalid_rp_id"):
        bench.get(enabled, origin="https://shop.example")


def test_large_blob_is_written_when_read_is_false(bench):
    bench.key()
    made = bench.create(rk="required", extensions={"largeBlob": {"support": "required"}})
    signed = bench.get(made, extensions={"largeBlob": {"read": False, "write": ONE}})
    assert signed.outputs["largeBlob"] == {"written": True}
