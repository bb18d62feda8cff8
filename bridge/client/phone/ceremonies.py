"""Registering and signing in on a phone.

A phone shows a prompt for every command, and serves one. So it gets the whole request at once: no silent
probe, no list in parts, no PIN, no touch to select it and no second try. It chooses the account itself.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fido2.ctap import CtapError

from bridge.client import extensions
from bridge.client.credential import AuthenticationCredential, PrfOutputs, RegistrationCredential
from bridge.client.extensions import base
from bridge.client.extensions.hmac_secret import Prf
from bridge.client.interaction import Selected
from bridge.client.phone import prf
from bridge.client.pin_uv.tokens import Authorization
from bridge.client.reasons import RESIDENT_KEY_UNSUPPORTED, UNSUPPORTED_OPTIONS, UV_UNSUPPORTED
from bridge.client.session import Session
from bridge.client.webauthn.assertion import authentication_credential
from bridge.client.webauthn.registration import cut_name, registration_credential
from bridge.client.webauthn.request import AuthenticationRequest, RegistrationRequest
from bridge.ctap import requests
from bridge.ctap.names import Command, GetAssertionReply, MakeCredentialReply
from bridge.ctap.replies import AssertionReply, AttestationReply, member
from bridge.ctap.status import ERR
from bridge.verify.authenticator_data import AuthenticatorData
from transports.errors import ProtocolError
from transports.hybrid.tunnel import MAX_MESSAGE_SIZE

# Each needs a command besides the ceremony's own: to agree on a key, or to read or write the blob.
_UNUSABLE_EXTENSIONS = ("hmac-secret", "hmac-secret-mc", "largeBlobKey")


def register(session: Session, request: RegistrationRequest) -> RegistrationCredential:
    options = request.options
    _connect(session)
    discoverable = options.resident_key != "discouraged" and bool(session.info.options.get("rk"))
    if options.resident_key == "required" and not discoverable:
        raise session.error(RESIDENT_KEY_UNSUPPORTED, "cannot hold passkeys. Use another phone, or a key.")
    phone = _Phone(session, request, extensions.for_registration(options), discoverable=discoverable)
    user = options.user
    parameters = requests.make_credential(
        request.client_data_hash,
        {"id": request.rp_id, "name": cut_name(options.rp.name or request.rp_id)},
        # Chromium's phone code refuses a request in which a name is left out, even an empty one.
        {"id": user.id, "name": cut_name(user.name), "displayName": cut_name(user.display_name)},
        request.algorithms,
        exclude_list=request.excluded,
        extensions=phone.extension_inputs(),
        options=phone.options(),
    )
    members = phone.send(Command.MAKE_CREDENTIAL, parameters)
    reply = AttestationReply.read(members)
    if (attested := (data := AuthenticatorData.parse(reply.auth_data)).credential) is None:
        raise ProtocolError("Its reply holds no credential.")
    unsigned = _unsigned_outputs(members, MakeCredentialReply.UNSIGNED_EXTENSION_OUTPUTS)
    outputs = phone.extension_outputs(data, unsigned, attested.credential_id)
    session.candidate.claim()
    transports = {"hybrid", *session.info.transports}
    return registration_credential(request, reply, data, outputs, "cross-platform", transports)


def sign(session: Session, request: AuthenticationRequest) -> AuthenticationCredential:
    if not request.user_presence:
        raise session.error(
            UNSUPPORTED_OPTIONS, "cannot sign silently. Leave out `userPresence`, or use a key."
        )
    _connect(session)
    phone = _Phone(session, request, extensions.for_assertion(request.options.extensions, request.allowed))
    parameters = requests.get_assertion(
        request.rp_id,
        request.client_data_hash,
        request.allowed,
        extensions=phone.extension_inputs(),
        options=phone.options(),
    )
    reply = AssertionReply(phone.send(Command.GET_ASSERTION, parameters))
    credential_id = reply.credential_id(request.allowed)
    unsigned = _unsigned_outputs(reply.members, GetAssertionReply.UNSIGNED_EXTENSION_OUTPUTS)
    outputs = phone.extension_outputs(AuthenticatorData.parse(reply.auth_data), unsigned, credential_id)
    if request.appid:
        outputs["appid"] = False  # Only keys hold credentials of U2F's own API.
    credential = authentication_credential(request, reply, credential_id, outputs, "cross-platform")
    session.candidate.claim()
    return credential


def _connect(session: Session) -> None:
    """Show the code and wait for a phone. Afterwards `session.info` says what we can ask of that phone."""
    info = session.refresh()
    usable = [name for name in info.extensions if name not in _UNUSABLE_EXTENSIONS]
    # A phone states no limit, and the 1,024 bytes that CTAP then assumes are meant for keys.
    session.candidate.key.cached_info = replace(info, extensions=usable, max_msg_size=MAX_MESSAGE_SIZE)


class _Phone:
    """What both ceremonies do alike. Making one raises if the phone is unsuitable."""

    def __init__(
        self,
        session: Session,
        request: RegistrationRequest | AuthenticationRequest,
        requested: Sequence[base.Extension],
        *,
        discoverable: bool = False,
    ) -> None:
        self._session, self._registering = session, isinstance(request, RegistrationRequest)
        self._prf = request.options.extensions.prf if request.options.extensions else None
        self._extensions = [extension for extension in requested if not isinstance(extension, Prf)]
        verifies = bool(session.info.options.get("uv"))
        self._context = base.ExtensionContext(session, Authorization(uv_option=verifies), None, discoverable)
        if request.user_verification == "required" and not verifies:
            raise session.error(UV_UNSUPPORTED, "cannot verify its user. Set a screen lock on it.")
        for extension in self._extensions:
            extension.check(session)

    def options(self) -> dict[str, bool]:
        return self._context.authorization.options(**{"rk": True} if self._context.discoverable else {})

    def extension_inputs(self) -> dict[str, Any]:
        inputs = base.inputs(self._extensions, self._context)
        if self._prf and prf.NAME in self._session.info.extensions:
            inputs[prf.NAME] = prf.ctap_input(self._prf)
        return inputs

    def send(self, command: Command, parameters: Mapping[int, Any]) -> Mapping[int, Any]:
        session = self._session
        session.notify(Selected(message="Continue on your phone.", device=session.device.id))
        try:
            return session.ctap.send_cbor(command, parameters)
        except CtapError as error:
            session.candidate.engaged = True  # The person has seen the prompt, and waits for the outcome.
            if error.code == ERR.CREDENTIAL_EXCLUDED:
                session.candidate.claim()
            raise

    def extension_outputs(
        self, data: AuthenticatorData, unsigned: Mapping[str, Any], credential_id: bytes
    ) -> dict[str, Any]:
        outputs = base.outputs(self._extensions, self._context, base.KeyOutput(data, None))
        if self._prf:
            output = prf.read_output(unsigned, self._prf, credential_id, registering=self._registering)
            if output.results and not data.flags.user_verified:
                message = "The phone did not verify you, so its prf result is withheld. Set a screen lock."
                self._session.notice("prf_needs_verification", message)
                output = PrfOutputs(enabled=output.enabled)
            outputs["prf"] = output
        return outputs


def _unsigned_outputs(reply: Mapping[int, Any], number: int) -> Mapping[str, Any]:
    return member(reply, number, dict) if number in reply else {}
