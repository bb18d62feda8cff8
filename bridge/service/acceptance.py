"""Verifies what a key has just answered, and records it, before any caller sees it.

The verifier is imported late, so that a command does not wait for it before it asks for a touch.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta

from bridge.client.options import RegistrationOptions
from bridge.client.webauthn.ceremonies import Authentication, Registration
from bridge.service.access.ceremonies import refuse_raw
from bridge.service.call import Call
from bridge.service.reasons import CREDENTIAL_ID_TAKEN
from bridge.store import Attestation, Credential, Source, bounds, credential_id_hash
from bridge.trust.verdict import Verdict
from bridge.verify.credential_json import Assertion
from bridge.verify.expected import CredentialRecord, Expected
from bridge.wire import codec
from bridge.wire.codec import Binary, Message

_WITHHELD = "The key's answer failed verification, and is withheld. Use another key."


class KnownCredential(Message, kw_only=True):
    """A credential that was made elsewhere. The store's own record, if there is one, comes first."""

    id: Binary
    public_key: Binary  # COSE
    sign_count: Annotated[int, Meta(ge=0, lt=2**32)] = 0


def accept_registration(call: Call, made: Registration[Any], options: RegistrationOptions) -> Verdict:
    """The verdict, with no more about the key than `options` asked for. Raises unless it is a pass."""
    from bridge.trust.judge import judge_registration

    credential, expected, store = made.credential, made.expected, call.bridge.store
    web = isinstance(expected, Expected)
    response = codec.to_json(credential) if web else bytes(credential.response.attestation_object)
    judgement = judge_registration(call.bridge.trust, response, expected, virtual=made.device.virtual)
    verdict = judgement.verdict if options.wants_attestation else judgement.verdict.anonymous()
    call.audit.credential_id, call.audit.key_answered = credential.raw_id, True
    if judgement.verified is None:
        raise verdict.as_error(_WITHHELD)
    record = Credential.registered(expected.rp_id, judgement.verified, judgement.verdict, Source.CEREMONY)
    record.user_handle, record.user_name = options.user.id or None, options.user.name
    record.transports, record.raw = credential.response.transports, not web
    properties = credential.client_extension_results.cred_props
    record.discoverable = properties.rk if properties else options.resident_key == "required" or None
    call.audit.result = verdict.result
    with store.transaction():
        if not store.credentials.add(record):
            raise CREDENTIAL_ID_TAKEN("The key gave out a credential ID that is taken. Use another key.")
        if web and options.wants_attestation:
            attestation = _replayable(record, expected, codec.to_json(credential))
            if not bounds.is_too_large(attestation):
                store.attestations.add(attestation)
        call.store_audit()
    return verdict


def accept_assertion(call: Call, signed: Authentication[Any], known: Sequence[KnownCredential]) -> Verdict:
    """Raises unless the verdict is a pass or, for want of a public key, unchecked."""
    from bridge.trust.judge import Registered, judge_assertion

    credential, expected, store = signed.credential, signed.expected, call.bridge.store
    call.audit.credential_id, call.audit.key_answered = credential.raw_id, True
    stored = store.credentials.get(expected.rp_id, credential.raw_id)
    if isinstance(expected, Expected):  # A discoverable credential is known only now.
        refuse_raw(expected.rp_id, stored.provenance if stored else None)
        if expected.appid:
            refuse_raw(expected.appid, store.credentials.provenance(expected.appid, credential.raw_id))
    if stored is None:
        store.credentials.require_never_revoked(expected.rp_id, credential.raw_id)
    given = (
        CredentialRecord(each.public_key, each.sign_count) for each in known if each.id == credential.raw_id
    )
    judgement = judge_assertion(
        call.bridge.trust,
        codec.to_json(credential) if isinstance(expected, Expected) else _raw(signed),
        expected,
        stored.record if stored else next(given, None),
        registered=Registered(stored.trust, stored.aaguid) if stored else None,
        virtual=signed.device.virtual or bool(stored and stored.virtual),
    )
    verdict = judgement.verdict
    if verdict.result == "fail":
        raise verdict.as_error(_WITHHELD)
    call.audit.result, call.audit.reason_code = verdict.result, verdict.reason_code

    def write() -> None:
        if stored and judgement.verified:
            data = judgement.verified.authenticator_data
            challenge = expected.challenge if isinstance(expected, Expected) else None
            store.credentials.advance(
                stored, data.sign_count, backup_state=data.flags.backed_up, challenge=challenge
            )
        call.store_audit()

    store.commit(write)
    return verdict


def _raw(signed: Authentication[Any]) -> Assertion:
    response = signed.credential.response
    return Assertion(
        signed.credential.raw_id, response.authenticator_data, response.signature, response.user_handle
    )


def _replayable(record: Credential, expected: Expected, credential: dict[str, Any]) -> Attestation:
    request = {
        "rpId": record.rp_id,
        "origin": expected.origins[0],
        "challenge": Binary(expected.challenge),
        # Extension results are left out: they may hold prf outputs.
        "credential": credential | {"clientExtensionResults": {}},
        "at": record.created_at,
    }
    if expected.top_origins:
        request |= {"crossOrigin": True, "topOrigin": expected.top_origins[0]}
    return Attestation(
        id=credential_id_hash(record.credential_id),
        rp_id=record.rp_id,
        format=record.format,
        request=codec.to_json(request),
        source=record.source,
    )
