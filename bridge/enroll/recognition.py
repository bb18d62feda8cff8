"""Finds out which enrollment a key belongs to.

A key has no identity to ask for, and most have no serial number. But it answers for its own credentials,
without a touch. So each enrollment keeps one credential as its mark, and the key is asked about them all.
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

Marks = dict[bytes, tuple[Issued, Enrollment]]


class Recognition:
    """A key that merely claimed a mark could collect its owner's next credential, so it must sign with it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._unproven: Issued | None = None

    def find(self, enrollments: Sequence[Enrollment]) -> Enrollment | None:
        by_rp_id: dict[str, Marks] = {}
        for enrollment in reversed(enrollments):  # A key that comes back is most often the latest.
            if mark := enrollment.mark:
                by_rp_id.setdefault(mark.rp_id, {})[mark.credential_id] = mark, enrollment
        look = self._by_ctap2 if speaks_ctap2(self._session.current_info()) else self._by_u2f
        return next(filter(None, (look(rp_id, marks) for rp_id, marks in by_rp_id.items())), None)

    def prove(self) -> None:
        """Before the key gets anything new. Only a U2F key is still to do so, as that takes it a touch."""
        if mark := self._unproven:
            self._sign(mark.rp_id, {mark.credential_id: mark}, "discouraged", presence=True)

    def is_hidden(self, mark: Issued) -> bool:
        """Whether asking silently would fail to find a credential that the key has just made."""
        session = self._session
        return speaks_ctap2(session.info) and not lists.probe(session, mark.rp_id, [mark.credential_id]).found

    def _by_u2f(self, rp_id: str, marks: Marks) -> Enrollment | None:
        if (found := u2f.find(self._session, rp_id, marks)) is None:
            return None
        self._unproven, enrollment = marks[found]
        return enrollment

    def _by_ctap2(self, rp_id: str, marks: Marks) -> Enrollment | None:
        info = self._session.info
        plausible = lists.plausible(marks, info)
        probed = lists.probe(self._session, rp_id, plausible)
        if probed.found in marks:
            mark, enrollment = marks[probed.found]
            self._sign_silently(mark)
            return enrollment
        # Asking about these costs a PIN or a touch, so only a key of their own model is asked.
        # Some keys hide a credential that was made with the PIN, but only once they have been unplugged.
        unsaid, verifies = {*probed.unknown}, is_protected(info.options)
        doubtful = {
            mark.credential_id: mark
            for mark, enrollment in map(marks.__getitem__, plausible)
            if (enrollment.mark_hidden or mark.credential_id in unsaid or (mark.made_with_pin and verifies))
            and enrollment.key.aaguid == str(info.aaguid)
        }
        if not doubtful or (info.options.get("alwaysUv") and not verifies):
            return None
        found = self.ask_aloud(rp_id, doubtful)
        return None if found is None else marks[found][1]

    def ask_aloud(self, rp_id: str, marks: dict[Binary, Issued]) -> Binary | None:
        """Which of `marks` the key signs with, given its PIN or, if it has none, a touch."""
        try:
            return self._sign(
                rp_id, marks, "preferred", presence=not is_protected(self._session.info.options)
            )
        except CtapError as error:
            if error.code not in lists.ABSENT:
                raise
        except BridgeError as error:
            if error.reason is not NO_CREDENTIALS:
                raise
        return None

    def _sign_silently(self, mark: Issued) -> None:
        """Not through `sign`, which would ask a key with alwaysUv for its PIN."""
        digest = secrets.token_bytes(32)
        request = requests.get_assertion(mark.rp_id, digest, [mark.credential_id], options={"up": False})
        reply = AssertionReply(self._session.ctap.send_cbor(Command.GET_ASSERTION, request))
        _verify(mark, digest, reply.auth_data, reply.signature)

    def _sign(
        self, rp_id: str, marks: dict[Binary, Issued], verification: Requirement, *, presence: bool
    ) -> Binary:
        digest = secrets.token_bytes(32)
        allowed = [CredentialDescriptor(id=credential_id) for credential_id in marks]
        options = AssertionOptions(allow_credentials=allowed, user_verification=verification)
        answer = sign(self._session, AssertionRequest(options, rp_id, digest, user_presence=presence))
        mark = marks[answer.raw_id]
        _verify(mark, digest, answer.response.authenticator_data, answer.response.signature)
        return mark.credential_id


def is_protected(options: dict[str, bool]) -> bool:
    return uv.available(options) not in (uv.Method.NOT_SET_UP, uv.Method.UNSUPPORTED)


def _verify(mark: Issued, digest: bytes, authenticator_data: bytes, signature: bytes) -> None:
    expected = RawExpected(rp_id=mark.rp_id, client_data_hash=digest, require_user_presence=False)
    assertion = Assertion(mark.credential_id, authenticator_data, signature, None)
    verify_raw_assertion(assertion, expected, CredentialRecord(bytes(mark.public_key)))
