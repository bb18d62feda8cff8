"""One key's part in a registration."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import cbor2
from fido2 import cbor
from fido2.cose import ES256
from fido2.ctap import CtapError
from fido2.webauthn import Aaguid, AttestedCredentialData
from fido2.webauthn import AuthenticatorData as AuthenticatorDataWriter
from msgspec.structs import replace

from bridge.client import extensions, u2f
from bridge.client.credential import Attachment, AttestationResponse, ExtensionOutputs, RegistrationCredential
from bridge.client.extensions import base
from bridge.client.failures import refusal
from bridge.client.options import MAX_NAME_BYTES, Requirement
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.tokens import Authorization, authorized, check_possible
from bridge.client.reasons import (
    ATTACHMENT_MISMATCH,
    OUTCOME_UNKNOWN,
    RESIDENT_KEY_UNSUPPORTED,
    UNSUPPORTED_ALGORITHM,
)
from bridge.client.selection.touch import await_touch
from bridge.client.session import Session
from bridge.client.webauthn import credential_lists as lists
from bridge.client.webauthn.algorithms import MisreadAlgorithm, check_algorithm
from bridge.client.webauthn.request import RegistrationRequest, attachment, hinted_attachments, rank
from bridge.ctap import requests
from bridge.ctap.names import Command, EnterpriseAttestation, Permission
from bridge.ctap.replies import AttestationReply, speaks, speaks_ctap2
from bridge.ctap.status import ERR
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire.codec import Binary
from transports.device import Status
from transports.errors import DeviceGone, ProtocolError

_AAGUID = slice(37, 53)  # Within authenticator data.


def register(session: Session, request: RegistrationRequest) -> RegistrationCredential:
    return _Registrar(session, request).run()


def cut_name(name: str) -> str:
    """Keys cut long names wherever the limit falls, so cut first, between characters."""
    return name.encode(errors="replace")[:MAX_NAME_BYTES].decode(errors="ignore")


class _Registrar:
    def __init__(self, session: Session, request: RegistrationRequest) -> None:
        self.session, self.request, self.options = session, request, request.options
        self.info = session.current_info()
        self.extensions = extensions.for_registration(request.options)
        self.excluded = lists.plausible(request.excluded, self.info)
        offered = [entry.get("alg") for entry in self.info.algorithms]
        self._offered = [alg for alg in request.algorithms if alg in offered or not offered]

    @property
    def algorithms(self) -> list[int]:
        return [alg for alg in self._offered if alg not in self.session.candidate.pool.misread_algorithms]

    def run(self) -> RegistrationCredential:
        discoverable = self.options.resident_key != "discouraged" and bool(self.info.options.get("rk"))
        self._check_suitable(discoverable)
        self.session.candidate.declare(rank(self.options, self.info))
        appid = self.request.appid_exclude
        if appid and lists.find_for_appid(self.session, appid, self.excluded):
            self._refuse_as_excluded()
        if lists.known_to_u2f_alone(self.session, self.request.rp_id, self.excluded):
            self._refuse_as_excluded()
        try:
            return self._make(discoverable)
        except CtapError as error:
            if error.code == ERR.CREDENTIAL_EXCLUDED:
                self.session.candidate.claim()  # A key says so only once it is touched.
            optional = discoverable and self.options.resident_key != "required"
            if error.code != ERR.KEY_STORE_FULL or not optional:
                raise
        self.session.notice("key_full", f"{self.session.device.name} is full, so this will not be a passkey.")
        return self._make(discoverable=False)

    def _check_suitable(self, discoverable: bool) -> None:
        device = self.session.device
        wanted, found = self.options.selection.authenticator_attachment, attachment(self.info)
        # Hints take precedence over the attachment (WebAuthn 5.8.8).
        accepted = (wanted, *hinted_attachments(self.options))
        if wanted in ("platform", "cross-platform") and found not in accepted:
            raise self.session.error(
                ATTACHMENT_MISMATCH, f"is not a {wanted} authenticator. Leave out `authenticatorAttachment`."
            )
        if not self.algorithms:
            raise refusal(ERR.UNSUPPORTED_ALGORITHM, device)
        if self.options.resident_key == "required" and not discoverable:
            raise self.session.error(
                RESIDENT_KEY_UNSUPPORTED, "cannot hold passkeys, as this request demands. Use another key."
            )
        for extension in self.extensions:
            extension.check(self.session)
        check_possible(self.session, self._method(discoverable))

    def _verification(self) -> Requirement:
        return base.verification(self.extensions, self.info, self.request.user_verification)

    def _method(self, discoverable: bool) -> uv.Method:
        return uv.decide(
            self.info.options, self._verification(), "make-discoverable" if discoverable else "make"
        )

    def _make(self, discoverable: bool) -> RegistrationCredential:
        method = self._method(discoverable)
        if not speaks_ctap2(self.info) or (
            method is uv.Method.PIN and not discoverable and self._u2f_will_do()
        ):
            return self._make_by_u2f()
        permissions = Permission.MAKE_CREDENTIAL
        if self.excluded:
            permissions |= Permission.GET_ASSERTION  # For probing.

        def send(authorization: Authorization) -> RegistrationCredential:
            return self._make_by_ctap2(
                base.ExtensionContext(self.session, authorization, discoverable=discoverable)
            )

        while True:
            try:
                return authorized(self.session, method, permissions, self.request.rp_id, send)
            except MisreadAlgorithm as misread:
                self._give_up_algorithm(misread)

    def _give_up_algorithm(self, misread: MisreadAlgorithm) -> None:
        session = self.session
        session.candidate.claim()
        session.candidate.pool.misread_algorithms.add(misread.algorithm)
        if not self.algorithms:
            advice = "It may hold an unused credential. Add ES256 (-7), or use another key."
            raise session.error(UNSUPPORTED_ALGORITHM, f"{misread} {advice}")
        message = f"{session.device.name} {misread} Trying the next algorithm."
        session.notice(UNSUPPORTED_ALGORITHM.code, message)

    def _u2f_will_do(self) -> bool:
        """Whether U2F, which asks for no PIN, would lose nothing that the request wants."""
        return (
            lists.has_u2f(self.info)
            and self._verification() == "discouraged"
            and self.algorithms[0] == ES256.ALGORITHM
            and not self.options.wants_attestation
            and not self.excluded  # U2F does not see every credential that CTAP2 made.
            and not any(extension.supported(self.info) for extension in self.extensions)
        )

    def _make_by_ctap2(self, context: base.ExtensionContext) -> RegistrationCredential:
        build = self._request_builder(context)
        parameters = build(exclude_list=self._exclude_list(context.authorization, len(cbor.encode(build()))))
        send = partial(self.session.ctap.send_cbor, Command.MAKE_CREDENTIAL, parameters)
        with self._never_twice():
            reply = self.session.with_presence(send, context.authorization.purpose)
        made = AttestationReply.read(reply)
        check_algorithm(made.auth_data, self.algorithms)
        return self._finish(context, made)

    def _request_builder(self, context: base.ExtensionContext) -> partial[dict[int, Any]]:
        """Everything but the exclude list, which gets the room that is left."""
        request, user, authorization = self.request, self.options.user, context.authorization
        names = {"name": cut_name(user.name), "displayName": cut_name(user.display_name)}
        enterprise = request.enterprise and self.info.options.get("ep")
        chooses_format = self.options.wants_attestation and (
            self.info.attestation_formats or speaks(self.info, 2)
        )
        return partial(
            requests.make_credential,
            request.client_data_hash,
            {"id": request.rp_id, "name": cut_name(self.options.rp.name or request.rp_id)},
            {"id": user.id} | {field: name for field, name in names.items() if name},
            self.algorithms,
            extensions=base.inputs(self.extensions, context),
            options=authorization.options(rk=True) if context.discoverable else authorization.options(),
            pin_uv_auth=authorization.pin_uv_auth(request.client_data_hash),
            enterprise_attestation=EnterpriseAttestation.PLATFORM_MANAGED if enterprise else None,
            attestation_formats=self.options.attestation_formats if chooses_format else None,
        )

    def _exclude_list(self, authorization: Authorization, request_size: int) -> list[bytes]:
        """The whole list if it fits, and else the one entry that matters."""
        reserved = request_size + lists.LIST_OVERHEAD
        if lists.fits(self.excluded, self.info, reserved):
            return self.excluded
        probed = lists.probe(self.session, self.request.rp_id, self.excluded, authorization.token)
        if probed.found:
            return [probed.found]
        if lists.fits(probed.unknown, self.info, reserved):
            return probed.unknown
        message = f"{self.session.device.name} could be checked against only part of `excludeCredentials`."
        self.session.notice("exclude_list_cut", message)
        return lists.batches(probed.unknown, self.info, reserved)[0]

    def _make_by_u2f(self) -> RegistrationCredential:
        rp_id = self.request.rp_id
        if u2f.find(self.session, rp_id, self.excluded):
            self._refuse_as_excluded()
        with self._never_twice():
            made = u2f.register(self.session, rp_id, self.request.client_data_hash)
        credential = AttestedCredentialData.create(
            Aaguid.NONE,
            made.key_handle,
            ES256.from_ctap1(made.public_key),  # type: ignore[no-untyped-call]
        )
        flags = AuthenticatorDataWriter.FLAG.UP | AuthenticatorDataWriter.FLAG.AT
        data = AuthenticatorDataWriter.create(u2f.application(rp_id), flags, 0, credential)
        statement = {"sig": made.signature, "x5c": [made.certificate]}
        reply = AttestationReply("fido-u2f", bytes(data), statement)
        return self._finish(base.ExtensionContext(self.session, Authorization()), reply)

    def _refuse_as_excluded(self) -> None:
        # Without the touch, a site could learn silently which of its users' keys is plugged in.
        await_touch(self.session, "confirm")
        self.session.candidate.claim()
        raise refusal(ERR.CREDENTIAL_EXCLUDED, self.session.device)

    @contextmanager
    def _never_twice(self) -> Iterator[None]:
        """Sending it again could leave a second credential, or overwrite the first."""
        try:
            yield
        except DeviceGone as error:
            if self.session.status is Status.TOUCH and not self.session.over_nfc:
                raise  # It was still waiting, so it made nothing.
            raise self.session.error(
                OUTCOME_UNKNOWN,
                "went away while it registered, and may hold an unused credential. "
                "Register again, and keep the key in place until it is done.",
            ) from error

    def _finish(self, context: base.ExtensionContext, reply: AttestationReply) -> RegistrationCredential:
        data = AuthenticatorData.parse(reply.auth_data)
        self.session.candidate.claim()
        outputs = base.outputs(self.extensions, context, base.KeyOutput(data, reply.large_blob_key))
        attached = attachment(self.info)
        transport = "nfc" if self.session.over_nfc else "usb"
        transports = {"internal" if attached == "platform" else transport, *self.info.transports}
        return registration_credential(self.request, reply, data, outputs, attached, transports)


def registration_credential(
    request: RegistrationRequest,
    reply: AttestationReply,
    data: AuthenticatorData,
    outputs: dict[str, Any],
    attached: Attachment,
    transports: set[str],
) -> RegistrationCredential:
    if request.appid_exclude:
        outputs["appid_exclude"] = True
    if request.options.extensions and request.options.extensions.authn_sel:
        outputs["authn_sel"] = True
    if (attested := data.credential) is None:
        raise ProtocolError("Its reply holds no credential.")
    return RegistrationCredential(
        id=Binary(attested.credential_id),
        raw_id=Binary(attested.credential_id),
        authenticator_attachment=attached,
        client_extension_results=ExtensionOutputs(**outputs),
        response=AttestationResponse(
            client_data_json=request.client_data,
            authenticator_data=Binary(data.raw),
            transports=sorted(transports),
            public_key=Binary(attested.public_key.spki),
            public_key_algorithm=attested.public_key.algorithm.identifier,
            attestation_object=_attestation_object(reply.fmt, reply.statement, data.raw),
        ),
    )


def strip_attestation(credential: RegistrationCredential) -> RegistrationCredential:
    """What a browser returns for `attestation: "none"`: nothing that tells the key's make or model."""
    response = credential.response
    real = cbor2.loads(response.attestation_object)
    data = bytearray(response.authenticator_data)
    if not any(data[_AAGUID]) and real["fmt"] == "packed" and "x5c" not in real["attStmt"]:
        return credential  # Anonymous self attestation stays (WebAuthn 5.1.3).
    data[_AAGUID] = bytes(16)
    stripped = replace(
        response,
        authenticator_data=Binary(data),
        attestation_object=_attestation_object("none", {}, bytes(data)),
    )
    return replace(credential, response=stripped)


def _attestation_object(fmt: str, statement: object, data: bytes) -> Binary:
    return Binary(cbor.encode({"fmt": fmt, "attStmt": statement, "authData": data}))
