"""authenticatorGetInfo (CTAP 2.1, 6.4): the profile, brought up to date with the state."""

from __future__ import annotations

import os
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from bridge.ctap.names import INFO_MEMBERS
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.profile import DEFAULT_MIN_PIN_LENGTH
from bridge.virtual.authenticator.quirks import Quirk

_LIST_LIMITS = ("maxCredentialCountInList", "maxCredentialIdLength")


def get_info(key: VirtualKey, _: Members, __: Link) -> Reply:
    state = key.state
    current: dict[str, Any] = {
        "versions": [version for version in key.profile.versions if version != "U2F_V2" or key.u2f_enabled],
        "options": _options(key),
        "forcePINChange": bool(state.pin and state.pin.must_change),
        "minPINLength": state.min_pin_length,
        "remainingDiscoverableCredentials": key.discoverable_room,
        "uvCountSinceLastPinEntry": state.uv_count_since_pin,
        "longTouchForReset": state.long_touch_for_reset,
        "pinComplexityPolicy": state.pin_complexity_policy,
    }
    info = {name: current.get(name, value) for name, value in key.profile.info.items()}
    if current["forcePINChange"]:
        info["forcePINChange"] = True
    if key.profile.offers("setMinPINLength") and state.min_pin_length != DEFAULT_MIN_PIN_LENGTH:
        info["minPINLength"] = state.min_pin_length
    for name, value in (
        ("encIdentifier", state.identifier),
        ("encCredStoreState", state.credential_store_state),
    ):
        if name in info:
            info[name] = _encrypt(state.persistent_token, name, value)
    hidden = _LIST_LIMITS if Quirk.UNDECLARED_LIMITS in key.quirks else ()
    return {
        number: info[name]
        for number, name in enumerate(INFO_MEMBERS, 1)
        if name in info and name not in hidden
    }


def _options(key: VirtualKey) -> dict[str, bool]:
    state = key.state
    current = {
        "clientPin": key.has_pin,
        "uv": key.has_built_in_uv,
        "bioEnroll": bool(state.fingerprints),
        "userVerificationMgmtPreview": bool(state.fingerprints),
        "alwaysUv": state.always_uv,
        "makeCredUvNotRqd": key.profile.offers("makeCredUvNotRqd") and not state.always_uv,
        "ep": state.enterprise_attestation,
    }
    return {name: current.get(name, value) for name, value in key.profile.options.items()}


def _encrypt(persistent_token: bytes, member: str, block: bytes) -> bytes:
    """CTAP 2.2, 6.4. The fresh IV keeps anyone without the token from recognising the key."""
    secret = HKDF(hashes.SHA256(), length=16, salt=bytes(32), info=member.encode()).derive(persistent_token)
    iv = os.urandom(16)
    encryptor = Cipher(algorithms.AES(secret), modes.CBC(iv)).encryptor()
    return iv + encryptor.update(block) + encryptor.finalize()
