"""authenticatorSelection (CTAP 2.1, 6.9)."""

from __future__ import annotations

from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link


def selection(key: VirtualKey, _: Members, link: Link) -> None:
    key.wait_for_touch(link)
