"""The `android-key` format (WebAuthn 8.4)."""

from bridge.verify import caveats, rules
from bridge.verify.algorithms import find_algorithm
from bridge.verify.formats.android_key_description import KeyDescription, parse_key_description
from bridge.verify.formats.certificate import read_chain
from bridge.verify.formats.statement import (
    Attested,
    check_attested_key,
    check_nonce,
    check_signature,
    read_statement,
)
from bridge.verify.results import Attestation, AttestationType
from bridge.verify.trace import Trace

FORMAT = "android-key"
_SECTION = "8.4"
_KEY_DESCRIPTION = "1.3.6.1.4.1.11129.2.1.17"
_KM_ORIGIN_GENERATED = 0
_KM_PURPOSE_SIGN, _KM_PURPOSE_VERIFY = 2, 3


def verify(statement: object, attested: Attested, trace: Trace) -> Attestation:
    trace.begin_in(_SECTION, "statement")
    members = read_statement(statement, {"alg": int, "sig": bytes, "x5c": list})
    certificate, trust_path = read_chain(members["x5c"])

    trace.begin_in(_SECTION, "attestation_signature")
    algorithm = find_algorithm(members["alg"])
    check_signature(algorithm, certificate.public_key, members["sig"], attested.signed_bytes)

    trace.begin_in(_SECTION, "attested_key")
    check_attested_key(certificate.public_key, attested)

    trace.begin_in("8.4.1", "attestation_certificate")
    if _KEY_DESCRIPTION not in certificate.extensions:
        raise rules.ANDROID_KEY_DESCRIPTION_MALFORMED("The attestation certificate has no key description.")
    description = parse_key_description(certificate.extensions[_KEY_DESCRIPTION].value)

    trace.begin_in(_SECTION, "attestation_nonce")
    check_nonce(description.challenge, attested.client_data_hash, "attestationChallenge")

    trace.begin_in(_SECTION, "key_authorizations")
    _check_authorizations(description, trace)
    return Attestation(FORMAT, AttestationType.BASIC, trust_path)


def _check_authorizations(description: KeyDescription, trace: Trace) -> None:
    software, hardware = description.software_enforced, description.hardware_enforced
    if software.all_applications or hardware.all_applications:
        raise rules.ANDROID_KEY_ALL_APPLICATIONS("Every application on the device may use the key.")

    origins = software.origins | hardware.origins
    if origins != {_KM_ORIGIN_GENERATED}:
        raise rules.ANDROID_KEY_ORIGIN(
            "The key is not known to have been generated in the keystore.",
            found=sorted(origins),
            wanted=[_KM_ORIGIN_GENERATED],
        )

    # Verifying takes only the public key, so a keystore that also lists it has granted nothing more.
    purposes = software.purposes | hardware.purposes
    if purposes - {_KM_PURPOSE_VERIFY} != {_KM_PURPOSE_SIGN}:
        raise rules.ANDROID_KEY_PURPOSE(
            "The key is not for signing alone.", found=sorted(purposes), wanted=[_KM_PURPOSE_SIGN]
        )

    if not hardware.origins or _KM_PURPOSE_SIGN not in hardware.purposes:
        trace.warn(caveats.ANDROID_KEY_SOFTWARE)
