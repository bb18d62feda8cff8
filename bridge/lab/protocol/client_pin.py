"""authenticatorClientPIN (CTAP 2.1, 6.5.5)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.ctap.names import ClientPin, ClientPinReply, Command, Permission, PinSubcommand
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.bench.secrets import SharedSecret, Token
from bridge.lab.ctap import RP_ID, Members, Reply, spelled
from bridge.lab.info import MAX_PIN_BYTES
from bridge.lab.outcome import require_feature, skip_unless

PADDED_PIN_BYTES = 64
MOST_PIN_RETRIES = 8
CEREMONIES = Permission.MAKE_CREDENTIAL | Permission.GET_ASSERTION
# No run or repeat in them, for keys with a complexity policy. The docs give the first.
_LAB_PIN, _OTHER_PIN = "Lab-82641x", "Key-59372z"

Changes = Mapping[int, Any] | None  # Parameters that replace a request's own. None leaves one out.


def pin_of_length(length: int, pattern: str = _OTHER_PIN) -> str:
    return (pattern * PADDED_PIN_BYTES)[: min(length, 4 * PADDED_PIN_BYTES)]


def lab_pin(key: KeyUnderTest) -> str:
    """The PIN that the lab sets. It leaves room for a check to raise the minimum length."""
    longest = key.info.number("maxPINLength", MAX_PIN_BYTES)
    return pin_of_length(min(max(len(_LAB_PIN), key.info.min_pin_length + 2), longest), _LAB_PIN)


def current_pin(key: KeyUnderTest) -> str:
    assert key.pin_session.pin, "The check must start WITH_PIN."
    return key.pin_session.pin.text


def other_pin(key: KeyUnderTest) -> str:
    """A valid PIN that the key does not have."""
    return pin_of_length(len(current_pin(key)))


def ask(key: KeyUnderTest, action: int, protocol: int | None = None) -> Reply:
    return key.send(
        Command.CLIENT_PIN,
        {ClientPin.PIN_UV_AUTH_PROTOCOL: protocol or _preferred(key), ClientPin.SUBCOMMAND: action},
    )


def retries(key: KeyUnderTest) -> int:
    return ask(key, PinSubcommand.GET_PIN_RETRIES).ok().required(ClientPinReply.PIN_RETRIES, int)


def agreement_key(key: KeyUnderTest, protocol: int | None = None) -> Members:
    return ask(key, PinSubcommand.GET_KEY_AGREEMENT, protocol).ok().map(ClientPinReply.KEY_AGREEMENT)


def agree(key: KeyUnderTest, protocol: int | None = None) -> SharedSecret:
    key.renew_tap()
    return SharedSecret.agree(protocol or _preferred(key), agreement_key(key, protocol))


def get_token(
    key: KeyUnderTest,
    permissions: int | None = CEREMONIES,
    rp_id: str | None = None,
    *,
    protocol: int | None = None,
) -> Token:
    """A token for the right PIN. `permissions` of None asks for one in the way of CTAP 2.0."""
    skip_unless(not key.info.members.get("forcePINChange"), "The key wants its PIN changed first.")
    if key.info.ctap2_1 and permissions and permissions & ~CEREMONIES:
        # In CTAP 2.1, a token from getPinToken serves only for ceremonies (6.5.5.7.1).
        require_feature(
            key.info.offers("pinUvAuthToken"), "The key does not offer the option pinUvAuthToken."
        )
    parameters = token_parameters(key, permissions, rp_id)
    return key.pin_session.obtain_token(agree(key, protocol), parameters, key.send, lambda: retries(key))


def token_parameters(key: KeyUnderTest, permissions: int | None, rp_id: str | None = None) -> dict[int, Any]:
    if permissions is None or not key.info.offers("pinUvAuthToken"):
        return {ClientPin.SUBCOMMAND: PinSubcommand.GET_PIN_TOKEN}
    if permissions & CEREMONIES:
        rp_id = rp_id or RP_ID
    scope: dict[int, Any] = {ClientPin.RP_ID: rp_id} if rp_id else {}
    return {
        ClientPin.SUBCOMMAND: PinSubcommand.GET_TOKEN_USING_PIN,
        ClientPin.PERMISSIONS: int(permissions),
        **scope,
    }


def try_pin(
    key: KeyUnderTest, pin: str, changes: Changes = None, *, secret: SharedSecret | None = None
) -> Reply:
    """Spend an attempt on any PIN."""
    secret = secret or agree(key)
    proof = {
        ClientPin.SUBCOMMAND: PinSubcommand.GET_PIN_TOKEN,
        ClientPin.PIN_HASH_ENC: secret.pin_hash_enc(pin),
    }
    return key.send(Command.CLIENT_PIN, changed(secret.parameters | proof, changes))


def set_pin(
    key: KeyUnderTest,
    pin: str,
    changes: Changes = None,
    *,
    secret: SharedSecret | None = None,
    padded_to: int = PADDED_PIN_BYTES,
) -> Reply:
    secret = secret or agree(key)
    new_pin_enc = secret.encrypt(pin.encode().ljust(padded_to, b"\0"))
    return _store(
        key,
        pin,
        secret,
        {ClientPin.SUBCOMMAND: PinSubcommand.SET_PIN, ClientPin.NEW_PIN_ENC: new_pin_enc},
        changes,
    )


def change_pin(
    key: KeyUnderTest,
    pin: str,
    changes: Changes = None,
    *,
    old: str | None = None,
    protocol: int | None = None,
) -> Reply:
    secret = agree(key, protocol)
    parameters: dict[int, Any] = {
        ClientPin.SUBCOMMAND: PinSubcommand.CHANGE_PIN,
        ClientPin.NEW_PIN_ENC: secret.encrypt(pin.encode().ljust(PADDED_PIN_BYTES, b"\0")),
        ClientPin.PIN_HASH_ENC: secret.pin_hash_enc(old or current_pin(key)),
    }
    return _store(key, pin, secret, parameters, changes)


def change_pin_for_check(key: KeyUnderTest, pin: str, protocol: int | None = None) -> None:
    """Change the PIN until the check ends. A key may have rules of its own for PINs (6.5.5.6)."""
    before = current_pin(key)
    reply = change_pin(key, pin, protocol=protocol)
    skip_unless(reply.status != ERR.PIN_POLICY_VIOLATION, "The key's own policy forbids the PIN to be tried.")
    reply.ok()
    key.defer(lambda: change_pin(key, before).ok())


def changed(request: Mapping[int, Any], changes: Changes) -> dict[int, Any]:
    """A function among the `changes` gives the new value from the old."""
    new = {name: each(request[name]) if callable(each) else each for name, each in (changes or {}).items()}
    return {name: value for name, value in {**request, **new}.items() if value is not None}


def flipped(data: bytes, index: int = -1) -> bytes:
    """`data` with one bit changed."""
    changed = bytearray(data)
    changed[index] ^= 1
    return bytes(changed)


def forged_token(token: Token) -> Token:
    return Token(token.protocol, flipped(token.value, 0))


def _store(
    key: KeyUnderTest, pin: str, secret: SharedSecret, parameters: dict[int, Any], changes: Changes
) -> Reply:
    param = secret.sign(parameters[ClientPin.NEW_PIN_ENC] + parameters.get(ClientPin.PIN_HASH_ENC, b""))
    request = {**secret.parameters, **parameters, ClientPin.PIN_UV_AUTH_PARAM: param}
    reply = key.send(Command.CLIENT_PIN, changed(request, changes))
    if reply.accepted:
        key.pin_session.replace(KnownPin(pin))
        key.pin_session.proven = True
        key.refresh()
    return replace(
        reply, variant=f"{spelled(parameters[ClientPin.SUBCOMMAND])} under protocol {secret.protocol}"
    )


def _preferred(key: KeyUnderTest) -> int:
    return next(iter(key.info.pin_protocols), 1)
