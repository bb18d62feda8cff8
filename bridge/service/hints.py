"""Says what is wrong with an assertion. A verdict stops at the first fault; hints name all that show."""

from __future__ import annotations

from collections.abc import Iterator
from hashlib import sha256

from bridge.store import Credential
from bridge.trust.verdict import AuthenticatorDataSummary, FlagsSummary
from bridge.verify import base64url
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.client_data import ClientData
from bridge.verify.cose import CoseKey
from bridge.verify.credential_json import read_authentication
from bridge.verify.expected import CredentialRecord, Expected
from bridge.verify.rejection import Rejected
from bridge.wire.codec import Binary, Message


class Submission(Message, kw_only=True):
    """What the response says of itself, whether or not it verifies."""

    rp_id: str
    rp_id_hash: Binary
    credential_id: Binary
    user_handle: Binary | None
    sign_count: int
    backup_eligible: bool
    flags: FlagsSummary
    origin: str
    challenge: str
    signature_valid: bool


class Hint(Message):
    code: str
    message: str


def read_submission(credential: object, rp_id: str, record: CredentialRecord) -> Submission | None:
    try:
        response = read_authentication(credential)
        assertion = response.assertion
        data = AuthenticatorData.parse(assertion.authenticator_data)
        client_data = ClientData.parse(response.client_data_json)
        key = CoseKey.parse(record.public_key)
    except Rejected:
        return None
    return Submission(
        rp_id=rp_id,
        rp_id_hash=Binary(data.rp_id_hash),
        credential_id=Binary(assertion.credential_id),
        user_handle=Binary(assertion.user_handle) if assertion.user_handle else None,
        sign_count=data.sign_count,
        backup_eligible=data.flags.backup_eligible,
        flags=AuthenticatorDataSummary.of(data).flags,
        origin=client_data.origin,
        challenge=client_data.challenge,
        signature_valid=key.algorithm.is_valid(key.key, assertion.signature, data.raw + client_data.hash),
    )


def find_hints(
    expected: Expected, seen: Submission, record: CredentialRecord, stored: Credential | None
) -> Iterator[Hint]:
    if stored and stored.rp_id != seen.rp_id:
        yield Hint("wrong_rp", f"The credential is registered for {stored.rp_id}, not for {seen.rp_id}.")
    elif seen.rp_id_hash not in (hash_rp_id(seen.rp_id), expected.appid and hash_rp_id(expected.appid)):
        yield Hint(
            "wrong_rp", f"The key did not sign for {seen.rp_id}. If it used a U2F AppID, give `appid`."
        )
    if seen.origin not in expected.origins:
        yield Hint("wrong_origin", "The client was at another origin. Compare the scheme, host and port.")
    if seen.challenge != base64url.encode(expected.challenge):
        yield Hint("wrong_challenge", "The response answers another challenge, perhaps an earlier attempt's.")
    if not seen.signature_valid:
        yield Hint(
            "altered_signature",
            "The signature or the data under it was changed after signing, or another key signed.",
        )
    if record.sign_count and seen.sign_count <= record.sign_count:
        cause = (
            "this response was most likely accepted once already"
            if seen.sign_count == record.sign_count
            else "the response is an old one, or the key has been cloned"
        )
        counts = f"The counter is {seen.sign_count}, and {record.sign_count} was seen before"
        yield Hint("counter_regression", f"{counts}: {cause}.")
    if expected.require_user_verification and not seen.flags.user_verified:
        yield Hint(
            "user_not_verified", "The key did not verify the user. Ask it for `userVerification: required`."
        )
    if stored and expected.user_handle not in (None, stored.user_handle):
        owner = "another user" if stored.user_handle else "no user"
        yield Hint("wrong_user", f"The credential is stored for {owner}. Check `userHandle`.")
    if stored and stored.revoked_at:
        yield Hint("credential_revoked", f"The credential was revoked on {stored.revoked_at:%Y-%m-%d}.")


def hash_rp_id(rp_id: str) -> Binary:
    return Binary(sha256(rp_id.encode()).digest())
