"""Work other than a ceremony, on one key."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from fido2.ctap2.base import Info

from bridge.client.interaction import Interaction, Unattended
from bridge.client.keyring import ConnectedKey, KeyRing
from bridge.client.reasons import SEVERAL_DEVICES
from bridge.client.selection.key_selection import KeySelection
from bridge.client.selection.touch import choose
from bridge.client.session import Session
from transports.deadline import Deadline

T = TypeVar("T")


def run(
    ring: KeyRing,
    job: Callable[[Session], T],
    *,
    interaction: Interaction,
    deadline: Deadline,
    device: str | ConnectedKey | None = None,
    select: bool = False,
) -> T:
    """Run `job` on the named key or the only one, on its thread, holding it throughout. Raises `BridgeError`.

    With `select` and no `device`, wait for a key if there is none, and let a touch choose among several.
    The job starts over in one case only: a card was lifted while its PIN was being typed, and came back.
    """

    def chosen(session: Session) -> T:
        choose(session)
        session.candidate.claim()
        return job(session)

    if device is None and not select:
        device = only_key(ring)
    return KeySelection(ring, chosen, device, interaction, deadline, repeatable=False).run()


def only_key(ring: KeyRing, spec: str | None = None) -> ConnectedKey:
    """The key that `spec` names or, without one, the only key. It must be present now."""
    keys = ring.keys() if spec is None else [key for key in [ring.find(spec)] if key]
    keys = [key for key in keys if not key.info.problem] or keys[:1]
    if not keys:
        raise ring.absence(spec)
    if len(keys) > 1:
        found = ", ".join(f"{key.info.id} ({key.info.name})" for key in keys)
        raise SEVERAL_DEVICES(f"Several keys are present: {found}. Name one with --device.")
    return keys[0]


def read_info(
    ring: KeyRing,
    key: ConnectedKey,
    deadline: Deadline,
    *,
    fresh: bool = False,
    interaction: Interaction | None = None,
) -> Info:
    """The key's getInfo, or `U2F_INFO`. Unless `fresh`, it may be cached, and its PIN state out of date."""
    if not fresh and key.cached_info is not None:
        return key.cached_info
    return run(ring, Session.refresh, interaction=interaction or Unattended(), deadline=deadline, device=key)
