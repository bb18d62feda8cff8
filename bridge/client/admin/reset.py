"""Erasing a key (CTAP 6.6), which most keys allow only in the first seconds after they get power."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.client.admin.checks import require_confirmation, require_support
from bridge.client.admin.reasons import DIFFERENT_KEY, RESET_REFUSED
from bridge.client.interaction import Event, Interaction
from bridge.client.keyring import ConnectedKey, Hold, KeyRing
from bridge.client.pin_uv.pin import client_pin
from bridge.client.selection import jobs
from bridge.client.session import Session
from bridge.ctap.replies import speaks_ctap2
from bridge.ctap.status import ERR
from transports.deadline import Deadline
from transports.device import DeviceInfo

_CONSEQUENCE = "erase every credential, fingerprint and setting, and the PIN; no site will know the key again"
_OVER_USB = ("Unplug {}.", "Plug it in again, and be ready to touch it.")
_OVER_NFC = ("Lift {} from the reader.", "Put it back, and leave it there.")
_STALE_TAP = (ERR.UP_REQUIRED, ERR.USER_ACTION_TIMEOUT)

Identity = tuple[object, ...]


class Remove(Event, kw_only=True, tag="remove"):
    """The key must be unplugged, or lifted from its reader."""


class Reinsert(Event, kw_only=True, tag="reinsert"):
    """The key has left, and must come back."""


def reset(
    ring: KeyRing, key: ConnectedKey, confirm: str | None, interaction: Interaction, deadline: Deadline
) -> DeviceInfo:
    """Returns the key as it was last seen: a replug may give it another ID."""

    def first_try(session: Session) -> Identity | None:
        _require_resettable(session)
        require_confirmation(session.device, confirm, _CONSEQUENCE)
        identity = _identity(session)
        return None if _erase(session) else identity

    def second_try(session: Session) -> None:
        if _identity(session) != identity:
            raise session.error(
                DIFFERENT_KEY,
                "is not the key that was taken away, so nothing was erased. Start the reset again.",
            )
        if not _erase(session):
            raise session.error(
                RESET_REFUSED, "refused the reset. Start again, and touch the key as soon as it blinks."
            )

    # A waiting ceremony would take the key as it came back, and use up the seconds that it allows.
    with ring.hold() as hold, ring.watching((replug := _Replug(ring, hold, key)).note_change):
        identity = jobs.run(ring, first_try, interaction=interaction, deadline=deadline, device=key)
        if identity is not None:
            key = replug.guide(interaction, deadline)
            jobs.run(ring, second_try, interaction=interaction, deadline=deadline, device=key)
    return key.info


def _require_resettable(session: Session) -> None:
    info = session.current_info()
    require_support(session, speaks_ctap2(info), "a reset, having only U2F")
    if (allowed := info.transports_for_reset) and (transport := session.device.transport) in ("usb", "nfc"):
        require_support(
            session, transport in allowed, f"a reset over {transport}, only {' or '.join(allowed)}"
        )


def _identity(session: Session) -> Identity:
    """All that a key gives away without its PIN and keeps through a loss of power."""
    device, info = session.device, session.current_info()
    attempts = client_pin(session).get_pin_retries()[0] if info.options.get("clientPin") else None
    hardware = (device.transport, device.vendor_id, device.product_id, device.serial)
    model = (info.aaguid, info.firmware_version, info.versions)
    return *hardware, *model, info.options, info.min_pin_length, info.remaining_disc_creds, attempts


def _erase(session: Session) -> bool:
    """False if the key has had power for too long."""
    if session.info.long_touch_for_reset:
        session.notice(
            "long_touch", f"{session.device.name} needs a long touch: hold it until it stops blinking."
        )
    try:
        session.with_presence(session.ctap.reset)
    except CtapError as error:
        if error.code == ERR.NOT_ALLOWED or (session.over_nfc and error.code in _STALE_TAP):
            return False
        raise
    session.candidate.key.cached_info = None
    session.candidate.key.wrong_pins = 0
    return True


class _Replug:
    """Follows a key out and back in. One that arrives while it is still there cannot be it, however alike."""

    def __init__(self, ring: KeyRing, hold: Hold, key: ConnectedKey) -> None:
        self._ring, self._hold, self._key = ring, hold, key
        self._strangers = 0

    def note_change(self) -> None:
        if self._ring.is_present(self._key):
            self._strangers = len(self._hold.keys)

    def guide(self, interaction: Interaction, deadline: Deadline) -> ConnectedKey:
        device = self._key.info
        away, back = _OVER_NFC if device.transport == "nfc" else _OVER_USB
        interaction.notify(Remove(message=away.format(device.name), device=device.id))
        self._ring.wait_for(lambda: None if self._ring.is_present(self._key) else self._key, deadline)
        interaction.notify(Reinsert(message=back, device=device.id))
        return self._ring.wait_for(lambda: next(iter(self._hold.keys[self._strangers :]), None), deadline)
