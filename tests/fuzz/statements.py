"""Targets in `bridge.verify` and `bridge.trust`. Each parser may raise `Rejected`, and nothing else."""

from functools import cache

from bridge.files import paths
from bridge.trust.config import TrustConfig
from bridge.trust.judge import judge_registration
from bridge.trust.sources import Trust
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.formats.android_key_description import parse_key_description
from bridge.verify.formats.tpm_structures import parse_certify_info, parse_public_area, unwrap_signature
from bridge.verify.rejection import Rejected
from bridge.virtual.attest import android_key, packed, tpm
from bridge.virtual.keys import Algorithm
from bridge.wire import codec
from tests.fuzz.target import Target
from tests.verify import responses
from tests.verify.responses import NOW, REGISTRATION
from tests.verify.statements import RSA_KEY, VALID

AUTHENTICATOR_DATA = tuple(f"bridge.verify.{name}" for name in ("authenticator_data", "cbor", "cose"))
KEY_DESCRIPTION = ("bridge.verify.formats.android_key_", "bridge.verify.formats.asn1", "asn1crypto.parser")


def _parses(parser, data):
    try:
        parser(data)
    except Rejected as rejection:
        str(rejection).encode()
        return False
    return True


def authenticator_data(data):
    return _parses(AuthenticatorData.parse, data)


def authenticator_data_seeds():
    outputs = {"credProtect": 2, "hmac-secret": True, "credBlob": b"blob", "uvm": [[2, 4, 2]]}
    made = [responses.registration(signer=responses.key(algorithm)) for algorithm in Algorithm]
    made.append(responses.registration(extensions=outputs))
    signed = responses.field(responses.assertion(), "authenticatorData")
    return [signed, *(registration.authenticator_data for registration in made)]


@cache
def _trust():
    return Trust(paths.state_dir(), TrustConfig(), paths.cache_dir())


def attestation_object(data):
    """All the way to the verdict as it is sent, so with certificates, chains and the metadata."""
    credential = responses.with_fields(_CREDENTIAL, attestationObject=data)
    judgement = judge_registration(_trust(), credential, responses.expected(), at=NOW)
    codec.encode(judgement.verdict)
    assert (judgement.verdict.result == "pass") == (judgement.verified is not None)
    return judgement.verified is not None


_CREDENTIAL = REGISTRATION.credential.to_json(
    clientDataJSON=codec.to_json(codec.Binary(REGISTRATION.client_data_json))
)


def attestation_object_seeds():
    statements = [*VALID.items(), ("packed", packed.attest_self(REGISTRATION))]
    return [REGISTRATION.attestation_object(fmt, statement) for fmt, statement in statements]


def tpm_structures(data):
    unwrap_signature(data)
    return _parses(parse_public_area, data) | _parses(parse_certify_info, data)


def tpm_seeds():
    return [VALID["tpm"]["certInfo"], VALID["tpm"]["pubArea"], tpm.pub_area(RSA_KEY, "sha384")]


def key_description(data):
    return _parses(parse_key_description, data)


def key_description_seeds():
    places = [{}, {"tee": {}, "software": android_key.SIGNING_KEY}]
    return [android_key.key_description(bytes(32), **lists).value.value for lists in places]


TARGETS = {
    "authenticator-data": Target(authenticator_data, authenticator_data_seeds, AUTHENTICATOR_DATA),
    "attestation-object": Target(
        attestation_object, attestation_object_seeds, ("bridge.verify", "bridge.trust"), cbor_from=0
    ),
    "tpm": Target(tpm_structures, tpm_seeds, ("bridge.verify.formats.tpm_structures",)),
    "android-key": Target(key_description, key_description_seeds, KEY_DESCRIPTION),
}
