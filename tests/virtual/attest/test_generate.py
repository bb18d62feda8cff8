import json

import pytest
import webauthn
from fido2.attestation import Attestation
from fido2.webauthn import AttestationObject
from webauthn.helpers.cose import COSEAlgorithmIdentifier
from webauthn.helpers.exceptions import InvalidRegistrationResponse

from bridge.virtual.attest import anchors, tpm
from bridge.virtual.attest.generate import Recipe, generate
from bridge.virtual.attest.presets import PRESETS
from bridge.virtual.certificates import Issuer, name, pem
from bridge.virtual.keys import Algorithm, SigningKey
from bridge.wire.errors import BridgeError

FORMATS = ["packed", "fido-u2f", "tpm", "android-key"]
KNOWN_TO_WEBAUTHN = [preset for preset in PRESETS if preset.algorithm in list(COSEAlgorithmIdentifier)]


def make(**changes):
    usual = {"rp_id": "example.com", "origin": "https://example.com", "anchor": anchors.preset("test-p256")}
    return generate(Recipe(**usual | changes))


def authority_for(fmt):
    """fido-u2f carries no intermediate, and py_webauthn takes only self-signed anchors."""
    return Issuer.root() if fmt == "fido-u2f" else Issuer.root().intermediate()


def register_with_webauthn(generated, root=None):
    root = root or generated.root
    return webauthn.verify_registration_response(
        credential=generated.to_json(),
        expected_challenge=generated.challenge,
        expected_rp_id=generated.recipe.rp_id,
        expected_origin=generated.recipe.origin,
        supported_pub_key_algs=list(COSEAlgorithmIdentifier),
        pem_root_certs_bytes_by_fmt={generated.recipe.format: [pem(root).encode()]} if root else None,
    )


@pytest.mark.parametrize("preset", KNOWN_TO_WEBAUTHN, ids=lambda preset: preset.id)
def test_webauthn_accepts_the_registration_and_the_assertion(preset):
    registered = register_with_webauthn(preset.generated)
    signed_in = webauthn.verify_authentication_response(
        credential=preset.generated.assertion(b"a challenge", 7),
        expected_challenge=b"a challenge",
        expected_rp_id=preset.generated.recipe.rp_id,
        expected_origin=preset.generated.recipe.origin,
        credential_public_key=registered.credential_public_key,
        credential_current_sign_count=0,
    )
    assert (registered.fmt, signed_in.new_sign_count) == (preset.format, 7)


@pytest.mark.parametrize("fmt", FORMATS)
def test_webauthn_refuses_the_chain_under_another_root(fmt):
    with pytest.raises(InvalidRegistrationResponse):
        register_with_webauthn(make(format=fmt), anchors.preset("test-p384").issuer.certificate)


@pytest.mark.parametrize("preset", [p for p in PRESETS if p.format != "android-key"], ids=lambda p: p.id)
def test_python_fido2_accepts_the_statement(preset):
    parsed = AttestationObject(preset.generated.attestation_object)
    client_data_hash = preset.generated.registration.client_data_hash
    result = Attestation.for_type(parsed.fmt)().verify(parsed.att_stmt, parsed.auth_data, client_data_hash)
    assert result.trust_path == preset.generated.statement.get("x5c", [])


@pytest.mark.parametrize("fmt", FORMATS)
def test_only_a_seed_repeats_the_output(fmt):
    seeded = [make(format=fmt, seed=seed) for seed in (b"a", b"a", b"b")]
    outputs = [json.dumps(each.to_json()) for each in (*seeded, make(format=fmt), make(format=fmt))]
    assert outputs[0] == outputs[1]
    assert len(set(outputs)) == 4


@pytest.mark.parametrize("fmt", FORMATS)
def test_operators_authority_issues_the_certificate(fmt):
    generated = make(format=fmt, anchor=anchors.Anchor("operator", authority_for(fmt)))
    assert register_with_webauthn(generated).fmt == fmt


@pytest.mark.parametrize("fmt", ["packed", "fido-u2f", "tpm"])
def test_operators_attestation_certificate_is_used_as_it_is(fmt):
    issuer, key = authority_for(fmt), SigningKey.generate()
    for_tpm = {
        "subject": name(None, unit=None, organization=None, country=None),
        "extensions": [tpm.alternative_name(), tpm.key_usage()],
    }
    leaf = issuer.issue(key, **(for_tpm if fmt == "tpm" else {}))
    own = Issuer(leaf, key, (issuer.certificate, *issuer.above))

    generated = make(format=fmt, anchor=anchors.Anchor("operator", own))

    assert generated.chain[0] == leaf
    assert register_with_webauthn(generated).fmt == fmt


@pytest.mark.parametrize(
    "changes",
    [
        {"format": "fido-u2f", "algorithm": Algorithm.EDDSA},
        {"format": "fido-u2f", "aaguid": b"\1" * 16},
        {"format": "tpm", "algorithm": Algorithm.ED448},
        {"format": "tpm", "anchor": None},
        {"algorithm": Algorithm.RS1},
    ],
)
def test_what_the_format_cannot_hold_is_refused(changes):
    with pytest.raises(BridgeError) as refused:
        make(**changes)
    assert refused.value.reason.code == "unfit_for_format"
