"""authenticatorReset (CTAP 2.1, 6.6)."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.ctap.status import ERR
from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import State

RESET_WINDOW_SECONDS = 10


def reset(key: VirtualKey, _: Members, link: Link) -> None:
    profile = key.profile
    has_window = (
        profile.ctap2_1 or "FIDO_2_1_PRE" in profile.versions or Quirk.RESET_WINDOW_MISSED in key.quirks
    )
    if has_window and key.volatile.uptime > RESET_WINDOW_SECONDS:
        raise CtapError(ERR.NOT_ALLOWED)
    if link.transport not in map(str.lower, profile.info.get("transportsForReset") or [link.transport]):
        raise CtapError(ERR.NOT_ALLOWED)
    key.wait_for_touch(link)

    state = State.new(profile)
    state.serial_number = key.state.serial_number
    state.enterprise_attestation = False
    if profile.enrolls_fingerprints:  # Otherwise CTAP has no way to set verification up again.
        state.fingerprints.clear()
    key.state = state
    key.volatile.forget_secrets()
