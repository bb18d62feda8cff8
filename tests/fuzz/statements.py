"""Targets in `bridge.verify` and `bridge.trust`. Each parser may raise `Rejected`, and nothing else."""

import json
import warnings
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256

import cbor2
import msgspec
from cryptography import x509

from bridge.files import paths
from bridge.trust import certificates
from bridge.trust.config import TrustConfig
from bridge.trust.judge import judge_assertion, judge_registration
from bridge.trust.sources import Trust
from bridge.verify import base64url
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.formats.android_key_description import parse_key_description
from bridge.verify.formats.certificate import read_chain
from bridge.verify.formats.tpm_structures import parse_certify_info, parse_public_area, unwrap_signature
from bridge.verify.rejection import Rejected
from bridge.virtual.attest import android_key, packed, tpm
from bridge.virtual.certificates import der, pem
from bridge.virtual.keys import Algorithm
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from tests.fuzz.target import Target, as_json
from tests.verify import responses
from tests.verify.responses import NOW, REGISTRATION
from tests.verify.statements import RSA_KEY, VALID

AUTHENTICATOR_DATA = tuple(f"bridge.verify.{name}" for name in ("authenticator_data", "cbor", "cose"))
CERTIFICATE = ("bridge.verify.formats", "bridge.trust.certificates", "asn1crypto.parser")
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
    judge = partial(judge_registration, _trust(), credential, responses.expected(), at=NOW)
    if accepted := _passed(judge()):
        _passed(judge(roots=[_ROOT]))
    return accepted


def _passed(judgement):
    codec.encode(judgement.verdict)
    assert (judgement.verdict.result == "pass") == (judgement.verified is not None)
    return judgement.verified is not None


_ROOT = certificates.load(der(responses.ISSUER.certificate))
_CREDENTIAL = REGISTRATION.credential.to_json(
    clientDataJSON=codec.to_json(codec.Binary(REGISTRATION.client_data_json))
)


def attestation_object_seeds():
    x5c = responses.ISSUER.intermediate().x5c(responses.ATTESTATION_KEY)
    chained = packed.statement(REGISTRATION, responses.ATTESTATION_KEY, x5c)
    statements = [*VALID.items(), ("packed", packed.attest_self(REGISTRATION)), ("packed", chained)]
    return [REGISTRATION.attestation_object(fmt, statement) for fmt, statement in statements]


def assertion(data):
    """From its JSON to the verdict. We sign it, as a fuzzer never could, unless it has a signature."""
    try:
        credential = msgspec.json.decode(as_json(data))
    except (ValueError, RecursionError):
        return False
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        signed, client_data = (base64url.decode(credential["response"][name]) for name in _SIGNED)
        signature = responses.KEY.sign(signed + sha256(client_data).digest())
        credential["response"].setdefault("signature", base64url.encode(signature))
    expected = responses.expected(extensions=_ASKED, allow_cross_origin=True, top_origins=(responses.ORIGIN,))
    try:
        judgement = judge_assertion(_trust(), credential, expected, responses.RECORD)
    except BridgeError:
        return False
    return _passed(judgement)


_SIGNED = ("authenticatorData", "clientDataJSON")
_ASKED = {"prf": {"eval": {"first": "AQ"}}, "largeBlob": {"read": True}, "appid": "https://example.com/u2f"}


def assertion_seeds():
    outputs = {"prf": {"results": {"first": bytes(32)}}, "largeBlob": {"blob": b"blob"}, "appid": False}
    framed = responses.client_data(crossOrigin=True, topOrigin=responses.ORIGIN)
    for client_data in (framed, json.dumps(json.loads(framed), separators=(",", ":")).encode()):
        made = responses.assertion(client=client_data, outputs=outputs, extensions={"credBlob": b""})
        response = {name: responses.field(made, name) for name in _SIGNED} | {"userHandle": b"alice"}
        yield cbor2.dumps(made | {"response": response})


def certificate(data):
    """Where `cryptography` takes it too, both must find the same in it."""
    _parses(read_chain, [data])
    try:
        ours = certificates.from_file_content(data, "a file")[0]
    except BridgeError:
        return False
    codec.encode(ours.summary)
    try:
        with warnings.catch_warnings(action="ignore"):
            theirs = x509.load_der_x509_certificate(ours.der)
            constraints = [e.value for e in theirs.extensions if isinstance(e.value, x509.BasicConstraints)]
            dates = theirs.not_valid_before_utc, theirs.not_valid_after_utc
            found = f"{theirs.serial_number:x}", dates, any(each.ca for each in constraints)
    except Exception:  # noqa: BLE001 - Its refusals are of many kinds.
        return True
    summary = ours.summary
    assert (summary.serial_number, (summary.not_before, summary.not_after), summary.ca) == found
    return True


def certificate_seeds():
    found = [VALID[name]["x5c"][0] for name in ("packed", "tpm", "android-key", "apple")]
    return [*found, der(responses.ISSUER.certificate), pem(responses.ISSUER.certificate).encode()]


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
    "assertion": Target(assertion, lambda: [*assertion_seeds()], ("bridge.verify",), cbor_from=0),
    "certificate": Target(certificate, certificate_seeds, CERTIFICATE),
    "tpm": Target(tpm_structures, tpm_seeds, ("bridge.verify.formats.tpm_structures",)),
    "android-key": Target(key_description, key_description_seeds, KEY_DESCRIPTION),
}
