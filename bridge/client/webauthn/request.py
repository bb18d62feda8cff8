"""Options reduced to what a key is asked, whether they came from the web or not. Pure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from fido2.ctap2.base import Info

from bridge.client import extensions
from bridge.client.candidates import Rank
from bridge.client.credential import Attachment
from bridge.client.options import (
    SHORTEST_TIMEOUT,
    AssertionOptions,
    CommonOptions,
    CredentialDescriptor,
    RegistrationOptions,
    requirement,
)
from bridge.client.reasons import NO_CREDENTIALS, UNSUPPORTED_ALGORITHM
from bridge.ctap.names import PUBLIC_KEY
from bridge.verify.algorithms import ALGORITHMS, ES256, RS256
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST

DEFAULT_SECONDS, LONGEST_SECONDS = 120.0, 600.0
_MAX_USER_ID_LENGTH = 64
_HINTS: dict[str, Attachment] = {"security-key": "cross-platform", "client-device": "platform"}


def timeout_seconds(options: CommonOptions) -> float:
    if options.timeout is None or options.timeout < SHORTEST_TIMEOUT:
        return DEFAULT_SECONDS
    return min(options.timeout / 1000, LONGEST_SECONDS)


def attachment(info: Info) -> Attachment:
    return "platform" if info.options.get("plat") else "cross-platform"


def hinted_attachments(options: CommonOptions) -> list[Attachment]:
    return [_HINTS[hint] for hint in options.hints or () if hint in _HINTS]


def rank(options: CommonOptions, info: Info) -> Rank:
    """Which of the request's preferences, `authnSel` and `hints`, this key misses."""
    models = options.extensions and options.extensions.authn_sel
    hinted = hinted_attachments(options)
    return bool(models and bytes(info.aaguid) not in models), bool(hinted and attachment(info) != hinted[0])


class RegistrationRequest:
    """Making one raises if the options are wrong whatever the key. A raw ceremony has no `client_data`."""

    def __init__(
        self,
        options: RegistrationOptions,
        rp_id: str,
        client_data_hash: bytes,
        enterprise_rp_ids: Sequence[str] = (),
        appid_exclude: str | None = None,
        client_data: Binary | None = None,
    ) -> None:
        least = 1 if options.resident_key == "required" else 0  # A passkey names its account by this ID.
        if not least <= (length := len(options.user.id)) <= _MAX_USER_ID_LENGTH:
            message = f"`publicKey.user.id` must be {least} to {_MAX_USER_ID_LENGTH} bytes, not {length}."
            raise INVALID_REQUEST(message, member="publicKey.user.id")
        extensions.for_registration(options)
        self.options, self.rp_id, self.appid_exclude = options, rp_id, appid_exclude
        self.client_data, self.client_data_hash = client_data, client_data_hash
        self.algorithms = _algorithms(options)
        self.excluded = _ids(options.exclude_credentials or ())
        self.user_verification = requirement(options.selection.user_verification)
        self.enterprise = options.attestation == "enterprise" and rp_id in enterprise_rp_ids


class AuthenticationRequest:
    """The same for a sign-in."""

    def __init__(
        self,
        options: AssertionOptions,
        rp_id: str,
        client_data_hash: bytes,
        *,
        user_presence: bool = True,
        appid: str | None = None,
        client_data: Binary | None = None,
    ) -> None:
        self.allowed = _ids(options.allow_credentials or ())
        if options.allow_credentials and not self.allowed:  # An empty list would mean "any credential".
            message = f'No entry of `allowCredentials` has the type "{PUBLIC_KEY}". Correct the list.'
            raise NO_CREDENTIALS(message)
        extensions.for_assertion(options.extensions, self.allowed)
        self.options, self.rp_id, self.appid = options, rp_id, appid
        self.client_data, self.client_data_hash = client_data, client_data_hash
        self.user_presence = user_presence
        self.user_verification = requirement(options.user_verification)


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
