"""What a wire needs of the authenticator behind it."""

from __future__ import annotations

from typing import Protocol

from bridge.virtual.authenticator import Link, Profile

# Why a command has not been answered yet, as a card says it with status 9100.
STATUS_PROCESSING = b"\x01"
STATUS_UP_NEEDED = b"\x02"


class Core(Protocol):
    """`Authenticator` is one. Wrap it to change whole requests or replies."""

    @property
    def profile(self) -> Profile: ...

    def cbor(self, request: bytes, link: Link, /) -> bytes: ...

    def u2f(self, apdu: bytes, link: Link, /) -> bytes: ...

    def power_cycle(self) -> None: ...
