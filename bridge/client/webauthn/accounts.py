"""Choosing among the passkeys that a key holds for one site."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bridge.client.extensions.base import Extension, KeyOutput
from bridge.client.failures import awaiting_answer
from bridge.client.interaction import Account
from bridge.client.session import Session
from bridge.ctap.names import Command
from bridge.ctap.replies import AssertionReply, member, speaks
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST


def choose(session: Session, first: AssertionReply, extensions: Iterable[Extension]) -> AssertionReply | None:
    """The assertion for the account that the person picks.

    None if its secrets may be another account's. The pool's `chosen_account` must then be asked for alone.
    """
    # The key forgets the rest after 30 seconds, so collect them before the person starts to think.
    replies = [first]
    for _ in range(1, first.number_of_credentials):
        replies.append(AssertionReply(session.ctap.send_cbor(Command.GET_NEXT_ASSERTION)))
    accounts = [_account(reply) for reply in replies]
    if session.over_nfc:
        session.pause()
    with awaiting_answer():
        index = session.interaction.choose_account(session.device, accounts, session.deadline)
    if not 0 <= index < len(replies):
        raise INVALID_REQUEST(f"`account` must be from 0 to {len(replies) - 1}.", member="account")
    if not any(_secret_in_doubt(session, extension, replies, index) for extension in extensions):
        return replies[index]
    session.candidate.pool.chosen_account = accounts[index]
    message = f"{session.device.name} may mix up the secrets of its accounts, so it must sign once more."
    session.notice("secret_in_doubt", message)
    return None


def _secret_in_doubt(
    session: Session, extension: Extension, replies: Sequence[AssertionReply], index: int
) -> bool:
    # Solo 1 derives hmac-secret from one and the same credential in every getNextAssertion. With two
    # passkeys no repetition would show a wrong one, so keys of its age are believed only the first time.
    outputs = (KeyOutput(AuthenticatorData.parse(reply.auth_data), reply.large_blob_key) for reply in replies)
    secrets = [extension.secret(output) for output in outputs]
    if index > 0 and not speaks(session.info, 1):
        return any(secrets)
    return secrets[index] is not None and secrets.count(secrets[index]) > 1


def _account(reply: AssertionReply) -> Account:
    user = reply.user or {}
    name, display_name = (user.get(field) for field in ("name", "displayName"))
    return Account(
        id=Binary(member(user, "id", bytes)),
        credential_id=Binary(reply.credential_id()),
        name=name if isinstance(name, str) else None,
        display_name=display_name if isinstance(display_name, str) else None,
    )
