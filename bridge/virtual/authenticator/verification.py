"""The ways to verify the user: a PIN, a finger, and the token that either of them earns."""

from __future__ import annotations

import hmac
from itertools import pairwise

from fido2.ctap import CtapError

from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import pin_protocol
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.pin_protocol import SharedSecret
from bridge.virtual.authenticator.profile import MAX_PIN_BYTES
from bridge.virtual.authenticator.state import MAX_PIN_RETRIES, MAX_UV_RETRIES, Pin, random
from bridge.virtual.authenticator.user import Gesture
from bridge.virtual.authenticator.volatile import IssuedToken

MAX_MISMATCHES_PER_POWER_UP = 3
INTERNAL_UV_ATTEMPTS = 3
_BEFORE_PERMISSIONS = Permission.CREDENTIAL_MANAGEMENT | Permission.BIO_ENROLLMENT


def pin_fits_length(key: VirtualKey, pin: str) -> bool:
    longest = key.profile.limit("maxPINLength", MAX_PIN_BYTES)
    return key.state.min_pin_length <= len(pin) <= longest and len(pin.encode()) <= MAX_PIN_BYTES


def pin_is_trivial(pin: str) -> bool:
    """Our complexity policy: no repeated character, and no plain run such as 1234 or dcba."""
    return {ord(second) - ord(first) for first, second in pairwise(pin)} in ({0}, {1}, {-1})


def usable_pin(key: VirtualKey) -> Pin:
    """The PIN, provided that it may be tried now."""
    if key.state.pin is None:
        raise CtapError(ERR.PIN_NOT_SET)
    if key.state.pin.retries <= 0:
        raise CtapError(ERR.PIN_BLOCKED)
    if key.volatile.pin_mismatches >= MAX_MISMATCHES_PER_POWER_UP:
        raise CtapError(ERR.PIN_AUTH_BLOCKED)
    return key.state.pin


def try_pin(key: VirtualKey, secret: SharedSecret, pin_hash_enc: bytes) -> Pin:
    """Spend one attempt (CTAP 2.1, 6.5.5.7.1)."""
    pin = usable_pin(key)
    pin.retries -= 1
    if not hmac.compare_digest(secret.decrypt(pin_hash_enc) or b"", pin.verifier):
        del key.volatile.key_agreements[secret.protocol]
        key.volatile.pin_mismatches += 1
        usable_pin(key)  # Its errors for a PIN that is now blocked come first.
        raise CtapError(ERR.PIN_INVALID)
    pin.retries = MAX_PIN_RETRIES
    key.volatile.pin_mismatches = 0
    key.state.uv_retries = MAX_UV_RETRIES
    key.state.uv_count_since_pin = 0
    return pin


def perform_built_in_uv(key: VirtualKey, link: Link, *, internal_retry: bool) -> bool:
    """CTAP 2.1, 6.5.3.1. A wait that ends without a finger costs no attempt."""
    state = key.state
    if state.pin and state.pin.retries <= 0:
        state.uv_retries = 0
    for _ in range(min(state.uv_retries, INTERNAL_UV_ATTEMPTS if internal_retry else 1)):
        if key.wait_for_touch(link) is Gesture.TOUCH:
            state.uv_retries = MAX_UV_RETRIES
            state.uv_count_since_pin += 1
            return True
        state.uv_retries -= 1
    return False


def revoke_tokens(key: VirtualKey) -> None:
    key.volatile.token = None
    key.state.persistent_token = random(32)


def authorize(
    key: VirtualKey,
    permission: Permission,
    message: bytes,
    pin_uv_auth_param: bytes | None,
    protocol: int | None,
    *,
    preview: bool = False,
) -> IssuedToken:
    """The token that made `pin_uv_auth_param` over `message`, provided that it has `permission`.

    The `preview` commands are older than permissions, so they also take a token from getPinToken.
    """
    if pin_uv_auth_param is None:
        raise CtapError(ERR.PUAT_REQUIRED)
    protocol = key.check_protocol(protocol)
    token = key.volatile.token
    if not token or token.protocol != protocol:
        raise CtapError(ERR.PIN_AUTH_INVALID)
    if not pin_protocol.verify(protocol, token.value, message, pin_uv_auth_param):
        raise CtapError(ERR.PIN_AUTH_INVALID)
    if key.profile.offers("pinUvAuthToken"):
        granted = token.permissions | (_BEFORE_PERMISSIONS if preview and token.legacy else 0)
        if token.has_expired(key.clock()) or not granted & permission:
            raise CtapError(ERR.PIN_AUTH_INVALID)
    token.used = True
    return token
