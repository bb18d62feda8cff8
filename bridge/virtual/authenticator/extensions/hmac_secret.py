"""hmac-secret (CTAP 2.1, 12.5), and hmac-secret-mc, which evaluates it while the credential is made."""

from __future__ import annotations

import hmac
from typing import Any

from fido2.ctap import CtapError

from bridge.ctap.names import HmacSecretInput
from bridge.ctap.status import ERR
from bridge.virtual.authenticator.ceremony import CeremonyState, ExtensionHandler
from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.pin_protocol import SharedSecret
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import CredentialSource, random

NAME = "hmac-secret"
SALT_BYTES = 32


def add_cred_randoms(credential: CredentialSource) -> None:
    credential.cred_random_with_uv = credential.cred_random_with_uv or random(32)
    credential.cred_random_without_uv = credential.cred_random_without_uv or random(32)


def evaluate(secret: SharedSecret, cred_random: bytes, salts: list[bytes]) -> bytes:
    return secret.encrypt(b"".join(hmac.digest(cred_random, salt, "sha256") for salt in salts))


def _read_salts(ceremony: CeremonyState, value: dict[int, Any]) -> tuple[SharedSecret, list[bytes]]:
    key, members = ceremony.key, Members(value)
    peer = members.required_map(HmacSecretInput.KEY_AGREEMENT)
    salt_enc = members.required(HmacSecretInput.SALT_ENC, bytes)
    salt_auth = members.required(HmacSecretInput.SALT_AUTH, bytes)
    version = members.optional_unsigned(HmacSecretInput.PIN_UV_AUTH_PROTOCOL)
    protocol = key.check_protocol(1 if version is None else version)
    secret = key.volatile.key_agreement(protocol).decapsulate(peer)
    secret.verify(salt_enc, salt_auth)
    salts = secret.decrypt(salt_enc) or b""
    if len(salts) not in (SALT_BYTES, 2 * SALT_BYTES):
        raise CtapError(ERR.INVALID_PARAMETER)
    return secret, [salts[start : start + SALT_BYTES] for start in range(0, len(salts), SALT_BYTES)]


def _enable(_: CeremonyState, credential: CredentialSource, __: bool) -> bool:
    add_cred_randoms(credential)
    return True


def _check_at_creation(ceremony: CeremonyState, value: dict[int, Any]) -> None:
    if not ceremony.extensions.optional(NAME, bool):
        raise CtapError(ERR.MISSING_PARAMETER)
    _read_salts(ceremony, value)


def _check_at_assertion(ceremony: CeremonyState, value: dict[int, Any]) -> None:
    if ceremony.key.profile.ctap2_1 and not ceremony.option("up"):
        raise CtapError(ERR.UNSUPPORTED_OPTION)
    _read_salts(ceremony, value)


def _output(ceremony: CeremonyState, credential: CredentialSource, value: dict[int, Any]) -> bytes | None:
    if Quirk.REPEATS_HMAC_SECRET in ceremony.key.quirks and len(ceremony.signed) > 1:
        credential = ceremony.signed[1]
    cred_random = credential.cred_random_with_uv if ceremony.verified else credential.cred_random_without_uv
    if cred_random is None:
        return None
    secret, salts = _read_salts(ceremony, value)
    return evaluate(secret, cred_random, salts)


def _output_at_creation(
    ceremony: CeremonyState, credential: CredentialSource, value: dict[int, Any]
) -> bytes | None:
    add_cred_randoms(credential)
    return _output(ceremony, credential, value)


AT_CREATION = {
    NAME: ExtensionHandler(bool, _enable),
    "hmac-secret-mc": ExtensionHandler(dict, _output_at_creation, _check_at_creation),
}
AT_ASSERTION = {NAME: ExtensionHandler(dict, _output, _check_at_assertion)}
