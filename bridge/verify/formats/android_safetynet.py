"""The `android-safetynet` format (WebAuthn 8.5): a JWS from Google's since retired SafetyNet service."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from hashlib import sha256
from typing import Any, NamedTuple

from asn1crypto import x509

from bridge.verify import base64url, caveats, rules, strict_json
from bridge.verify.algorithms import ALGORITHMS, Algorithm
from bridge.verify.formats.asn1 import reading_asn1
from bridge.verify.formats.certificate import SUBJECT_ALTERNATIVE_NAME, Certificate, read_chain
from bridge.verify.formats.statement import Attested, check_signature, read_statement
from bridge.verify.formats.x509 import COMMON_NAME
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "android-safetynet"
_SECTION = "8.5"
_HOSTNAME = "attest.android.com"
_CLOCK_SKEW_MS = 60_000
_FRESH_FOR_MS = 600_000
# JOSE and COSE give these the same names and the same signature encoding.
_JWS_ALGORITHMS = {each.name: each for each in ALGORITHMS.values() if each.key_kinds == ("RSA",)}


class _Jws(NamedTuple):
    algorithm: str
    x5c: list[bytes]
    payload: Mapping[str, Any]
    signed_bytes: bytes
    signature: bytes


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "statement")
    jws = _parse_jws(read_statement(statement, {"ver": str, "response": bytes})["response"])
    certificate, trust_path = read_chain(jws.x5c)

    trace.begin_in(_SECTION, "attestation_signature")
    check_signature(_find_algorithm(jws.algorithm), certificate.public_key, jws.signature, jws.signed_bytes)

    trace.begin_in(_SECTION, "attestation_certificate")
    hostnames = _hostnames(certificate)
    if _HOSTNAME not in hostnames:
        raise rules.SAFETYNET_HOSTNAME("The response is not SafetyNet's.", found=hostnames, wanted=_HOSTNAME)

    trace.begin_in(_SECTION, "attestation_nonce")
    nonce = b64encode(sha256(attested.signed_bytes).digest()).decode()
    if jws.payload.get("nonce") != nonce:
        raise rules.ATTESTATION_NONCE_MISMATCH(
            "SafetyNet's nonce was made for another response.", found=jws.payload.get("nonce"), wanted=nonce
        )

    trace.begin_in(_SECTION, "device_integrity")
    for verdict in ("basicIntegrity", "ctsProfileMatch"):
        if jws.payload.get(verdict) is not True:
            raise rules.SAFETYNET_INTEGRITY(
                f"The device did not pass SafetyNet's `{verdict}`.",
                found=jws.payload.get(verdict),
                wanted=True,
            )

    trace.begin_in(_SECTION, "attestation_time")
    _check_timestamp(jws.payload["timestampMs"], round(attested.at.timestamp() * 1000), trace)
    return Attestation(FORMAT, AttestationType.BASIC, trust_path)


def _parse_jws(response: bytes) -> _Jws:
    try:
        header, payload, signature = map(base64url.decode, response.decode("ascii").split(".", 2))
        match strict_json.parse_object(header), strict_json.parse_object(payload):
            case {"alg": str(algorithm), "x5c": list(x5c)}, {"timestampMs": int()} as claims:
                chain = [b64decode(certificate, validate=True) for certificate in x5c]
                return _Jws(algorithm, chain, claims, response.rpartition(b".")[0], signature)
    except (ValueError, TypeError) as error:
        raise rules.SAFETYNET_RESPONSE_MALFORMED(
            "`response` is not a compact JWS.", found=str(error)
        ) from None
    raise rules.SAFETYNET_RESPONSE_MALFORMED("The JWS lacks its `alg`, `x5c` or `timestampMs`.")


def _find_algorithm(name: str) -> Algorithm:
    if name not in _JWS_ALGORITHMS:
        raise rules.ALGORITHM_UNSUPPORTED(
            "The JWS algorithm is not supported.", found=name, wanted=tuple(_JWS_ALGORITHMS)
        )
    return _JWS_ALGORITHMS[name]


def _hostnames(certificate: Certificate) -> tuple[str, ...]:
    """As in TLS, the common name counts only where there are no alternative names."""
    extension = certificate.extensions.get(SUBJECT_ALTERNATIVE_NAME)
    if extension is None:
        return certificate.subject_values(COMMON_NAME)
    with reading_asn1(rules.SAFETYNET_HOSTNAME, "The certificate's alternative name"):
        return tuple(
            name.native for name in x509.GeneralNames.load(extension.value) if name.name == "dns_name"
        )


def _check_timestamp(made_ms: int, now_ms: int, trace: Trace) -> None:
    if made_ms > now_ms + _CLOCK_SKEW_MS:
        raise rules.SAFETYNET_TIMESTAMP(
            "The SafetyNet response is dated in the future.", found=made_ms, wanted=f"at most {now_ms}"
        )
    # The nonce already ties the response to this challenge, so age alone proves nothing against it.
    if made_ms < now_ms - _FRESH_FOR_MS:
        trace.warn(caveats.SAFETYNET_STALE)
