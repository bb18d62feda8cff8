"""The settings. config/config.example.yaml explains each."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from bridge.client.config import ClientConfig
from bridge.service.access.caller import Caller
from bridge.service.access.policy import Grants, Rule
from bridge.trust.config import TrustConfig

_SOCKET_MODES = {"owner": 0o600, "group": 0o660, "everyone": 0o666}

# A reload cannot change these.
NEED_RESTART = ("socket", "socket_access", "state_dir", "database", "devices", "transports")


class _Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class TransportsConfig(_Section, frozen=True, kw_only=True):
    usb: bool = True
    nfc: bool = True
    phone: bool = False
    exclude_readers: tuple[str, ...] = ()


class PromptsConfig(_Section, frozen=True, kw_only=True):
    pinentry: str | bool = True
    notifications: bool = True
    max_wrong_pins: Annotated[int, Meta(ge=1)] = 5

    @property
    def pinentry_program(self) -> str | None:
        return "pinentry" if self.pinentry is True else self.pinentry or None


class AuditConfig(_Section, frozen=True, kw_only=True):
    keep_days: Annotated[int, Meta(ge=1, le=36_500)] = 90


class Config(_Section, frozen=True, kw_only=True):
    socket: Path | None = None
    socket_access: Literal["owner", "group", "everyone"] = "owner"
    state_dir: Path | None = None
    database: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    devices: tuple[str, ...] = ()
    transports: TransportsConfig = field(default_factory=TransportsConfig)
    profiles: Path | None = None
    trust_own_user: bool = True
    callers: tuple[Rule, ...] = ()
    prompts: PromptsConfig = field(default_factory=PromptsConfig)
    audit: AuditConfig = field(default_factory=AuditConfig)
    client: ClientConfig = field(default_factory=ClientConfig)
    trust: TrustConfig = field(default_factory=TrustConfig)

    @property
    def socket_mode(self) -> int:
        return _SOCKET_MODES[self.socket_access]

    def grants(self, caller: Caller) -> Grants:
        return Grants.of(caller, self.callers, trust_own_user=self.trust_own_user)
