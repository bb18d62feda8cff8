"""The steps that makeCredential and getAssertion share (CTAP 2.1, 6.1.2 and 6.2.2)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fido2.ctap import CtapError

from bridge.ctap.names import Permission
from bridge.ctap.status import ERR
from bridge.virtual.authdata import FlagBits, authenticator_data
from bridge.virtual.authenticator import verification
from bridge.virtual.authenticator.encoding import Members
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import CredentialSource
from bridge.virtual.authenticator.user import Gesture
from bridge.virtual.authenticator.volatile import IssuedToken

CLIENT_DATA_HASH_BYTES = 32
_OPTION_DEFAULTS = {"rk": False, "up": True, "uv": False}
_WRONG_FINGER = {
    Quirk.WRONG_FINGER_AS_DENIED: ERR.OPERATION_DENIED,
    Quirk.WRONG_FINGER_AS_AUTH_INVALID: ERR.PIN_AUTH_INVALID,
}


@dataclass
class CeremonyState:
    """One request, and what has been learnt of the user so far."""

    key: VirtualKey
    link: Link
    rp_id: str
    client_data_hash: bytes
    options: Members
    extensions: Members
    pin_uv_auth_param: bytes | None = field(repr=False)
    protocol: int | None

    present: bool = False
    verified: bool = False
    by_built_in_uv: bool = False
    signed: list[CredentialSource] = field(default_factory=list)  # In this series of assertions.
    _token: IssuedToken | None = None
    _touched: bool = False

    def __post_init__(self) -> None:
        for option in _OPTION_DEFAULTS:
            self.options.optional(option, bool)

    def option(self, name: str) -> bool:
        return bool(self.options.values.get(name, _OPTION_DEFAULTS[name]))

    def check_request(self) -> None:
        """Steps 1 and 2. An empty pinUvAuthParam is how a platform lets the user choose a key by touch."""
        key = self.key
        if self.pin_uv_auth_param == b"" and key.profile.pin_protocols:
            if self.protocol is None and Quirk.SELECTION_NEEDS_PROTOCOL in key.quirks:
                raise CtapError(ERR.MISSING_PARAMETER)
            key.wait_for_touch(self.link)
            raise CtapError(ERR.PIN_INVALID if key.has_pin else ERR.PIN_NOT_SET)
        if self.pin_uv_auth_param is not None:
            if not key.profile.ctap2_1 and self.protocol not in key.profile.pin_protocols:
                raise CtapError(ERR.PIN_AUTH_INVALID)
            key.check_protocol(self.protocol)
        if len(self.client_data_hash) != CLIENT_DATA_HASH_BYTES:
            raise CtapError(ERR.INVALID_LENGTH)

    def check_options(self) -> None:
        key = self.key
        at_default = _OPTION_DEFAULTS.items() & {
            (name, self.option(name)) for name in _OPTION_DEFAULTS if name in self.options
        }
        if at_default and Quirk.REFUSES_DEFAULT_OPTIONS in key.quirks:
            raise CtapError(ERR.UNSUPPORTED_OPTION)
        if not self.option("uv"):
            return
        if self.pin_uv_auth_param is not None:
            if Quirk.REFUSES_UV_WITH_TOKEN in key.quirks:
                raise CtapError(ERR.INVALID_OPTION)
        elif not key.has_built_in_uv:
            raise CtapError(ERR.INVALID_OPTION if key.profile.ctap2_1 else ERR.UNSUPPORTED_OPTION)

    def verify_user(self, permission: Permission, *, always: bool, required: bool = False) -> None:
        """Under `always` (alwaysUv) the key turns to its own sensor unasked; `required` only refuses."""
        key = self.key
        if self.pin_uv_auth_param is not None and key.is_protected:
            self._verify_token(permission)
        elif key.has_built_in_uv and (always or self.option("uv")):
            self._verify_built_in()
        elif always or required:
            # Under alwaysUv, PUAT_REQUIRED also tells the platform to set a PIN first.
            wants_pin = self._pin_could_serve and (key.has_pin or key.state.always_uv)
            raise CtapError(ERR.PUAT_REQUIRED if wants_pin else ERR.OPERATION_DENIED)
        elif self.pin_uv_auth_param is not None and not key.profile.ctap2_1:
            raise CtapError(ERR.PIN_NOT_SET)

    def wait_for_presence(self) -> None:
        """A finger that was read for this request, or for its token, has shown presence already."""
        if self._touched or (self._token and self._token.user_present):
            return
        gesture = self.key.wait_for_touch(self.link)
        if gesture is Gesture.TOUCH and Quirk.VERIFIES_UNASKED in self.key.quirks and not self.verified:
            self.verified = self.by_built_in_uv = True

    def collect_presence(self) -> None:
        """A touch uses the token up, but for writing a large blob."""
        self.wait_for_presence()
        self.present = True
        if token := self.key.volatile.token:
            token.user_present = token.legacy = False
            token.permissions &= Permission.LARGE_BLOB_WRITE
            if Quirk.TOUCH_VOIDS_TOKEN in self.key.quirks:
                token.permissions = Permission(0)

    def authenticator_data(
        self, sign_count: int, outputs: dict[str, Any], credential_data: bytes = b""
    ) -> bytes:
        flags = (FlagBits.UP if self.present else 0) | (FlagBits.UV if self.verified else 0)
        extensions = self.key.encode(outputs) if outputs else b""
        return authenticator_data(
            self.rp_id, flags, sign_count, credential_data=credential_data, extensions=extensions
        )

    @property
    def _pin_could_serve(self) -> bool:
        profile = self.key.profile
        return "clientPin" in profile.options and not profile.offers("noMcGaPermissionsWithClientPin")

    def _verify_token(self, permission: Permission) -> None:
        token = verification.authorize(
            self.key, permission, self.client_data_hash, self.pin_uv_auth_param, self.protocol
        )
        if self.key.profile.offers("pinUvAuthToken"):
            if token.rp_id not in (None, self.rp_id):
                raise CtapError(ERR.PIN_AUTH_INVALID)
            token.rp_id = self.rp_id
        self._token = token
        self.verified = True
        self.by_built_in_uv = token.built_in_uv

    def _verify_built_in(self) -> None:
        quirky = next((status for quirk, status in _WRONG_FINGER.items() if quirk in self.key.quirks), None)
        if not verification.perform_built_in_uv(self.key, self.link, internal_retry=quirky is None):
            if quirky and self.key.state.uv_retries:
                raise CtapError(quirky)
            if self.key.has_pin and self._pin_could_serve:
                raise CtapError(ERR.PUAT_REQUIRED)
            raise CtapError(ERR.OPERATION_DENIED if self.key.state.uv_retries else ERR.PIN_BLOCKED)
        self.verified = self.by_built_in_uv = self._touched = True


@dataclass(frozen=True)
class ExtensionHandler:
    """`check` may refuse the input. `run` returns the output, or None; an input of false does not run."""

    input_type: type
    run: Callable[[CeremonyState, CredentialSource, Any], object] | None = None
    check: Callable[[CeremonyState, Any], object] | None = None
