"""Finds out which enrollment a key belongs to.

A key has no identity to ask for, and most have no serial number. But it answers for its own credentials,
without a touch. So each enrollment keeps an identifying credential, and the key is asked about them all.
"""

from __future__ import annotations

import secrets
from collections.abc import Sequence

from fido2.ctap import CtapError

from bridge.client import u2f
from bridge.client.options import AssertionOptions, CredentialDescriptor, Requirement
from bridge.client.pin_uv import uv
from bridge.client.reasons import NO_CREDENTIALS
from bridge.client.session import Session
from bridge.client.webauthn import credential_lists as lists
from bridge.client.webauthn.assertion import sign
from bridge.client.webauthn.request import AssertionRequest
from bridge.ctap import requests
from bridge.ctap.names import Command
from bridge.ctap.replies import AssertionReply, speaks_ctap2
from bridge.store.enrollments import Enrollment, Issued
from bridge.verify.assertion import verify_raw_assertion
from bridge.verify.credential_json import Assertion
from bridge.verify.expected import CredentialRecord, RawExpected
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError

Known = dict[bytes, tuple[Issued, Enrollment]]


class Recognition:
    """A key must sign to be believed: one that merely claimed an ID could collect its owner's next login."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._unproven: Issued | None = None

    def find(self, enrollments: Sequence[Enrollment]) -> Enrollment | None:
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
        _verify(credential, digest, reply.auth_data, reply.signature)

    def _sign(
        self, rp_id: str, known: dict[Binary, Issued], verification: Requirement, *, presence: bool
    ) -> Binary:
        digest = secrets.token_bytes(32)
        allowed = [CredentialDescriptor(id=credential_id) for credential_id in known]
        options = AssertionOptions(allow_credentials=allowed, user_verification=verification)
        answer = sign(self._session, AssertionRequest(options, rp_id, digest, user_presence=presence))
        credential = known[answer.raw_id]
        _verify(credential, digest, answer.response.authenticator_data, answer.response.signature)
        return credential.credential_id


def is_protected(options: dict[str, bool]) -> bool:
    return uv.available(options) not in (uv.Method.NOT_SET_UP, uv.Method.UNSUPPORTED)


def _verify(credential: Issued, digest: bytes, authenticator_data: bytes, signature: bytes) -> None:
    expected = RawExpected(rp_id=credential.rp_id, client_data_hash=digest, require_user_presence=False)
    assertion = Assertion(credential.credential_id, authenticator_data, signature, None)
    verify_raw_assertion(assertion, expected, CredentialRecord(bytes(credential.public_key)))
