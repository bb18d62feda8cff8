"""Extensions that are kept with a credential: credProtect, credBlob, largeBlobKey, thirdPartyPayment."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.ctap.status import ERR
from bridge.virtual.authenticator.ceremony import CeremonyState, ExtensionHandler
from bridge.virtual.authenticator.profile import MIN_CRED_BLOB_LENGTH
from bridge.virtual.authenticator.state import CredentialSource, Protection, random
from bridge.wire.codec import Binary

LARGE_BLOB_KEY = "largeBlobKey"  # Its output is a member of the reply, since it must not be signed.


def _check_protection(_: CeremonyState, level: int) -> None:
    if level not in tuple(Protection):
        raise CtapError(ERR.INVALID_PARAMETER)


def _protect(_: CeremonyState, credential: CredentialSource, level: int) -> int:
    credential.protection = max(credential.protection, Protection(level))
    return int(credential.protection)


def _store_blob(ceremony: CeremonyState, credential: CredentialSource, blob: bytes) -> bool:
    fits = len(blob) <= ceremony.key.profile.limit("maxCredBlobLength", MIN_CRED_BLOB_LENGTH)
    if fits:
        credential.cred_blob = Binary(blob)
    return fits


def _read_blob(_: CeremonyState, credential: CredentialSource, __: bool) -> bytes:
    return bytes(credential.cred_blob or b"")


def _check_is_true(_: CeremonyState, wanted: bool) -> None:
    if not wanted:
        raise CtapError(ERR.INVALID_OPTION)


def _check_large_blob_key(ceremony: CeremonyState, wanted: bool) -> None:
    _check_is_true(ceremony, wanted and ceremony.option("rk"))


def _make_large_blob_key(_: CeremonyState, credential: CredentialSource, __: bool) -> None:
    credential.large_blob_key = random(32)


def _allow_payment(_: CeremonyState, credential: CredentialSource, __: bool) -> None:
    credential.third_party_payment = True


def _allows_payment(_: CeremonyState, credential: CredentialSource, __: bool) -> bool:
    return credential.third_party_payment


AT_CREATION = {
    "credProtect": ExtensionHandler(int, _protect, _check_protection),
    "credBlob": ExtensionHandler(bytes, _store_blob),
    LARGE_BLOB_KEY: ExtensionHandler(bool, _make_large_blob_key, _check_large_blob_key),
    "thirdPartyPayment": ExtensionHandler(bool, _allow_payment),
}
AT_ASSERTION = {
    "credBlob": ExtensionHandler(bool, _read_blob),
    LARGE_BLOB_KEY: ExtensionHandler(bool, check=_check_is_true),
    "thirdPartyPayment": ExtensionHandler(bool, _allows_payment),
}
