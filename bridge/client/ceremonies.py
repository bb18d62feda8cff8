"""The four ceremonies: registering and signing in, for a web origin or raw.

Each raises `BridgeError`. `device` is a SPEC; without it, every key takes part.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from hashlib import sha256
from typing import Any, TypeVar

from bridge.client import payment
from bridge.client.assertion import sign
from bridge.client.config import ClientConfig
from bridge.client.failures import explain
from bridge.client.interaction import Interaction
from bridge.client.keyring import KeyRing
from bridge.client.options import (
    CreationOptions,
    RawCreationOptions,
    RawRequestOptions,
    RequestOptions,
)
from bridge.client.race import Race
from bridge.client.registration import register
from bridge.client.request import (
    AssertionRequest,
    RegistrationRequest,
    assertion_request,
    registration_request,
    timeout_seconds,
)
from bridge.client.results import (
    Authentication,
    Registration,
    authentication_credential,
    registration_credential,
)
from bridge.client.scope import Scope, check_scope
from bridge.client.session import Session
from bridge.verify.client_data import Ceremony, build_client_data
from bridge.verify.expected import Expected, RawExpected
from bridge.wire.codec import to_json
from bridge.wire.errors import INVALID_REQUEST
from transports.deadline import Deadline
from transports.errors import TransportError

T = TypeVar("T")

_HASH_LENGTH = 32
_DEFAULTS = ClientConfig()


def create(
    ring: KeyRing,
    origin: str,
    options: CreationOptions,
    *,
    interaction: Interaction,
    deadline: Deadline,
    device: str | None = None,
    config: ClientConfig = _DEFAULTS,
) -> Registration[Expected]:
    scope = check_scope(origin, options, config)
    client_data = build_client_data(Ceremony.CREATE, options.challenge, scope.origin)
    digest = sha256(client_data).digest()
    request = registration_request(options, scope.rp_id, digest, config.enterprise_rp_ids, scope.appid)
    expected = Expected(origins=(str(scope.origin),), challenge=options.challenge, **_demands(request))

    def job(session: Session) -> Registration[Expected]:
        answer = register(session, request)
        return Registration(registration_credential(answer, client_data), expected, answer.device)

    with deadline.within(timeout_seconds(options)) as limit:
        _confirm_related(scope, config, limit)
        return Race(ring, job, device, interaction, limit).run()


def get(
    ring: KeyRing,
    origin: str,
    options: RequestOptions,
    *,
    interaction: Interaction,
    deadline: Deadline,
    device: str | None = None,
    config: ClientConfig = _DEFAULTS,
    settle: Callable[[Authentication[Expected]], None] | None = None,
) -> Authentication[Expected]:
    """`settle` gets the result before the key serves anyone else, so that counters are stored in order."""
    scope = check_scope(origin, options, config)
    transaction = payment.transaction(options, scope)
    ceremony, extra = (Ceremony.PAYMENT, {"payment": transaction}) if transaction else (Ceremony.GET, None)
    client_data = build_client_data(ceremony, options.challenge, scope.origin, extra=extra)
    request = assertion_request(options, scope.rp_id, sha256(client_data).digest(), appid=scope.appid)
    expected = Expected(
        origins=(str(scope.origin),), challenge=options.challenge, appid=scope.appid, **_demands(request)
    )

    def job(session: Session) -> Authentication[Expected]:
        answer = sign(session, request)
        if scope.pending == "third_party_payment":
            payment.check_third_party(answer.authenticator_data)
        return Authentication(authentication_credential(answer, client_data), expected, answer.device)

    with deadline.within(timeout_seconds(options)) as limit:
        _confirm_related(scope, config, limit)
        return Race(ring, _settled(job, settle), device, interaction, limit).run().result()


def create_raw(
    ring: KeyRing,
    options: RawCreationOptions,
    *,
    interaction: Interaction,
    deadline: Deadline,
    device: str | None = None,
    config: ClientConfig = _DEFAULTS,
) -> Registration[RawExpected]:
    """No origin rule applies, so the caller must have been authorised for the RP ID by other means."""
    digest = options.client_data_hash
    request = registration_request(options, check_raw(options), digest, config.enterprise_rp_ids)
    expected = RawExpected(client_data_hash=digest, **_demands(request))

    def job(session: Session) -> Registration[RawExpected]:
        answer = register(session, request)
        return Registration(registration_credential(answer, None), expected, answer.device)

    with deadline.within(timeout_seconds(options)) as limit:
        return Race(ring, job, device, interaction, limit).run()


def get_raw(
    ring: KeyRing,
    options: RawRequestOptions,
    *,
    interaction: Interaction,
    deadline: Deadline,
    device: str | None = None,
    settle: Callable[[Authentication[RawExpected]], None] | None = None,
) -> Authentication[RawExpected]:
    """No origin rule applies, so the caller must have been authorised for the RP ID by other means."""
    digest = options.client_data_hash
    request = assertion_request(options, check_raw(options), digest, user_presence=options.user_presence)
    expected = RawExpected(client_data_hash=digest, **_demands(request))

    def job(session: Session) -> Authentication[RawExpected]:
        answer = sign(session, request)
        return Authentication(authentication_credential(answer, None), expected, answer.device)

    with deadline.within(timeout_seconds(options)) as limit:
        return Race(ring, _settled(job, settle), device, interaction, limit).run().result()


def check_raw(options: RawCreationOptions | RawRequestOptions) -> str:
    """The first step of a raw ceremony. Returns the RP ID, which is used exactly as given."""
    creating = isinstance(options, RawCreationOptions)
    rp_id = options.rp.id if isinstance(options, RawCreationOptions) else options.rp_id
    if not rp_id or not rp_id.isprintable():
        path = "publicKey.rp.id" if creating else "publicKey.rpId"
        raise INVALID_REQUEST(
            f"`{path}` must be printable text, such as `ssh:` or `pam://host`.", member=path
        )
    if len(options.client_data_hash) != _HASH_LENGTH:
        path = "publicKey.clientDataHash"
        raise INVALID_REQUEST(f"`{path}` must be a SHA-256 hash, of {_HASH_LENGTH} bytes.", member=path)
    return rp_id


def _settled(
    job: Callable[[Session], T], settle: Callable[[T], None] | None
) -> Callable[[Session], Future[T]]:
    """What `settle` raises is the caller's own affair, and must not be taken for the key's failure."""

    def settling(session: Session) -> Future[T]:
        result = job(session)
        outcome: Future[T] = Future()
        try:
            if settle:
                settle(result)
        except Exception as error:  # noqa: BLE001 - Raised again on the caller's thread.
            outcome.set_exception(error)
        else:
            outcome.set_result(result)
        return outcome

    return settling


def _demands(request: RegistrationRequest | AssertionRequest) -> dict[str, Any]:
    """What the verifier must insist on."""
    inputs = request.options.extensions
    demands: dict[str, Any] = {
        "rp_id": request.rp_id,
        "require_user_verification": request.user_verification == "required",
        "extensions": to_json(inputs) if inputs else {},
    }
    if isinstance(request, RegistrationRequest):
        required = request.options.resident_key == "required"
        return demands | {"algorithms": request.algorithms, "require_resident_key": required}
    return demands | {
        "allow_credentials": request.allowed,
        "require_user_presence": request.user_presence,
        "require_user_handle": not request.allowed,
    }


def _confirm_related(scope: Scope, config: ClientConfig, deadline: Deadline) -> None:
    if scope.pending != "related_origins":
        return
    # Imported late: TLS and HTTP are slow to load, and most ceremonies need neither.
    from bridge.client import related_origins

    try:
        related_origins.confirm(scope.origin, scope.rp_id, config.related_origins_ca_file, deadline)
    except TransportError as error:
        raise explain(error) from None
