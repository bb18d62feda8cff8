"""Finds out which enrollment a key belongs to.

A key has no identity to ask for, and most have no serial number. But it answers for its own credentials,
without a touch. So each enrollment keeps an identifying credential, and the key is asked about them all.
A key with an identifying passkey is left out of that list: it names the passkey itself, in one command.
"""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from functools import partial

from fido2.ctap import CtapError

from bridge.client import u2f
from bridge.client.options import AssertionOptions, CredentialDescriptor, Requirement
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.tokens import Authorization, authorized
from bridge.client.reasons import NO_CREDENTIALS
from bridge.client.session import Session
from bridge.client.webauthn import credential_lists as lists
from bridge.client.webauthn.assertion import sign
from bridge.client.webauthn.request import AuthenticationRequest
from bridge.ctap import requests
from bridge.ctap.names import Command, Permission
from bridge.ctap.replies import AssertionReply, speaks_ctap2
from bridge.enroll.fleet import Entry
from bridge.store.enrollments import RP_ID, Enrollment, Issued
from bridge.verify.assertion import verify_raw_assertion
from bridge.verify.credential_json import Assertion
from bridge.verify.expected import CredentialRecord, RawExpected
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError

Known = dict[bytes, tuple[Issued, Enrollment]]

_SAME_SERIAL = 4  # Some models give every key the same serial number.
_SAME_MODEL = 200  # Asking about as many takes some 25 commands.
_MOST_PASSKEYS = 64  # One for each profile that has enrolled the key.


