"""What a Python program would use in our place: python-fido2 drives the key, and py_webauthn verifies."""

from typing import Self

import webauthn
from fido2.client import DefaultClientDataCollector, Fido2Client, UserInteraction
from fido2.ctap import CtapDevice
from fido2.ctap2 import Ctap2
from fido2.webauthn import PublicKeyCredentialCreationOptions, PublicKeyCredentialRequestOptions

from benchmarks.peer_script import open_socket_key
from benchmarks.rig import PIN, Rig
from bridge.verify import base64url
from bridge.virtual.wire import SocketPort
from tests.rigs.daemon import ORIGIN, creation_options, request_options
from tests.rigs.site import RP_ID


class Peer:
    """Registers on `device`, which stays open. It stores nothing but its last credential, in memory."""

    def __init__(self, device: CtapDevice) -> None:
        self._device = device
        self._client, self._ctap = self._new_client(), Ctap2(device)
        self.register()

    @classmethod
    def on(cls, rig: Rig, key: SocketPort) -> Self:
        device = open_socket_key(str(key.path))
        rig.callback(device.close)
        return cls(device)

    def register(self) -> None:
        options = PublicKeyCredentialCreationOptions.from_dict(
            creation_options(authenticatorSelection={"userVerification": "discouraged"})
        )
        self._made = {"credential": dict(self._client.make_credential(options))}
        self._public_key = webauthn.verify_registration_response(
            credential=self._made["credential"],
            expected_challenge=options.challenge,
            expected_rp_id=RP_ID,
            expected_origin=ORIGIN,
        ).credential_public_key
        self._sign_count = 0

    def sign_in(self, verification: str = "discouraged", *, keep_client: bool = True) -> None:
        """A client serves one origin, so a program that serves any origin makes one for each request."""
        client = self._client if keep_client else self._new_client()
        options = PublicKeyCredentialRequestOptions.from_dict(
            request_options(self._made, rpId=RP_ID, userVerification=verification)
        )
        self._sign_count = webauthn.verify_authentication_response(
            credential=dict(client.get_assertion(options).get_response(0)),
            expected_challenge=options.challenge,
            expected_rp_id=RP_ID,
            expected_origin=ORIGIN,
            credential_public_key=self._public_key,
            credential_current_sign_count=self._sign_count,
            require_user_verification=verification == "required",
        ).new_sign_count

    def sign_in_with_new_client(self) -> None:
        self.sign_in(keep_client=False)

    def bare_command(self) -> None:
        """The one command that a sign-in needs, with nothing checked: the least that any client can take."""
        allowed = {"type": "public-key", "id": base64url.decode(self._made["credential"]["id"])}
        self._ctap.send_cbor(Ctap2.CMD.GET_ASSERTION, {1: RP_ID, 2: bytes(32), 3: [allowed]})

    def _new_client(self) -> Fido2Client:
        return Fido2Client(self._device, DefaultClientDataCollector(ORIGIN), _KnowsThePin())


class _KnowsThePin(UserInteraction):
    def request_pin(self, permissions: object, rp_id: str | None) -> str:
        return PIN
