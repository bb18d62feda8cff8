"""minPinLength and pinComplexityPolicy, which answer only the RP IDs that were configured."""

from __future__ import annotations

from bridge.virtual.authenticator.ceremony import CeremonyState, ExtensionHandler
from bridge.virtual.authenticator.state import CredentialSource


def _min_pin_length(ceremony: CeremonyState, _: CredentialSource, __: bool) -> int | None:
    state = ceremony.key.state
    return state.min_pin_length if ceremony.rp_id in state.min_pin_length_rp_ids else None


def _complexity_policy(ceremony: CeremonyState, _: CredentialSource, __: bool) -> bool | None:
    state = ceremony.key.state
    return state.pin_complexity_policy if ceremony.rp_id in state.min_pin_length_rp_ids else None


AT_CREATION = {
    "minPinLength": ExtensionHandler(bool, _min_pin_length),
    "pinComplexityPolicy": ExtensionHandler(bool, _complexity_policy),
}
