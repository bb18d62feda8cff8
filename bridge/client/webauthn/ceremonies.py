"""The four ceremonies: registering and signing in, for a web origin or raw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from bridge.client.config import ClientConfig
from bridge.client.credential import AuthenticationCredential, RegistrationCredential
from bridge.client.failures import explain
from bridge.client.interaction import Interaction, Notice
from bridge.client.keyring import KeyRing
from bridge.client.options import CreationOptions, RawCreationOptions, RawRequestOptions, RequestOptions
from bridge.client.selection.key_selection import KeySelection
from bridge.client.session import Session
from bridge.client.webauthn import payment
from bridge.client.webauthn.assertion import sign
from bridge.client.webauthn.registration import register
from bridge.client.webauthn.request import AuthenticationRequest, RegistrationRequest, timeout_seconds
from bridge.client.webauthn.scope import Scope
from bridge.verify.client_data import Ceremony, build_client_data
from bridge.verify.expected import Expected, RawExpected, Requirements
from bridge.wire.codec import Binary, to_json
from transports.deadline import Deadline
from transports.device import DeviceInfo
from transports.errors import TransportError
from transports.spec import PHONE

if TYPE_CHECKING:
    from bridge.client.phone.candidate import PhoneCandidate

T = TypeVar("T")
E = TypeVar("E", bound=Requirements)


@dataclass(frozen=True, slots=True)
class Registration(Generic[E]):
    """`credential` carries the key's real attestation. Verify it against `expected` before anything else."""

    credential: RegistrationCredential
    expected: E
    device: DeviceInfo
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, slots=True)
class Authentication(Generic[E]):
    """Verify `credential` against `expected` before anything else."""

    credential: AuthenticationCredential
    expected: E
    device: DeviceInfo
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, slots=True)
class WebAuthnClient:
    """Serves one request, whose scope the caller has checked. Each ceremony raises `BridgeError`.

    A sign-in returns what `accept` makes of the key's answer. `accept` runs before the key serves anyone
    else, so counters can be stored in the order in which the key gave them.
    """

    ring: KeyRing
    interaction: Interaction
    deadline: Deadline
    device: str | None = None  # A SPEC. Without it, every key is a candidate.
    config: ClientConfig = field(default_factory=ClientConfig)
    offers_phone: bool = False  # Phones are turned on, and the caller can show a QR code.

    def create(self, scope: Scope, options: CreationOptions) -> Registration[Expected]:
        client_data = _client_data(Ceremony.CREATE, options.challenge, scope)
        digest, enterprise = sha256(client_data).digest(), self.config.enterprise_rp_ids
        request = RegistrationRequest(options, scope.rp_id, digest, enterprise, scope.appid, client_data)
        expected = Expected(challenge=options.challenge, **_origins(scope), **_demands(request))
        return self._register(request, expected, scope)

    def get(
        self,
        scope: Scope,
        options: RequestOptions,
        accept: Callable[[Authentication[Expected]], T],
        *,
        conceal: bool = False,
    ) -> T:
        transaction = payment.transaction(options, scope)
        kind, extra = (Ceremony.PAYMENT, {"payment": transaction}) if transaction else (Ceremony.GET, None)
        client_data = _client_data(kind, options.challenge, scope, extra)
        digest = sha256(client_data).digest()
        request = AuthenticationRequest(
            options, scope.rp_id, digest, appid=scope.appid, client_data=client_data
        )
        expected = Expected(
            challenge=options.challenge, appid=scope.appid, **_origins(scope), **_demands(request)
        )
        return self._sign_in(request, expected, scope, accept, conceal)

    def create_raw(self, rp_id: str, options: RawCreationOptions) -> Registration[RawExpected]:
        digest = options.client_data_hash
        request = RegistrationRequest(options, rp_id, digest, self.config.enterprise_rp_ids)
        return self._register(request, RawExpected(client_data_hash=digest, **_demands(request)), None)

    def get_raw(
        self, rp_id: str, options: RawRequestOptions, accept: Callable[[Authentication[RawExpected]], T]
    ) -> T:
        digest = options.client_data_hash
        request = AuthenticationRequest(options, rp_id, digest, user_presence=options.user_presence)
        return self._sign_in(request, RawExpected(client_data_hash=digest, **_demands(request)), None, accept)

    def _register(self, request: RegistrationRequest, expected: E, scope: Scope | None) -> Registration[E]:
        phone = self._phone(request)

        def job(session: Session) -> Registration[E]:
            make = phone.register if phone and session.candidate.key is phone else register
            return Registration(make(session, request), expected, session.device, session.notices)

        return self._run(job, timeout_seconds(request.options), scope, phone)

    def _sign_in(
        self,
        request: AuthenticationRequest,
        expected: E,
        scope: Scope | None,
        accept: Callable[[Authentication[E]], T],
        conceal: bool = False,
    ) -> T:
        phone = self._phone(request)

        def job(session: Session) -> T | Exception:
            if phone and session.candidate.key is phone:
                credential = phone.sign(session, request)
            else:
                credential = sign(session, request, conceal=conceal)
            if scope and scope.pending == "third_party_payment":
                payment.check_third_party(bytes(credential.response.authenticator_data))
            try:
                return accept(Authentication(credential, expected, session.device, session.notices))
            except Exception as error:  # noqa: BLE001 - Raised below, so that the key is not blamed for it.
                return error

        outcome = self._run(job, timeout_seconds(request.options), scope, phone)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _phone(self, request: RegistrationRequest | AuthenticationRequest) -> PhoneCandidate | None:
        if not self.offers_phone or self.device not in (None, PHONE):
            return None
        from bridge.client.phone.candidate import PhoneCandidate
        from bridge.client.phone.offer import calls_for_phone

        return PhoneCandidate(request) if self.device or calls_for_phone(request) else None

    def _run(
        self, job: Callable[[Session], T], seconds: float, scope: Scope | None, phone: PhoneCandidate | None
    ) -> T:
        with self.deadline.within(seconds) as limit:
            if scope and scope.pending == "related_origins":
                # Imported late: TLS and HTTP are slow to load, and most ceremonies need neither.
                from bridge.client.webauthn import related_origins

                try:
                    related_origins.confirm(
                        scope.origin, scope.rp_id, self.config.related_origins_ca_file, limit
                    )
                except TransportError as error:
                    raise explain(error) from None
            return KeySelection(self.ring, job, self.device, self.interaction, limit, phone=phone).run()


