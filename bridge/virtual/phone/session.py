"""The phone's side of one hybrid connection, from scanning the code to the initiator's goodbye."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import cbor2
from cryptography.hazmat.primitives.asymmetric import ec

from bridge.virtual.phone.authenticator import PhoneAuthenticator
from transports.deadline import Deadline
from transports.hybrid import noise
from transports.hybrid.advert import PLAINTEXT, encrypt_advert
from transports.hybrid.messages import MessageType, PostHandshake
from transports.hybrid.qr import CHUNK_BYTES, DIGITS, PREFIX, Member, QrSecret

_PROMPT_SECONDS = 120


class Pipe(Protocol):
    """The phone's end of a tunnel. `recv` raises once that is closed, or has been silent for too long."""

    def recv(self) -> bytes: ...

    def send(self, message: bytes, /) -> None: ...


@dataclass(frozen=True)
class QrContents:
    identity: ec.EllipticCurvePublicKey
    secret: QrSecret
    request_type: str

    @classmethod
    def parse(cls, url: str) -> QrContents:
        digits, width = url.removeprefix(PREFIX), DIGITS[CHUNK_BYTES]
        chunks = (digits[start : start + width] for start in range(0, len(digits), width))
        members = cbor2.loads(b"".join(int(c).to_bytes(DIGITS.index(len(c)), "little") for c in chunks))
        identity = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), members[Member.PUBLIC_KEY])
        return cls(identity, QrSecret(members[Member.SECRET]), members[Member.REQUEST_TYPE])


class PhoneSession:
    """Broadcast `advert`, and `serve` whoever comes to the tunnel `code.secret.tunnel_id`."""

    def __init__(self, authenticator: PhoneAuthenticator, url: str, domain: int, routing_id: bytes) -> None:
        self.authenticator = authenticator
        self.code = QrContents.parse(url)
        self._plaintext = PLAINTEXT.pack(0, os.urandom(10), routing_id, domain)
        self.advert = encrypt_advert(self._plaintext, self.code.secret.advert_key)

    def serve(self, pipe: Pipe) -> None:
        """Returns when the initiator says that it is done. However it ends, any prompt is dismissed."""
        answer, crypter = noise.respond(
            self.code.identity, self.code.secret.psk(self._plaintext), pipe.recv()
        )
        pipe.send(answer)
        greeting = {PostHandshake.GET_INFO: self.authenticator.get_info(), PostHandshake.FEATURES: ["ctap"]}
        pipe.send(crypter.encrypt(cbor2.dumps(greeting)))
        # Chromium's phone code follows with an update even when that holds nothing but padding.
        pipe.send(crypter.encrypt(bytes([MessageType.UPDATE]) + cbor2.dumps({0: bytes(492)})))
        deadline = Deadline(_PROMPT_SECONDS)

        def answer_command(request: bytes) -> None:
            reply = self.authenticator.cbor(request, deadline)
            if not deadline.cancelled:
                pipe.send(crypter.encrypt(bytes([MessageType.CTAP]) + reply))

        with ThreadPoolExecutor(max_workers=1, thread_name_prefix="virtual-phone") as screen:
            answers = []
            try:
                while (message := crypter.decrypt(pipe.recv()))[0] != MessageType.SHUTDOWN:
                    if message[0] == MessageType.CTAP:
                        answers.append(screen.submit(answer_command, message[1:]))
            finally:
                deadline.cancel()
        for answered in answers:
            answered.result()
