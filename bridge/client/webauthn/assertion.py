"""One key's part in a sign-in."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from fido2.ctap import CtapError

from bridge.client import extensions, u2f
from bridge.client.credential import AssertionResponse, Attachment, AuthenticationCredential, ExtensionOutputs
from bridge.client.extensions import base, protection
from bridge.client.failures import explain, refusal
from bridge.client.options import Requirement
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.tokens import Authorization, authorized, check_possible
from bridge.client.reasons import NO_CREDENTIALS, RESIDENT_KEY_UNSUPPORTED
from bridge.client.selection.touch import await_touch
from bridge.client.session import Session
from bridge.client.webauthn import accounts
from bridge.client.webauthn import credential_lists as lists
from bridge.client.webauthn.request import AuthenticationRequest, attachment, rank
from bridge.ctap import requests
from bridge.ctap.names import Command, GetAssertionReply, Permission
from bridge.ctap.replies import AssertionReply, member, speaks_ctap2
from bridge.ctap.status import ERR
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError
from transports.errors import ProtocolError

_OVERHEAD = 96  # A getAssertion without its RP ID, allow list and extensions.
_EXTENSION_OVERHEAD = 288  # Room for hmac-secret, the largest, and a few flags.


def sign(
    session: Session, request: AuthenticationRequest, *, conceal: bool = False
) -> AuthenticationCredential:
    """With `conceal`, a key without the credential acts like one with it, until it is touched."""
    signer = _Signer(session, request, conceal)
    try:
        return signer.run()
    except (BridgeError, CtapError) as error:
        # A card that lies on its reader was not chosen, so it must not end the ceremony.
        if not conceal or session.over_nfc or explain(error).reason is not NO_CREDENTIALS:
            raise
    raise signer.refusal_after_touch()


class _Signer:
    def __init__(self, session: Session, request: AuthenticationRequest, conceal: bool) -> None:
        self.session, self.request, self.conceal = session, request, conceal
        self.extensions = extensions.for_assertion(request.options.extensions, request.allowed)
        self.rp_id = request.rp_id  # Or the AppID, once that proves to be the credential's.
        self.allowed = lists.plausible(request.allowed, session.info)
        self.located = False  # The key is known to hold the one credential left in `allowed`.
        self._keep_to_chosen_account()

    def run(self) -> AuthenticationCredential:
        self._check_suitable()
        self._try_appid()
        if not speaks_ctap2(self.session.info):
            check_possible(self.session, self._method())
            return self._sign_by_u2f()
        method = self._method()
        try:
            return self._sign_by_ctap2(method)
        except CtapError as error:
            if error.code in lists.ABSENT and self._u2f_handle:
                self.allowed = [self._u2f_handle]
                return self._sign_by_u2f()
            if method is not uv.Method.NONE or not self._verification_would_help(error):
                raise
        return self._sign_by_ctap2(uv.available(self.session.current_info().options))

    def refusal_after_touch(self) -> BridgeError:
        """WebAuthn 14.5.2: a site may learn that a credential is absent only once the person consents."""
        self._declare()
        await_touch(self.session, "confirm")
        self.session.candidate.claim()
        return refusal(ERR.NO_CREDENTIALS, self.session.device, touched=True)

    def _check_suitable(self) -> None:
        info, device = self.session.info, self.session.device
        if self.request.allowed and not self.allowed:
            raise refusal(ERR.NO_CREDENTIALS, device)
        if not self.request.allowed and not info.options.get("rk"):
            raise self.session.error(
                RESIDENT_KEY_UNSUPPORTED, "cannot hold passkeys. Name its credential in `allowCredentials`."
            )

    def _method(self) -> uv.Method:
        info = self.session.info
        wanted: Requirement = self.request.user_verification
        if self.conceal and wanted == "discouraged" and self._may_look_again():
            wanted = "preferred"  # A PIN prompt that came only after a miss would give the miss away.
        wanted = base.verification(self.extensions, info, wanted)
        # Only "discouraged" is the same whatever the PIN state, and a key that has since turned
        # alwaysUv on will say so. This is what makes the plainest sign-in a single command.
        if speaks_ctap2(info) and (wanted != "discouraged" or info.options.get("alwaysUv")):
            info = self.session.current_info()
        return uv.decide(info.options, wanted, "get")

    @cached_property
    def _u2f_handle(self) -> bytes | None:
        """An allowed credential that U2F knows, if U2F will do. Some keys keep those from CTAP2.

        Such a credential has no extensions and cannot verify its user, so only "required" rules it out.
        """
        info = self.session.info
        wanted = base.verification(self.extensions, info, self.request.user_verification)
        if wanted == "required" or not lists.has_u2f(info):
            return None
        return u2f.find(self.session, self.rp_id, self.allowed)

    def _verification_would_help(self, error: CtapError) -> bool:
        if error.code in (ERR.PUAT_REQUIRED, ERR.PIN_NOT_SET):
            return True
        return (
            error.code in lists.ABSENT
            and self._may_look_again()
            and uv.decide(self.session.current_info().options, "preferred", "get") is not uv.Method.NONE
        )

    def _may_look_again(self) -> bool:
        # credProtect may be hiding the credential. Finding out costs a PIN prompt, which is worth it for
        # passkeys, as browsers protect those by default, and on a key that the caller named.
        session = self.session
        return (
            session.interaction.can_ask_pin
            and protection.may_hide_credentials(session.info)
            and (session.candidate.pool.named or not self.allowed)
        )

    def _try_appid(self) -> None:
        appid = self.request.appid
        if not appid or not (found := lists.find_for_appid(self.session, appid, self.allowed)):
            return
        # A credential for the RP ID itself comes first, as in browsers: it may have extensions.
        others = [other for other in self.allowed if other != found]
        if not speaks_ctap2(self.session.info) or not lists.probe(self.session, self.rp_id, others).found:
            self.rp_id, self.allowed, self.located = appid, [found], True

    def _declare(self, *, doubtful: bool = False) -> None:
        missed = (doubtful, *rank(self.request.options, self.session.info))
        self.session.candidate.declare(missed, proven=self.located and not self.conceal)

    def _sign_by_ctap2(self, method: uv.Method) -> AuthenticationCredential:
        check_possible(self.session, method)
        if method is not uv.Method.NONE and self.allowed and not self.conceal:
            self._rule_out_before_asking()
        else:
            self._declare()
        permissions = Permission.GET_ASSERTION
        for extension in self.extensions:
            permissions |= extension.permissions(self.session.info)
        return authorized(self.session, method, permissions, self.rp_id, self._send)

    def _rule_out_before_asking(self) -> None:
        """Nobody should type a PIN for a key that can say, without it, that it is the wrong one."""
        info = self.session.info
        if not self.located and not info.options.get("alwaysUv") and self._probe_could_matter():
            probed = lists.probe(self.session, self.rp_id, self.allowed)
            if probed.found:
                self.allowed, self.located = [probed.found], True
            elif not probed.unknown and (not protection.may_hide_credentials(info) or self._u2f_handle):
                raise CtapError(ERR.NO_CREDENTIALS)
        self._declare(doubtful=not self.located)

    def _probe_could_matter(self) -> bool:
        """Not on a named key that may hide its one credential: the PIN comes next, whatever it answers."""
        session = self.session
        return not (
            session.candidate.pool.named
            and len(self.allowed) == 1
            and protection.may_hide_credentials(session.info)
            and self.request.user_verification == "required"  # Or else U2F might have it, with no PIN.
        )

    def _send(self, authorization: Authorization) -> AuthenticationCredential:
        for batch in self._allow_lists(authorization):
            context = base.ExtensionContext(
                self.session, authorization, batch[0] if len(batch) == 1 else None
            )
            try:
                reply = self._get_assertion(context, batch)
            except CtapError as error:
                if error.code not in lists.ABSENT and not (
                    error.code in lists.OVERFLOW and self._alone(batch)
                ):
                    raise
                continue
            self.session.candidate.claim()
            if batch or reply.number_of_credentials <= 1:
                return self._finish(context, reply, batch)
            if chosen := accounts.choose(self.session, reply, self.extensions):
                return self._finish(context, chosen, batch)
            self._keep_to_chosen_account()
            return self._send(authorization)
        raise CtapError(ERR.NO_CREDENTIALS)

    def _keep_to_chosen_account(self) -> None:
        if account := self.session.candidate.pool.chosen_account:
            self.allowed, self.located = [bytes(account.credential_id)], True

    def _alone(self, batch: Sequence[bytes]) -> bool:
        """Whether nothing but the length of one ID can have overflowed the key."""
        return len(batch) == 1 and not self.extensions

    def _allow_lists(self, authorization: Authorization) -> list[list[bytes]]:
        """What to send, in turn. Only a request that allows any credential yields an empty list."""
        if len(self.allowed) <= 1:
            return [self.allowed]
        info = self.session.info
        reserved = _OVERHEAD + len(self.rp_id.encode()) + (_EXTENSION_OVERHEAD if self.extensions else 0)
        one_by_one = any(extension.per_credential for extension in self.extensions)
        if not one_by_one and lists.fits(self.allowed, info, reserved):
            return [self.allowed]
        probed = lists.probe(self.session, self.rp_id, self.allowed, authorization.token)
        if probed.found:
            return [[probed.found]]
        # The option `uv` finds protected credentials that no probe can see.
        remaining = self.allowed if authorization.uv_option else probed.unknown
        return [[found] for found in remaining] if one_by_one else lists.batches(remaining, info, reserved)

    def _get_assertion(self, context: base.ExtensionContext, batch: Sequence[bytes]) -> AssertionReply:
        request, authorization = self.request, context.authorization
        parameters = requests.get_assertion(
            self.rp_id,
            request.client_data_hash,
            batch,
            extensions=base.inputs(self.extensions, context),
            options=authorization.options() if request.user_presence else authorization.options(up=False),
            pin_uv_auth=authorization.pin_uv_auth(request.client_data_hash),
        )
        send = partial(self.session.ctap.send_cbor, Command.GET_ASSERTION, parameters)
        if request.user_presence or authorization.uv_option:
            return AssertionReply(self.session.with_presence(send, authorization.purpose))
        return AssertionReply(send())

    def _sign_by_u2f(self) -> AuthenticationCredential:
        session, request = self.session, self.request
        handle = self.allowed[0] if len(self.allowed) == 1 else u2f.find(session, self.rp_id, self.allowed)
        if handle is not None:
            self._declare()
            presence = request.user_presence
            signed = u2f.authenticate(
                session, self.rp_id, request.client_data_hash, handle, presence=presence
            )
            if signed is not None:
                session.candidate.claim()
                # The presence byte and the counter are signed as they are, and match authenticator data's.
                data = u2f.application(self.rp_id) + signed[:5]
                reply = AssertionReply(
                    {GetAssertionReply.AUTH_DATA: data, GetAssertionReply.SIGNATURE: signed.signature}
                )
                return self._finish(base.ExtensionContext(session, Authorization()), reply, [handle])
        raise refusal(ERR.NO_CREDENTIALS, session.device)

    def _finish(
        self, context: base.ExtensionContext, reply: AssertionReply, offered: Sequence[bytes]
    ) -> AuthenticationCredential:
        credential_id = reply.credential_id(offered)
        if account := self.session.candidate.pool.chosen_account:
            if credential_id != account.credential_id:
                raise ProtocolError("It signed for another account than the chosen one.")
            # A key that is given the ID need not name the user.
            reply = AssertionReply({GetAssertionReply.USER: {"id": bytes(account.id)}, **reply.members})
        outputs: dict[str, Any] = {}
        if self.extensions:
            data = AuthenticatorData.parse(reply.auth_data)
            outputs = base.outputs(self.extensions, context, base.KeyOutput(data, reply.large_blob_key))
        if self.request.appid:
            outputs["appid"] = self.rp_id != self.request.rp_id
        attached = attachment(self.session.info)
        return authentication_credential(self.request, reply, credential_id, outputs, attached)


def authentication_credential(
    request: AuthenticationRequest,
    reply: AssertionReply,
    credential_id: bytes,
    outputs: dict[str, Any],
    attached: Attachment,
) -> AuthenticationCredential:
    user_handle = None if reply.user is None else member(reply.user, "id", bytes)
    return AuthenticationCredential(
        id=Binary(credential_id),
        raw_id=Binary(credential_id),
        authenticator_attachment=attached,
        client_extension_results=ExtensionOutputs(**outputs),
        response=AssertionResponse(
            client_data_json=request.client_data,
            authenticator_data=Binary(reply.auth_data),
            signature=Binary(reply.signature),
            user_handle=Binary(user_handle) if user_handle else None,
        ),
    )
