"""Verifying a new credential (WebAuthn 7.1), up to but not including trust in its attestation.

Each function raises `Rejected` at the first step that fails. `at` is the present, or the moment of an old
ceremony that is being replayed. The caller must still refuse a credential ID that is already registered.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from bridge.verify import base64url, caveats, cbor, extensions, rules
from bridge.verify.authenticator_data import AttestedCredential, AuthenticatorData
from bridge.verify.client_data import Ceremony, ClientData, check_client_data
from bridge.verify.credential_json import RegistrationResponse, read_registration
from bridge.verify.expected import Expected, RawExpected, Requirements
from bridge.verify.formats.statement import Attested
from bridge.verify.formats.supported import verify_statement
from bridge.verify.origins import validate_rp_id
from bridge.verify.rejection import Procedure
from bridge.verify.results import VerifiedRegistration
from bridge.verify.shared_steps import (
    check_algorithm,
    check_credential_id_length,
    check_flags,
    check_rp_id_hash,
    read_authenticator_data,
)
from bridge.verify.trace import Trace

_SECTION = "7.1"


def verify_registration(credential: object, expected: Expected, *, at: datetime) -> VerifiedRegistration:
    """Verify `credential`, a parsed RegistrationResponseJSON."""
    with Procedure(_SECTION) as trace:
        trace.begin_in("5.1", "credential")
        response = read_registration(credential)
        trace.begin_in("4", "rp_id")
        rp_id = validate_rp_id(expected.rp_id, allow_ip=expected.allow_ip_rp_id)
        client_data = check_client_data(response.client_data_json, expected, Ceremony.CREATE, trace)
        return _verify(
            response.attestation_object, client_data.hash, rp_id, expected, at, trace, response, client_data
        )


def verify_raw_registration(
    attestation_object: bytes, expected: RawExpected, *, at: datetime
) -> VerifiedRegistration:
    """Verify an attestation object over a client data hash that the caller chose."""
    with Procedure(_SECTION) as trace:
        return _verify(attestation_object, expected.client_data_hash, expected.rp_id, expected, at, trace)


def _verify(
    attestation_object: bytes,
    client_data_hash: bytes,
    rp_id: str,
    expected: Requirements,
    at: datetime,
    trace: Trace,
    response: RegistrationResponse | None = None,
    client_data: ClientData | None = None,
) -> VerifiedRegistration:
    """The steps that follow the client data's. A raw ceremony has no `response` or `client_data`."""
    fmt, statement, raw_auth_data = _read_attestation_object(attestation_object, trace)
    auth_data = read_authenticator_data(raw_auth_data, trace)
    check_rp_id_hash(auth_data, rp_id, trace)
    check_flags(auth_data.flags, expected, trace)
    credential = _check_attested_credential(auth_data, response, trace)

    trace.begin("algorithm")
    check_algorithm(credential.public_key, expected)

    attested = Attested(auth_data, credential, client_data_hash, at, expected.require_conforming_certificate)
    attestations = verify_statement(fmt, statement, attested, trace)

    if response is not None and not _copies_agree(response.members, auth_data, credential):
        trace.warn(caveats.RESPONSE_COPY_DIFFERS)
    if expected.extensions is None:
        trace.skip("extensions")
    else:
        outputs = extensions.Outputs(
            response.client_extension_results if response else None, auth_data.extensions
        )
        extensions.check_registration_outputs(
            expected.extensions, outputs, expected.require_resident_key, trace
        )

    return VerifiedRegistration(
        credential=credential,
        authenticator_data=auth_data,
        client_data=client_data,
        format=fmt,
        attestations=attestations,
        transports=response.transports if response else (),
        trace=trace.steps,
        warnings=trace.warnings,
    )


def _read_attestation_object(encoded: bytes, trace: Trace) -> tuple[str, object, bytes]:
    trace.begin_in("6.5.4", "attestation_object")
    members, _, is_sorted = cbor.decode(encoded, "The attestation object")
    match members:
        case {"fmt": str(fmt), "attStmt": statement, "authData": bytes(auth_data)}:
            if not is_sorted:
                trace.warn(caveats.CBOR_UNSORTED)
            return fmt, statement, auth_data
    raise rules.ATTESTATION_OBJECT_MALFORMED(
        "The attestation object is not a map of `fmt` (text), `attStmt` and `authData` (bytes).",
        found=members,
    )


def _check_attested_credential(
    auth_data: AuthenticatorData, response: RegistrationResponse | None, trace: Trace
) -> AttestedCredential:
    trace.begin("credential_id")
    credential = auth_data.credential
    if credential is None:
        raise rules.ATTESTED_CREDENTIAL_MISSING(
            "The authenticator data holds no credential.", found="AT=0", wanted="AT=1"
        )
    check_credential_id_length(credential.credential_id)
    if response is not None and response.credential_id != credential.credential_id:
        raise rules.CREDENTIAL_ID_MISMATCH(
            "The credential's `rawId` is not the ID that the authenticator attested.",
            found=response.credential_id,
            wanted=credential.credential_id,
        )
    return credential


def _copies_agree(
    response: Mapping[str, Any], auth_data: AuthenticatorData, credential: AttestedCredential
) -> bool:
    """The copies of 5.2.1.1 are never used here, but a server further on may rely on them."""
    key = credential.public_key
    return (
        response.get("authenticatorData") in (None, base64url.encode(auth_data.raw))
        and response.get("publicKeyAlgorithm") in (None, key.algorithm.identifier)
        and (response.get("publicKey") is None or response["publicKey"] == base64url.encode(key.spki))
    )