def _client_data(
    kind: Ceremony, challenge: bytes, scope: Scope, extra: dict[str, Any] | None = None
) -> Binary:
    return Binary(build_client_data(kind, challenge, scope.origin, top_origin=scope.top_origin, extra=extra))


def _origins(scope: Scope) -> dict[str, Any]:
    """Where the verifier must find that the ceremony ran."""
    top_origins = (str(scope.top_origin),) if scope.top_origin else ()
    return {
        "origins": (str(scope.origin),),
        "allow_cross_origin": bool(top_origins),
        "top_origins": top_origins,
    }


def _demands(request: RegistrationRequest | AuthenticationRequest) -> dict[str, Any]:
    """What the verifier must insist on."""
    inputs = request.options.extensions
    demands: dict[str, Any] = {
        "rp_id": request.rp_id,
        "require_user_verification": request.user_verification == "required",
        "extensions": to_json(inputs) if inputs else {},
    }
    if isinstance(request, RegistrationRequest):
        required = request.options.resident_key == "required"
        return demands | {
            "algorithms": request.algorithms,
            "require_resident_key": required,
            "require_conforming_certificate": request.options.wants_attestation,
        }
    return demands | {
        "allow_credentials": request.allowed,
        "require_user_presence": request.user_presence,
        "require_user_handle": not request.allowed,
    }
