import hashlib

import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from fido2 import cbor
from fido2.ctap2.pin import PinProtocolV1, PinProtocolV2

from bridge.virtual.authenticator import profiles
from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.pin_protocol import KeyAgreement
from tests import vectors
from tests.virtual.authenticator.platform import (
    ERR,
    ES256,
    HASH,
    MAKE_CREDENTIAL,
    PIN,
    RP_ID,
    Platform,
    ask_hmac_secret,
    descriptor,
    hmac_secret,
    refused,
)


def test_hmac_secret_gives_the_specifications_outputs():
    published = vectors.load("prf.json")
    platform = Platform()
    made = platform.make(extensions={"hmac-secret": True})
    platform.key.state.credentials[0].cred_random_without_uv = bytes.fromhex(
        published["authenticator_cred_random"]
    )
    for vector in published["vectors"]:
        protocol = {1: PinProtocolV1, 2: PinProtocolV2}[vector["pinUvAuthProtocol"]]()
        salts = bytes.fromhex(vector["salt1"] + vector.get("salt2", ""))
        assert hmac_secret(platform, made, salts, protocol).hex() == vector["output1"] + vector.get(
            "output2", ""
        )


def test_key_agreement_gives_the_specifications_shared_secrets():
    # Only the platform's private key is published; ECDH is symmetric, so we take its side.
    published = vectors.load("prf.json")
    private_key = ec.derive_private_key(
        int(published["platform_key_agreement_private_key"], 16), ec.SECP256R1()
    )
    point = published["authenticator_key_agreement_public_key"]
    peer = Members({1: 2, -1: 1, -2: bytes.fromhex(point["x"]), -3: bytes.fromhex(point["y"])})
    for vector in published["vectors"]:
        secret = KeyAgreement(vector["pinUvAuthProtocol"], private_key).decapsulate(peer)
        assert secret.key.hex() == vector["shared_secret"]
        assert secret.decrypt(bytes.fromhex(vector["salt_enc"])).hex() == vector["salt1"] + vector.get(
            "salt2", ""
        )


def test_hmac_secret_differs_with_verification_and_between_credentials():
    platform = Platform(pin=PIN)
    made, other = platform.make(), platform.make()
    plain = hmac_secret(platform, made)
    assert plain == hmac_secret(platform, made)
    assert len({plain, hmac_secret(platform, made, **platform.proof()), hmac_secret(platform, other)}) == 3


def test_hmac_secret_refuses_bad_salts_and_silent_requests():
    platform = Platform()
    made = platform.make()
    with refused(ERR.INVALID_PARAMETER):
        hmac_secret(platform, made, bytes(48))
    with refused(ERR.UNSUPPORTED_OPTION):
        hmac_secret(platform, made, options={"up": False})
    value, _ = ask_hmac_secret(platform, bytes(32))
    with refused(ERR.PIN_AUTH_INVALID):
        platform.get(made, extensions={"hmac-secret": value | {3: bytes(32)}})


def test_hmac_secret_mc_gives_what_a_later_assertion_gives():
    platform = Platform(profiles.CTAP_2_3)
    value, decrypt = ask_hmac_secret(platform, bytes(32))
    with refused(ERR.MISSING_PARAMETER):
        platform.make(extensions={"hmac-secret-mc": value})
    made = platform.make(extensions={"hmac-secret": True, "hmac-secret-mc": value})
    assert decrypt(made.auth_data.extensions["hmac-secret-mc"]) == hmac_secret(platform, made)


@pytest.mark.parametrize(
    ("level", "discovered", "named"), [(1, True, True), (2, False, True), (3, False, False)]
)
def test_cred_protect_hides_a_credential_from_the_unverified(level, discovered, named):
    platform = Platform(pin=PIN)
    made = platform.make(rk=True, extensions={"credProtect": level}, **platform.proof())
    assert made.auth_data.extensions == {"credProtect": level}
    assert (platform.status(2, {1: RP_ID, 2: HASH}) == 0) == discovered
    assert (platform.status(2, {1: RP_ID, 2: HASH, 3: [descriptor(made)]}) == 0) == named
    assert (platform.status(1, MAKE_CREDENTIAL | {5: [descriptor(made)]}) == ERR.CREDENTIAL_EXCLUDED) == named
    assert platform.get(**platform.proof()).credential == descriptor(made)


@pytest.mark.parametrize(("blob", "kept"), [(b"b" * 32, True), (b"b" * 33, False)])
def test_cred_blob_is_kept_if_it_fits(blob, kept):
    platform = Platform()
    made = platform.make(extensions={"credBlob": blob})
    assert made.auth_data.extensions == {"credBlob": kept}
    assert platform.get(made, extensions={"credBlob": True}).auth_data.extensions == {"credBlob": blob * kept}


@pytest.mark.parametrize("allowed", [True, False])
def test_third_party_payment_is_remembered(allowed):
    platform = Platform(profiles.CTAP_2_3)
    made = platform.make(extensions={"thirdPartyPayment": allowed})
    outputs = platform.get(made, extensions={"thirdPartyPayment": True}).auth_data.extensions
    assert outputs == {"thirdPartyPayment": allowed}


def test_python_fido2s_client_gets_prf_and_large_blobs():
    browser = Platform(profiles.CTAP_2_3, pin=PIN).browser()
    prf = {"prf": {"eval": {"first": "c2FsdA"}}}
    created = browser.make_credential(
        {
            "rp": {"id": RP_ID, "name": "Example"},
            "user": {"id": "YWxpY2U", "name": "alice"},
            "challenge": "Y2hhbGxlbmdl",
            "pubKeyCredParams": ES256,
            "authenticatorSelection": {"residentKey": "required", "userVerification": "required"},
            "extensions": prf | {"largeBlob": {"support": "required"}},
        }
    )

    def sign_in(extensions):
        options = {"challenge": "Y2hhbGxlbmdl", "rpId": RP_ID, "userVerification": "required"}
        return (
            browser.get_assertion(options | {"extensions": extensions})
            .get_response(0)
            .client_extension_results
        )

    assert sign_in(prf).prf.results == created.client_extension_results.prf.results
    assert sign_in({"largeBlob": {"write": "YmxvYg"}}).large_blob.written
    assert sign_in({"largeBlob": {"read": True}}).large_blob.blob == b"blob"


def test_early_extensions_answer():
    platform = Platform(profiles.FULL)
    made = platform.make(extensions={"exts": True, "uvi": True}, options={"uv": True})
    assert made.auth_data.extensions["exts"] == platform.info.extensions
    content = {"contentType": "image/png", "content": b"picture"}
    asked = {"uvm": True, "uvi": True, "loc": True, "txAuthSimple": "Pay 5 €", "txAuthGeneric": content}
    # fido2 cannot read the floats of `loc`, so this goes around it.
    request = {1: RP_ID, 2: HASH, 3: [descriptor(made)], 4: asked, 5: {"uv": True}}
    auth_data = cbor2.loads(platform.key.cbor(b"\x02" + cbor.encode(request))[1:])[2]
    assert cbor2.loads(auth_data[37:]) == {
        "uvm": [[1, 1, 1], [2, 1, 1]],
        "uvi": made.auth_data.extensions["uvi"],
        "loc": {"latitude": 0.0, "longitude": 0.0, "accuracy": 1.0},
        "txAuthSimple": "Pay 5 €",
        "txAuthGeneric": hashlib.sha256(b"picture").digest(),
    }


def test_extension_that_the_profile_lacks_is_ignored():
    assert (
        Platform(profiles.CTAP_2_0).make(extensions={"credProtect": "nonsense"}).auth_data.extensions is None
    )