class Recognition:
    """A key must sign to be believed: one that merely claimed an ID could collect its owner's next login."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._unproven: Issued | None = None
        self.passkey_deleted = False  # The key was found, but no longer has its identifying passkey.

    def find(self, entries: Sequence[Entry], *, by_passkey: bool) -> Enrollment | None:
        """Among those that still hold their key."""
        listed: list[Enrollment] = []
        passkeys: Known = {}
        for enrollment in (entry.enrollment for entry in entries if entry.holds_key):
            if by_passkey and (passkey := enrollment.identifying_passkey) and passkey.discoverable:
                passkeys[passkey.credential_id] = passkey, enrollment
            else:
                listed.append(enrollment)
        info, serial = self._session.current_info(), self._session.device.serial
        if not (passkeys and info.options.get("rk")):
            return self._by_list(listed)
        refused = False
        try:
            if found := self._discover(passkeys, Authorization()):
                return passkeys[found][1]
        except CtapError:
            refused = True
        # Its owner may have deleted the passkey.
        namesakes = [each for _, each in passkeys.values() if serial and each.key.serial == serial]
        return (
            self._by_list([*listed, *namesakes[-_SAME_SERIAL:]])
            or self._by_hidden_passkey(passkeys, refused)
            or self._without_its_passkey(passkeys)
        )

    def _without_its_passkey(self, passkeys: Known) -> Enrollment | None:
        """Deleting a passkey takes a PIN or a fingerprint, so a key from the factory is not asked."""
        info = self._session.info
        if not is_protected(info.options):
            return None
        aaguid = str(info.aaguid)
        same_model = [each for _, each in passkeys.values() if each.key.aaguid == aaguid]
        found = self._by_list(same_model[-_SAME_MODEL:])
        self.passkey_deleted = found is not None
        return found

    def offers(self, passkey: Issued) -> bool:
        """Whether the key names this passkey without being given its ID or the PIN."""
        try:
            return passkey.credential_id in self._offered(secrets.token_bytes(32), Authorization())
        except CtapError:
            return False

    def _by_hidden_passkey(self, passkeys: Known, refused: bool) -> Enrollment | None:
        """This costs a PIN, so only a key whose model may hide a passkey is asked."""
        info = self._session.info
        aaguid = str(info.aaguid)
        doubtful = any(
            (refused or enrollment.hides_credentials or passkey.made_with_pin)
            and enrollment.key.aaguid == aaguid
            for passkey, enrollment in passkeys.values()
        )
        if not (doubtful and is_protected(info.options)):
            return None
        discover = partial(self._discover, passkeys)
        found = authorized(
            self._session, uv.available(info.options), Permission.GET_ASSERTION, RP_ID, discover
        )
        return passkeys[found][1] if found else None

    def _discover(self, passkeys: Known, authorization: Authorization) -> bytes | None:
        digest = secrets.token_bytes(32)
        for credential_id, reply in self._offered(digest, authorization).items():
            if credential_id in passkeys:
                verify_signature(passkeys[credential_id][0], digest, reply.auth_data, reply.signature)
                return credential_id
        return None

    def _offered(self, digest: bytes, authorization: Authorization) -> dict[bytes, AssertionReply]:
        """The key's identifying passkeys, each with its signature."""
        ctap, options = self._session.ctap, authorization.options(up=False)
        request = requests.get_assertion(
            RP_ID, digest, (), options=options, pin_uv_auth=authorization.pin_uv_auth(digest)
        )
        try:
            replies = [AssertionReply(ctap.send_cbor(Command.GET_ASSERTION, request))]
        except CtapError as error:
            if error.code not in lists.ABSENT:
                raise
            return {}
        for _ in range(1, min(replies[0].number_of_credentials, _MOST_PASSKEYS)):
            replies.append(AssertionReply(ctap.send_cbor(Command.GET_NEXT_ASSERTION)))
        return {reply.credential_id(): reply for reply in replies}

    def _by_list(self, enrollments: Sequence[Enrollment]) -> Enrollment | None:
        by_rp_id: dict[str, Known] = {}
        for enrollment in reversed(enrollments):  # A key that comes back is most often the latest.
            if credential := enrollment.identifying_credential:
                by_rp_id.setdefault(credential.rp_id, {})[credential.credential_id] = credential, enrollment
        look = self._by_ctap2 if speaks_ctap2(self._session.current_info()) else self._by_u2f
        return next(filter(None, (look(rp_id, known) for rp_id, known in by_rp_id.items())), None)

    def prove(self) -> None:
        """Before the key gets anything new. Only a U2F key is still to do so, as that takes it a touch."""
        if credential := self._unproven:
            self._sign(credential.rp_id, {credential.credential_id: credential}, "discouraged", presence=True)

    def is_hidden(self, credential: Issued) -> bool:
        """Whether asking silently would fail to find a credential that the key has just made."""
        session = self._session
        return (
            speaks_ctap2(session.info)
            and not lists.probe(session, credential.rp_id, [credential.credential_id]).found
        )

    def _by_u2f(self, rp_id: str, known: Known) -> Enrollment | None:
        if (found := u2f.find(self._session, rp_id, known)) is None:
            return None
        self._unproven, enrollment = known[found]
        return enrollment

    def _by_ctap2(self, rp_id: str, known: Known) -> Enrollment | None:
        info = self._session.info
        plausible = lists.plausible(known, info)
        probed = lists.probe(self._session, rp_id, plausible)
        if probed.found in known:
            credential, enrollment = known[probed.found]
            self._sign_silently(credential)
            return enrollment
        # Asking about these costs a PIN or a touch, so only a key of their own model is asked.
        # Some keys hide a credential that was made with the PIN, but only once they have been unplugged.
        unsaid, verifies = {*probed.unknown}, is_protected(info.options)
        doubtful = {
            credential.credential_id: credential
            for credential, enrollment in map(known.__getitem__, plausible)
            if (
                enrollment.hides_credentials
                or credential.credential_id in unsaid
                or (credential.made_with_pin and verifies)
            )
            and enrollment.key.aaguid == str(info.aaguid)
        }
        if not doubtful or (info.options.get("alwaysUv") and not verifies):
            return None
        found = self.ask_with_user(rp_id, doubtful)
        return None if found is None else known[found][1]

    def ask_with_user(self, rp_id: str, known: dict[Binary, Issued]) -> Binary | None:
        """Which of `known` the key signs with, given its PIN or, if it has none, a touch."""
        try:
            return self._sign(
                rp_id, known, "preferred", presence=not is_protected(self._session.info.options)
            )
        except CtapError as error:
            if error.code not in lists.ABSENT:
                raise
        except BridgeError as error:
            if error.reason is not NO_CREDENTIALS:
                raise
        return None

    def _sign_silently(self, credential: Issued) -> None:
        """Not through `sign`, which would ask a key with alwaysUv for its PIN."""
        digest = secrets.token_bytes(32)
        request = requests.get_assertion(
            credential.rp_id, digest, [credential.credential_id], options={"up": False}
        )
        reply = AssertionReply(self._session.ctap.send_cbor(Command.GET_ASSERTION, request))
        verify_signature(credential, digest, reply.auth_data, reply.signature)

    def _sign(
        self, rp_id: str, known: dict[Binary, Issued], verification: Requirement, *, presence: bool
    ) -> Binary:
        digest = secrets.token_bytes(32)
        allowed = [CredentialDescriptor(id=credential_id) for credential_id in known]
        options = AssertionOptions(allow_credentials=allowed, user_verification=verification)
        answer = sign(self._session, AuthenticationRequest(options, rp_id, digest, user_presence=presence))
        credential = known[answer.raw_id]
        verify_signature(credential, digest, answer.response.authenticator_data, answer.response.signature)
        return credential.credential_id


def is_protected(options: dict[str, bool]) -> bool:
    return uv.available(options) not in (uv.Method.NOT_SET_UP, uv.Method.UNSUPPORTED)


def verify_signature(credential: Issued, digest: bytes, authenticator_data: bytes, signature: bytes) -> None:
    expected = RawExpected(rp_id=credential.rp_id, client_data_hash=digest, require_user_presence=False)
    assertion = Assertion(credential.credential_id, authenticator_data, signature, None)
    verify_raw_assertion(assertion, expected, CredentialRecord(bytes(credential.public_key)))
