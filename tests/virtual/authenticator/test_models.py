import pytest
from cryptography import x509

from bridge.files import paths
from bridge.trust.metadata import Metadata
from bridge.virtual.authenticator import Profile, profiles, root_pem
from bridge.wire.errors import BridgeError
from tests.virtual.authenticator.platform import HASH, RP_ID_HASH, Platform

YUBIKEY_BIO = "d8522d9f-575b-4866-88a9-ba99fa02f35b"
PIN = "80521437"


def test_built_in_profile_is_found_by_name():
    assert profiles.find("CTAP2.0") is profiles.CTAP_2_0


@pytest.mark.parametrize("spelling", [YUBIKEY_BIO, YUBIKEY_BIO.upper().replace("-", "")])
def test_model_takes_on_the_get_info_but_not_the_attestation(spelling):
    platform = Platform(profiles.find(spelling), pin=PIN)
    assert str(platform.info.aaguid) == YUBIKEY_BIO
    assert "bioEnroll" in platform.info.options
    made = platform.make(**platform.proof(platform.token(None, pin=PIN)))
    root = x509.load_pem_x509_certificate(root_pem().encode())
    x509.load_der_x509_certificate(made.att_stmt["x5c"][0]).verify_directly_issued_by(root)


def test_name_that_a_u2f_entry_shares_means_the_fido2_key():
    assert profiles.find("YubiKey Bio Multi-protocol Edition (Consumer Profile)").ctap2


def test_model_is_found_by_a_part_of_its_name():
    assert "OpenSK" in profiles.find(" opensk ").name


@pytest.mark.parametrize(
    ("wanted", "advice"),
    [
        ("YubiKey", "Name one by its ID"),
        ("OpenSK autenticator", "OpenSK authenticator"),
        ("§", "Give an AAGUID"),
    ],
)
def test_unclear_model_is_refused_with_advice(wanted, advice):
    with pytest.raises(BridgeError, match=advice):
        profiles.find(wanted)


def test_every_model_in_the_metadata_registers_and_signs():
    metadata = Metadata(paths.state_dir(), paths.cache_dir())
    models = [model for model in metadata if model.protocol_family in ("fido2", "u2f")]
    assert len(models) > 400
    for model in models:
        profile = Profile.from_metadata(metadata.statement(model))
        if profile.ctap2:
            register_and_sign(profile)
        else:
            Platform(profile).ctap1.register(HASH, RP_ID_HASH).verify(RP_ID_HASH, HASH)


def register_and_sign(profile):
    pin = PIN if profile.offers("alwaysUv") and "clientPin" in profile.options else None
    platform = Platform(profile.with_info(forcePINChange=None), pin=pin)

    def verification():
        if profile.offers("uv"):
            return {"options": {"uv": True}}
        return platform.proof(platform.token(None, pin=pin)) if pin else {}

    algorithms = [{"type": "public-key", "alg": alg} for alg in (-7, -8, *profile.algorithms)]
    made = platform.make(algorithms=algorithms, **verification())
    credential = made.auth_data.credential_data
    assert len(credential.credential_id) <= (platform.info.max_cred_id_length or 64), profile.name
    platform.get(made, **verification()).verify(HASH, credential.public_key)
