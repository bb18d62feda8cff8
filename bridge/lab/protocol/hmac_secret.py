"""The input of the hmac-secret extension (CTAP 2.1, 12.5)."""

from __future__ import annotations

from typing import Any

from bridge.ctap.names import HmacSecretInput
from bridge.lab.bench.secrets import SharedSecret


def salted_input(shared: SharedSecret, salts: bytes) -> dict[int, Any]:
    """Protocol 1 goes unnamed, as it must for CTAP 2.0."""
    salt_enc = shared.encrypt(salts)
    named: dict[int, int] = (
        {HmacSecretInput.PIN_UV_AUTH_PROTOCOL: shared.protocol} if shared.protocol != 1 else {}
    )
    return {
        HmacSecretInput.KEY_AGREEMENT: shared.platform_key,
        HmacSecretInput.SALT_ENC: salt_enc,
        HmacSecretInput.SALT_AUTH: shared.sign(salt_enc),
        **named,
    }
