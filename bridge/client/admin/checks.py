"""What is checked before anyone is asked for a PIN."""

from __future__ import annotations

from bridge.client.admin.reasons import CONFIRMATION_REQUIRED, REFUSED_VALUE, SETTING_NOT_APPLIED
from bridge.client.reasons import UNSUPPORTED_BY_KEY
from bridge.client.session import Session
from transports.device import DeviceInfo


def require_support(session: Session, supported: object, feature: str) -> None:
    if not supported:
        raise session.error(
            UNSUPPORTED_BY_KEY, f"does not support {feature}. `fido-bridge info` shows what it can do."
        )


def require_confirmation(device: DeviceInfo, confirm: str | None, action: str) -> None:
    """A flag could be left on by a program that then meets another key. The key's own ID cannot."""
    if confirm != device.id:
        consequence = f"On {device.name} ({device.id}), this will {action}."
        raise CONFIRMATION_REQUIRED(
            f'{consequence} To go ahead, send the request again with "confirm": "{device.id}".',
            device=device.id,
            consequence=consequence,
        )


def require_fit(session: Session, name: str, most_bytes: int) -> None:
    """A key would cut a name that is too long, perhaps inside a character."""
    if (size := len(name.encode())) > most_bytes:
        raise session.error(
            REFUSED_VALUE, f"keeps {most_bytes} bytes of a name, and this one has {size}. Shorten it."
        )


def require_applied(session: Session, **shown: object) -> None:
    """Some keys report success and change nothing. Each argument says whether getInfo now shows a change."""
    if missing := [setting for setting, applied in shown.items() if not applied]:
        raise session.error(
            SETTING_NOT_APPLIED,
            f"reported success, but did not change {', '.join(missing)}. Plug it in again, and see "
            "`fido-bridge info`. If nothing has changed, update its firmware or use another key.",
        )
