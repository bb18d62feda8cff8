"""Extensions that are kept with a credential: credProtect, credBlob, largeBlobKey, thirdPartyPayment."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.virtual.authenticator.ceremony import Ceremony
from bridge.virtual.authenticator.encoding import ERR
from bridge.virtual.authenticator.extensions.step import Step
from bridge.virtual.authenticator.profile import MIN_CRED_BLOB_LENGTH
from bridge.virtual.authenticator.state import Credential, Protection, random
from bridge.wire.codec import Binary

LARGE_BLOB_KEY = "largeBlobKey"  # Its output is a member of the reply, since it must not be signed.


def _check_protection(_: Ceremony, level: int) -> None:
    if level not in tuple(Protection):
        raise CtapError(ERR.INVALID_PARAMETER)


def _protect(_: Ceremony, credential: Credential, level: int) -> int:
    credential.protection = max(credential.protection, Protection(level))
    return int(credential.protection)


def _store_blob(ceremony: Ceremony, credential: Credential, blob: bytes) -> bool:
    fits = len(blob) <= ceremony.key.profile.limit("maxCredBlobLength", MIN_CRED_BLOB_LENGTH)
    if fits:
        credential.cred_blob = Binary(blob)
    return fits


def _read_blob(_: Ceremony, credential: Credential, __: bool) -> bytes:
    return bytes(credential.cred_blob or b"")


def _check_is_true(_: Ceremony, wanted: bool) -> None:
    if not wanted:
        raise CtapError(ERR.INVALID_OPTION)


def _check_large_blob_key(ceremony: Ceremony, wanted: bool) -> None:
    _check_is_true(ceremony, wanted and ceremony.option("rk"))


def _make_large_blob_key(_: Ceremony, credential: Credential, __: bool) -> None:
    credential.large_blob_key = random(32)


def _allow_payment(_: Ceremony, credential: Credential, __: bool) -> None:
    credential.third_party_payment = True


def _allows_payment(_: Ceremony, credential: Credential, __: bool) -> bool:
    return credential.third_party_payment


AT_CREATION = {
    "credProtect": Step(int, _protect, _check_protection),
    "credBlob": Step(bytes, _store_blob),
    LARGE_BLOB_KEY: Step(bool, _make_large_blob_key, _check_large_blob_key),
    "thirdPartyPayment": Step(bool, _allow_payment),
}
AT_ASSERTION = {
    "credBlob": Step(bool, _read_blob),
    LARGE_BLOB_KEY: Step(bool, check=_check_is_true),
    "thirdPartyPayment": Step(bool, _allows_payment),
}
