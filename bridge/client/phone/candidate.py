"""A phone as one more candidate, which exists for one ceremony."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import segno

from bridge.client.credential import AuthenticationCredential, RegistrationCredential
from bridge.client.failures import KEY_FAILURES
from bridge.client.interaction import Qr
from bridge.client.keyring import ConnectedKey
from bridge.client.phone import ceremonies
from bridge.client.phone.failures import explain_phone
from bridge.client.session import Session
from bridge.client.webauthn.request import AuthenticationRequest, RegistrationRequest
from transports.hybrid.device import PhoneDevice


class PhoneCandidate(ConnectedKey):
    """`register` or `sign` runs on its thread, as the functions of those names do on a key's."""

    _session: Session

    def __init__(self, request: RegistrationRequest | AuthenticationRequest) -> None:
        super().__init__(PhoneDevice("mc" if isinstance(request, RegistrationRequest) else "ga", self._show))

    def register(self, session: Session, request: RegistrationRequest) -> RegistrationCredential:
        with self._serving(session):
            return ceremonies.register(session, request)

    def sign(self, session: Session, request: AuthenticationRequest) -> AuthenticationCredential:
        with self._serving(session):
            return ceremonies.sign(session, request)

    @contextmanager
    def _serving(self, session: Session) -> Iterator[None]:
        self._session = session
        session.candidate.responded = True  # A code that nobody has scanned yet is no silent key.
        try:
            yield
        except KEY_FAILURES as error:
            raise explain_phone(error, session.device) from None

    def _show(self, url: str) -> None:
        session = self._session
        session.candidate.declare_unranked()
        other_way = "" if session.candidate.pool.named else ", or use a security key"
        message = f"Scan the QR code with your phone{other_way}."
        image = segno.make_qr(url).svg_data_uri(scale=5, light="white")
        session.notify(Qr(message=message, device=session.device.id, url=url, image=image))
