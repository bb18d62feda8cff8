"""The inside of the key, on which every command works."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from fido2.ctap import CtapError

from bridge.ctap.status import ERR
from bridge.virtual.authenticator import encoding
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.pin_protocol import PROTOCOLS
from bridge.virtual.authenticator.profile import DEFAULT_DISCOVERABLE_CAPACITY, Profile
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import CredentialSource, State, random
from bridge.virtual.authenticator.user import Gesture, User
from bridge.virtual.authenticator.volatile import Volatile
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary

USER_ACTION_SECONDS = 30.0
TAP_PRESENCE_SECONDS = 120
CREDENTIAL_ID_BYTES = 64
U2F_ONLY_MARK = b"U2F only"  # Starts the handles that CTAP2 does not know.


@dataclass
class VirtualKey:
    profile: Profile
    quirks: frozenset[Quirk]
    user: User
    clock: Callable[[], float]
    state: State
    volatile: Volatile = field(init=False)

    def __post_init__(self) -> None:
        self.power_up()

    def power_up(self) -> None:
        self.volatile = Volatile(self.clock)

    @property
    def has_pin(self) -> bool:
        return self.state.pin is not None

    @property
    def has_built_in_uv(self) -> bool:
        """Whether built-in user verification is supported, and has been set up."""
        return "uv" in self.profile.options and bool(self.state.fingerprints)

    @property
    def is_protected(self) -> bool:
        """The specification's "protected by some form of user verification"."""
        return self.has_pin or self.has_built_in_uv

    @property
    def u2f_enabled(self) -> bool:
        """CTAP 2.1, 7.2.4: alwaysUv turns U2F off, unless the key can verify the user by itself."""
        return self.profile.u2f and (not self.state.always_uv or self.has_built_in_uv)

    @property
    def discoverable_room(self) -> int:
        capacity = self.profile.info.get("remainingDiscoverableCredentials", DEFAULT_DISCOVERABLE_CAPACITY)
        return max(0, int(capacity) - len(self.state.discoverable()))

    def check_protocol(self, protocol: int | None) -> int:
        if protocol is None:
            raise CtapError(ERR.MISSING_PARAMETER)
        if protocol not in self.profile.pin_protocols or protocol not in PROTOCOLS:
            raise CtapError(ERR.INVALID_PARAMETER)
        return protocol

    def encode(self, value: object) -> bytes:
        return encoding.encode(value, unsorted=Quirk.UNSORTED_MAPS in self.quirks)

    def new_credential(self, rp_id_hash: bytes, signing_key: SigningKey) -> CredentialSource:
        """Not stored yet. The ID is random, since some models leave no room in it for a wrapped key."""
        length = min(CREDENTIAL_ID_BYTES, self.profile.limit("maxCredentialIdLength", CREDENTIAL_ID_BYTES))
        return CredentialSource(
            id=random(length),
            rp_id_hash=Binary(rp_id_hash),
            algorithm=int(signing_key.algorithm),
            private_key=Binary(signing_key.private_bytes()),
        )

    def wait_for_touch(self, link: Link, seconds: float = USER_ACTION_SECONDS) -> Gesture:
        """The touch that came, with the right finger or a wrong one. Anything else is an error."""
        if self._tap_is_touch(link):
            if not self._use_tap():
                raise CtapError(ERR.UP_REQUIRED)
            return Gesture.TOUCH
        with link.wait_for_touch(), link.deadline.within(seconds) as deadline:
            gesture = self.user.ask(deadline)
        if gesture is None and link.deadline.cancelled:
            if Quirk.TOUCHED_AS_CANCELLED in self.quirks:
                return Gesture.TOUCH
            denied = Quirk.CANCEL_AS_DENIED in self.quirks
            raise CtapError(ERR.OPERATION_DENIED if denied else ERR.KEEPALIVE_CANCEL)
        if gesture is None or gesture is Gesture.WALK_AWAY:
            denied = Quirk.TIMEOUT_AS_DENIED in self.quirks
            raise CtapError(ERR.OPERATION_DENIED if denied else ERR.USER_ACTION_TIMEOUT)
        if gesture is Gesture.DECLINE:
            raise CtapError(ERR.OPERATION_DENIED)
        return gesture

    def poll_touch(self, link: Link) -> Gesture | None:
        if self._tap_is_touch(link):
            return Gesture.TOUCH if self._use_tap() else None
        return self.user.poll()

    def _tap_is_touch(self, link: Link) -> bool:
        return link.transport == "nfc" and Quirk.ONE_PRESENCE_PER_TAP in self.quirks

    def _use_tap(self) -> bool:
        fresh = not self.volatile.tap_used and self.volatile.uptime <= TAP_PRESENCE_SECONDS
        self.volatile.tap_used = True
        return fresh
