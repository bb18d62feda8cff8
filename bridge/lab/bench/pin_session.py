"""The one place where a PIN that the lab believes in is sent to a key."""

from __future__ import annotations

import threading
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bridge.ctap.names import ClientPin, ClientPinReply, Command
from bridge.ctap.status import ERR
from bridge.lab.bench.secrets import SharedSecret, Token
from bridge.lab.ctap import Reply, spelled, status_name
from bridge.lab.outcome import Skipped, skip_unless

LEAST_RETRIES = 3  # The last attempts are the owner's.
NO_PIN = "Needs the key's PIN: give it with --pin-file."
_WRONG_PIN = (ERR.PIN_INVALID, ERR.PIN_BLOCKED, ERR.PIN_AUTH_BLOCKED)


class KnownPin:
    """All the keys of a run share one, so that a wrong PIN costs one attempt on one key."""

    def __init__(self, text: str) -> None:
        self.text = unicodedata.normalize("NFC", text)
        self.lock = threading.Lock()
        self.doubted = False


class PinSession:
    """Tells the guard which request carries the right PIN, and which token the key has given out."""

    def __init__(self, pin: KnownPin | None) -> None:
        self.replace(pin)

    def replace(self, pin: KnownPin | None) -> None:
        self.pin = pin
        self.token: Token | None = None
        self.proven = False
        self.refusal: str | None = None  # Why the PIN is not sent to this key again.
        self._request: Mapping[int, Any] | None = None

    def vouches_for(self, request: Mapping[Any, Any]) -> bool:
        """True once for each request that `obtain_token` makes."""
        expected, self._request = self._request, None
        return request == expected

    def obtain_token(
        self,
        secret: SharedSecret,
        parameters: Mapping[int, Any],
        send: Callable[[int, Mapping[int, Any]], Reply],
        retries: Callable[[], int],
    ) -> Token:
        if self.pin is None:
            raise Skipped(NO_PIN)
        with self.pin.lock:
            self._refuse_a_risk(self.pin, retries)
            request = {
                **parameters,
                **secret.parameters,
                ClientPin.PIN_HASH_ENC: secret.pin_hash_enc(self.pin.text),
            }
            # An attempt whose answer is lost counts as a wrong one.
            doubted, self.pin.doubted = self.pin.doubted, True
            self.refusal = "An attempt with the PIN did not succeed, so no more are made."
            self._request = request
            reply = send(Command.CLIENT_PIN, request)
            if reply.status in _WRONG_PIN and not self.proven:
                self.refusal = f"The key refused the PIN with {status_name(reply.status)}. It was tried once."
                raise Skipped(self.refusal)
            members = replace(
                reply, variant=f"{spelled(request[ClientPin.SUBCOMMAND])} and the right PIN"
            ).ok()
            self.pin.doubted, self.refusal, self.proven = doubted, None, True
        self.token = Token(secret.protocol, secret.decrypt(members.required(ClientPinReply.TOKEN, bytes)))
        return self.token

    def _refuse_a_risk(self, pin: KnownPin, retries: Callable[[], int]) -> None:
        if not (self.proven or self.refusal):
            if pin.doubted:
                self.refusal = "Another key refused the PIN, so it was not tried on this one."
            elif (left := retries()) < LEAST_RETRIES:
                self.refusal = f"The PIN was not tried, since the key has few attempts left ({left})."
        skip_unless(not self.refusal, str(self.refusal))
