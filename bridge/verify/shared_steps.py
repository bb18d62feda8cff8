"""The steps on authenticator data that registration (7.1) and authentication (7.2) share."""

from functools import lru_cache
from hashlib import sha256

from bridge.verify import caveats, rules
from bridge.verify.authenticator_data import AuthenticatorData, Flags
from bridge.verify.cose import CoseKey
from bridge.verify.expected import Requirements
from bridge.verify.trace import Trace

_LONGEST_CREDENTIAL_ID = 1023
_CACHED_SCOPES = 256


def read_authenticator_data(raw: bytes, trace: Trace) -> AuthenticatorData:
    trace.begin_in("6.1", "authenticator_data")
    auth_data = AuthenticatorData.parse(raw)
    if not auth_data.is_sorted:
        trace.warn(caveats.CBOR_UNSORTED)
    return auth_data


def check_rp_id_hash(auth_data: AuthenticatorData, scope: str, trace: Trace) -> None:
    """`scope` is the RP ID, or the AppID that stands in for it."""
    trace.begin("rp_id_hash")
    wanted = _hash_scope(scope)
    if auth_data.rp_id_hash != wanted:
        raise rules.RP_ID_HASH_MISMATCH(
            f"The authenticator answered for a relying party other than {scope!a}.",
            found=auth_data.rp_id_hash,
            wanted=wanted,
        )


def check_flags(flags: Flags, expected: Requirements, trace: Trace) -> None:
    if expected.require_user_presence:
        trace.begin("user_presence")
        if not flags.user_present:
            raise rules.USER_NOT_PRESENT("No one touched the authenticator.", found="UP=0", wanted="UP=1")
    else:
        trace.skip("user_presence")

    if expected.require_user_verification:
        trace.begin("user_verification")
        if not flags.user_verified:
            raise rules.USER_NOT_VERIFIED(
                "The authenticator did not verify the user by PIN or biometrics.", found="UV=0", wanted="UV=1"
            )
    else:
        trace.skip("user_verification")

    trace.begin("backup_state")
    if flags.backed_up and not flags.backup_eligible:
        raise rules.BACKUP_STATE_INVALID(
            "The credential claims a backup that it is not eligible for.",
            found="BE=0, BS=1",
            wanted="BS only with BE",
        )


def check_algorithm(key: CoseKey, expected: Requirements) -> None:
    if expected.algorithms is not None and key.algorithm.identifier not in expected.algorithms:
        raise rules.ALGORITHM_NOT_ALLOWED(
            f"The credential uses {key.algorithm.name}, which was not requested.",
            found=key.algorithm.identifier,
            wanted=expected.algorithms,
        )


def check_credential_id_length(credential_id: bytes) -> None:
    if not 0 < len(credential_id) <= _LONGEST_CREDENTIAL_ID:
        raise rules.CREDENTIAL_ID_LENGTH(
            "The credential ID has an impossible length.",
            found=f"{len(credential_id)} bytes",
            wanted=f"1 to {_LONGEST_CREDENTIAL_ID} bytes",
        )


@lru_cache(_CACHED_SCOPES)
def _hash_scope(scope: str) -> bytes:
    return sha256(scope.encode("utf-8", "surrogatepass")).digest()
