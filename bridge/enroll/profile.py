"""What to enroll, on which keys, for whom, and where it goes. profile.example.yaml explains each key."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, get_args

from msgspec import Meta, Struct, field

from bridge.enroll.roster import LoginRule, Roster, read_roster
from bridge.trust.policy import Policy

PAM, SSH, LUKS = "pam://", "ssh:", "io.systemd.cryptsetup"
THIS_HOST = f"{PAM}$HOSTNAME"
LONGEST_SECONDS = 600
_LONGEST_RP_ID = 253

Algorithm = Literal["ES256", "EdDSA", "RS256"]
COSE_ALGORITHMS: dict[Algorithm, int] = {"ES256": -7, "EdDSA": -8, "RS256": -257}


class _Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class PinRules(_Section, frozen=True, kw_only=True):
    initial: Literal["none", "ask", "generate"] = "none"
    force_change: bool = True
    min_length: Annotated[int, Meta(ge=4, le=63)] | None = None


OutputKind = Literal["pam-u2f", "ssh", "json", "csv"]


class Output(NamedTuple):
    kind: OutputKind
    path: Path


class Outputs(_Section, frozen=True, kw_only=True):
    pam_u2f: Path | None = None
    ssh: Path | None = None
    json: Path | None = None
    csv: Path | None = None

    def listed(self) -> list[Output]:
        named = zip(get_args(OutputKind), (self.pam_u2f, self.ssh, self.json, self.csv), strict=True)
        return [Output(kind, path) for kind, path in named if path]


class Profile(_Section, frozen=True, kw_only=True):
    automatic: bool = False
    readers: tuple[str, ...] = ()
    allow_virtual: bool = False
    approval: bool = False
    identify_by: Literal["credential", "passkey"] = "credential"
    rp_ids: tuple[str, ...] = ()
    discoverable: bool = False
    user_verification: Literal["discouraged", "preferred", "required"] = "discouraged"
    algorithms: Annotated[tuple[Algorithm, ...], Meta(min_length=1)] = ("ES256",)
    pin: PinRules = field(default_factory=PinRules)
    accept: Policy = field(default_factory=Policy)
    user: str | None = None
    roster: Path | None = None
    roster_column: str | None = None
    roster_encoding: str | None = None
    login: LoginRule = "as-written"
    keys_per_person: Annotated[int, Meta(ge=1, le=24)] = 1
    outputs: Outputs = field(default_factory=Outputs)
    hook: tuple[str, ...] = ()
    timeout: Annotated[int, Meta(ge=1, le=LONGEST_SECONDS)] = 120

    def __post_init__(self) -> None:
        for rp_id in self.rp_ids:
            if not (rp_id.isprintable() and 0 < len(rp_id) <= _LONGEST_RP_ID) or " " in rp_id:
                raise ValueError(f"{rp_id!r} is not an RP ID, such as pam://host, ssh: or example.com")
        if self.user and self.roster:
            raise ValueError("it has both `user` and `roster`; keep one")
        if not self.roster and (self.keys_per_person > 1 or self.login != "as-written"):
            raise ValueError("`keys_per_person` and `login` apply to a `roster`, and it has none")
        if self.automatic or self.readers:
            if not (self.user or self.roster):
                raise ValueError("automatic enrollment needs `roster` or `user`, as it has nobody to ask")
            if self.pin.initial != "none":
                raise ValueError(
                    "automatic enrollment has nobody to ask for `pin.initial` or to show it to; "
                    "leave out `automatic` and `readers`, and run `fido-bridge enroll watch`"
                )
        ssh_ids = [rp_id for rp_id in self.wanted() if rp_id.startswith(SSH)]
        if self.outputs.ssh and not ssh_ids:
            raise ValueError('`outputs.ssh` needs an RP ID that starts with "ssh:" in `rp_ids`')
        if self.outputs.pam_u2f and ssh_ids == self.wanted():
            raise ValueError(f"`outputs.pam_u2f` needs an RP ID such as {THIS_HOST} in `rp_ids`")
        if not all(map(self.algorithms_for, ssh_ids)):
            raise ValueError("`algorithms` must have ES256 or EdDSA, for OpenSSH")

    @property
    def has_outputs(self) -> bool:
        return self.outputs != Outputs()

    @property
    def verifies(self) -> bool:
        return self.user_verification == "required"

    def read_roster(self) -> Roster | None:
        if self.roster is None:
            return None
        return read_roster(self.roster, self.roster_encoding, self.roster_column, self.login)

    def wanted(self, *exports: str | None) -> list[str]:
        """The RP IDs to enroll. Where the profile names none, those that its outputs and `exports` need."""
        rp_ids: Sequence[str] = self.rp_ids
        if not rp_ids:
            ssh = bool(self.outputs.ssh) or "ssh" in exports
            pam = bool(self.outputs.pam_u2f) or "pam-u2f" in exports or not (ssh or "luks" in exports)
            rp_ids = [THIS_HOST] * pam + [SSH] * ssh
        rp_ids = [*rp_ids, *[LUKS] * ("luks" in exports)]
        return [*dict.fromkeys(rp_id.replace("$HOSTNAME", socket.gethostname()) for rp_id in rp_ids)]

    def algorithms_for(self, rp_id: str) -> list[int]:
        usable = (name for name in self.algorithms if name != "RS256" or not rp_id.startswith(SSH))
        return [COSE_ALGORITHMS[name] for name in usable]
