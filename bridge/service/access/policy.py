"""Who may do what: the `callers` rules of the configuration, and what they add up to for one caller."""

from __future__ import annotations

import grp
import os
import pwd
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from fnmatch import fnmatchcase

import msgspec

from bridge.service.access import patterns
from bridge.service.access.caller import Caller
from bridge.service.access.patterns import EVERY
from bridge.service.reasons import MISSING_GRANT
from bridge.wire.clipping import clip
from bridge.wire.errors import BridgeError

# Enrollments and their audit records are filed under this. In `raw_rp_ids` it means `enrollment: true`.
ENROLLMENT_RP_ID = "fido-bridge:enrollment"


class Grant(StrEnum):
    """Each value but ANY is the key that gives the grant in a rule."""

    ANY = "any"
    ORIGINS = "origins"
    RAW_RP_IDS = "raw_rp_ids"
    PIN_PROMPTS = "pin_prompts"
    KEY_ADMIN = "key_admin"
    REGISTRY = "registry"
    ENROLLMENT = "enrollment"
    EVENTS = "events"
    OPERATOR = "operator"


_EVERY_GRANT = frozenset(Grant)


class Rule(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """Grants for the callers that meet every condition given."""

    name: str | None = None

    user: str | int | None = None
    group: str | int | None = None
    executable: str | None = None
    flatpak: str | None = None
    snap: str | None = None

    origins: tuple[str, ...] = ()
    raw_rp_ids: tuple[str, ...] = ()
    pin_prompts: bool = False
    key_admin: bool = False
    registry: bool = False
    enrollment: bool = False
    events: bool = False
    operator: bool = False

    def __post_init__(self) -> None:
        if self.user is None and self.group is None and not (self.executable or self.flatpak or self.snap):
            raise ValueError("the rule applies to nobody; give it a user, group, executable, flatpak or snap")
        if self.executable and not self.executable.startswith("/"):
            raise ValueError(f"the executable {self.executable!r} needs its full path")
        self.executable = self.executable and os.path.realpath(self.executable)
        self.origins = tuple(map(patterns.normalise, self.origins))
        self.enrollment |= any(fnmatchcase(ENROLLMENT_RP_ID, pattern) for pattern in self.raw_rp_ids)
        try:
            if isinstance(self.user, str):
                self.user = int(self.user) if self.user.isdecimal() else pwd.getpwnam(self.user).pw_uid
            if isinstance(self.group, str):
                self.group = int(self.group) if self.group.isdecimal() else grp.getgrnam(self.group).gr_gid
        except KeyError:
            unknown = f"user {self.user!r}" if isinstance(self.user, str) else f"group {self.group!r}"
            raise ValueError(f"this machine has no {unknown}; create it, or correct the name") from None

    def applies_to(self, caller: Caller) -> bool:
        # Any user can pose as any program in namespaces of their own, so a rule always binds the user too.
        user = os.geteuid() if self.user is None and self.group is None else self.user
        return (
            user in (None, caller.uid)
            and (self.group is None or self.group in caller.groups)
            and self.executable in (None, caller.executable)
            and (self.flatpak, self.snap) == (caller.flatpak, caller.snap)
            and caller.inspected
        )


@dataclass(frozen=True, slots=True)
class Grants:
    caller: Caller
    name: str
    held: frozenset[Grant]
    origins: tuple[str, ...]
    raw_rp_ids: tuple[str, ...]

    @classmethod
    def everything(cls, caller: Caller) -> Grants:
        return cls(caller, caller.app, _EVERY_GRANT, (EVERY,), (EVERY,))

    @classmethod
    def of(cls, caller: Caller, rules: Iterable[Rule], *, trust_own_user: bool) -> Grants:
        if trust_own_user and caller.uid == os.geteuid() and caller.inspected and not caller.sandboxed:
            return cls.everything(caller)
        applying = [rule for rule in rules if rule.applies_to(caller)]
        held = {grant for grant in Grant for rule in applying if getattr(rule, grant, False)}
        return cls(
            caller,
            name=next((rule.name for rule in applying if rule.name), caller.app),
            held=frozenset(held | {Grant.ANY} if held else ()),
            origins=tuple(origin for rule in applying for origin in rule.origins),
            raw_rp_ids=tuple(rp_id for rule in applying for rp_id in rule.raw_rp_ids),
        )

    def __contains__(self, grant: Grant) -> bool:
        return grant in self.held

    def require(self, grant: Grant, purpose: str | None = None) -> None:
        if grant not in self.held:
            raise self._missing(grant, purpose)

    def require_origin(self, origin: str, rp_id: str) -> None:
        """`origin` and `rp_id` are normalised, and the origin may use the RP ID."""
        if not any(patterns.covers(pattern, origin) for pattern in self.origins):
            raise self._missing(Grant.ORIGINS, origin)
        if not patterns.is_web(rp_id):
            self.require_raw_rp_id(rp_id)

    def require_raw_salts(self, origin: str, rp_id: str) -> None:
        """`hmacGetSecret` gives the very secrets that raw tools derive, so no wildcard origin grants it."""
        if not (origin in self.origins and patterns.may_claim(origin, rp_id)) and not self._has_raw(rp_id):
            raise self._missing(
                Grant.RAW_RP_IDS,
                f"{rp_id}, which `hmacGetSecret` needs unless `origins` names the site in full",
            )

    def require_raw_rp_id(self, rp_id: str) -> None:
        if not self._has_raw(rp_id):
            raise self._missing(Grant.RAW_RP_IDS, rp_id)

    def require_every_rp_id(self) -> None:
        if not self.sees_all:
            raise self._missing(Grant.RAW_RP_IDS, "every RP ID, as `*`")

    def require_rp_id(self, rp_id: str) -> None:
        if not self.sees(rp_id):
            raise self._missing(Grant.ORIGINS if patterns.is_web(rp_id) else Grant.RAW_RP_IDS, rp_id)

    @property
    def sees_all(self) -> bool:
        return EVERY in self.raw_rp_ids

    def sees(self, rp_id: str) -> bool:
        """Whether the credentials and events of `rp_id` are this caller's business."""
        return self._has_raw(rp_id) or any(patterns.may_claim(pattern, rp_id) for pattern in self.origins)

    def visible_rp_ids(self, wanted: str | None, stored: Callable[[], list[str]]) -> list[str] | None:
        """The RP IDs to which a list must be limited, or None for no limit."""
        if wanted is not None:
            self.require_rp_id(wanted)
            return [wanted]
        return None if self.sees_all else [*filter(self.sees, stored())]

    def sees_touch(self, rp_id: str | None) -> bool:
        """A touch without an RP ID is for managing the key."""
        return self.sees(rp_id) if rp_id else Grant.KEY_ADMIN in self.held

    @property
    def may_see_pins(self) -> bool:
        return Grant.PIN_PROMPTS in self.held

    @property
    def may_spend_last_pin_attempts(self) -> bool:
        """On its word that a person is typing. It could reset the key anyway."""
        return Grant.KEY_ADMIN in self.held

    @property
    def counted_as(self) -> object:
        """Whose limits it uses up. A user can pose as many sandboxes, so all without a grant are one."""
        return self.caller.identity if self.held else "callers with no grant"

    def _has_raw(self, rp_id: str) -> bool:
        if rp_id == ENROLLMENT_RP_ID:
            return Grant.ENROLLMENT in self.held
        return any(fnmatchcase(rp_id, pattern) for pattern in self.raw_rp_ids)

    def _missing(self, grant: Grant, subject: str | None = None) -> BridgeError:
        if subject == ENROLLMENT_RP_ID:
            grant, subject = Grant.ENROLLMENT, None
        lacks = "has no grant, such as `origins`" if grant is Grant.ANY else f"lacks the grant `{grant}`"
        lacks += f" for {clip(subject)}" if subject else ""
        remedy = (
            "Add it to a rule under `callers` in the daemon's configuration."
            if self.caller.inspected
            else "The daemon may not inspect this process, so no rule applies to it: see docs/security.md."
        )
        return MISSING_GRANT(f"{self.caller} {lacks}. {remedy}", grant=grant.value)
