"""Options reduced to what a key is asked, whether they came from the web or not. Pure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fido2.ctap2.base import Info

from bridge.client import extensions
from bridge.client.credential import Attachment
from bridge.client.options import (
    AssertionOptions,
    CommonOptions,
    CredentialDescriptor,
    RegistrationOptions,
    Requirement,
    requirement,
)
from bridge.client.reasons import NO_CREDENTIALS, UNSUPPORTED_ALGORITHM
from bridge.client.selection.candidates import Rank
from bridge.ctap.names import PUBLIC_KEY
from bridge.verify.algorithms import ALGORITHMS, ES256, RS256
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST

DEFAULT_SECONDS, SHORTEST_SECONDS, LONGEST_SECONDS = 120.0, 1.0, 600.0
_MAX_USER_ID_LENGTH = 64
_HINTS: dict[str, Attachment] = {"security-key": "cross-platform", "client-device": "platform"}


def timeout_seconds(options: CommonOptions) -> float:
    if options.timeout is None:
        return DEFAULT_SECONDS
    return min(max(SHORTEST_SECONDS, options.timeout / 1000), LONGEST_SECONDS)


def attachment(info: Info) -> Attachment:
    return "platform" if info.options.get("plat") else "cross-platform"


def hinted_attachments(options: CommonOptions) -> list[Attachment]:
    return [_HINTS[hint] for hint in options.hints or () if hint in _HINTS]


def rank(options: CommonOptions, info: Info) -> Rank:
    """Which of the request's preferences, `authnSel` and `hints`, this key misses."""
    models = options.extensions and options.extensions.authn_sel
    hinted = hinted_attachments(options)
    return bool(models and bytes(info.aaguid) not in models), bool(hinted and attachment(info) != hinted[0])


@dataclass(frozen=True, slots=True)
class RegistrationRequest:
    options: RegistrationOptions
    rp_id: str
    client_data_hash: bytes
    algorithms: tuple[int, ...]
    excluded: tuple[bytes, ...]
    user_verification: Requirement
    enterprise: bool
    appid_exclude: str | None
    client_data: Binary | None  # None in a raw ceremony.


@dataclass(frozen=True, slots=True)
class AssertionRequest:
    options: AssertionOptions
    rp_id: str
    client_data_hash: bytes
    allowed: tuple[bytes, ...]
    user_verification: Requirement
    user_presence: bool
    appid: str | None
    client_data: Binary | None  # None in a raw ceremony.


def registration_request(
    options: RegistrationOptions,
    rp_id: str,
    client_data_hash: bytes,
    enterprise_rp_ids: Sequence[str],
    appid_exclude: str | None = None,
    client_data: Binary | None = None,
) -> RegistrationRequest:
    if not 1 <= len(options.user.id) <= _MAX_USER_ID_LENGTH:
        message = f"`publicKey.user.id` must be 1 to {_MAX_USER_ID_LENGTH} bytes, not {len(options.user.id)}."
        raise INVALID_REQUEST(message, member="publicKey.user.id")
    extensions.for_registration(options)
    return RegistrationRequest(
        options,
        rp_id,
        client_data_hash,
        _algorithms(options),
        _ids(options.exclude_credentials or ()),
        requirement(options.selection.user_verification),
        options.attestation == "enterprise" and rp_id in enterprise_rp_ids,
        appid_exclude,
        client_data,
    )


def assertion_request(
    options: AssertionOptions,
    rp_id: str,
    client_data_hash: bytes,
    *,
    user_presence: bool = True,
    appid: str | None = None,
    client_data: Binary | None = None,
) -> AssertionRequest:
    allowed = _ids(options.allow_credentials or ())
    if options.allow_credentials and not allowed:
        # An empty list would mean "any credential".
        raise NO_CREDENTIALS(f'No entry of `allowCredentials` has the type "{PUBLIC_KEY}". Correct the list.')
    extensions.for_assertion(options.extensions, allowed)
    verification = requirement(options.user_verification)
    return AssertionRequest(
        options, rp_id, client_data_hash, allowed, verification, user_presence, appid, client_data
    )


def _ids(descriptors: Iterable[CredentialDescriptor]) -> tuple[bytes, ...]:
    return tuple(dict.fromkeys(bytes(entry.id) for entry in descriptors if entry.type == PUBLIC_KEY))


def _algorithms(options: RegistrationOptions) -> tuple[int, ...]:
    """Only those that the verifier knows: a credential of any other could never be handed out."""
    if not options.pub_key_cred_params:
        return ES256.identifier, RS256.identifier
    requested = (entry.alg for entry in options.pub_key_cred_params if entry.type == PUBLIC_KEY)
    if known := tuple(dict.fromkeys(alg for alg in requested if alg in ALGORITHMS)):
        return known
    raise UNSUPPORTED_ALGORITHM("No entry of `pubKeyCredParams` is a supported algorithm. Add ES256 (-7).")
