"""Which shipped file goes where, and what must be told afterwards."""

from __future__ import annotations

import os
import stat
import sys
from dataclasses import dataclass
from pathlib import Path

from bridge.files import paths
from bridge.install.reasons import INSTALL_UNREACHABLE
from bridge.install.steps import Remove, Run, Step, Write

_SERVICE_USER = "fido-bridge"
_WRITER = "fido-bridge-outputs.socket"
_RELAY = "fido-bridge-relay.service"
_RELAY_PROMPTS = "fido-bridge-relay-prompts.path"
_RELAY_FOLDERS = {
    "system": "/etc/systemd/system",
    "user": "/etc/systemd/user",
    "sysusers": "/etc/sysusers.d",
    "udev": "/etc/udev/rules.d",
}
_HOMES = ("/home", "/root", "/run/user")
_PRIVATE_TO_EACH_SERVICE = ("/tmp", "/var/tmp")
RELOAD_UDEV = (Run("udevadm control --reload"), Run("udevadm trigger --subsystem-match=hidraw"))


@dataclass(frozen=True)
class Target:
    system: bool
    # Under another root, as for an image or a package, files are written and nothing is run.
    root: Path | None = None

    @property
    def systemctl(self) -> str:
        return "systemctl" if self.system else "systemctl --user"

    @property
    def live(self) -> bool:
        """sd_booted(3)."""
        return self.root is None and Path("/run/systemd/system").is_dir()

    def place(self, path: Path | str) -> Path:
        return (self.root or Path("/")) / Path(path).relative_to("/")


def installation(target: Target, *, relay: bool = False) -> list[Step]:
    """A relay that is installed already is brought up to date, and stays on or off as it is."""
    steps: list[Step] = [*_files(target)]
    if target.system:
        if target.root is None:
            steps.append(Run("systemd-sysusers fido-bridge.conf"))
        if not (config := target.place(paths.SYSTEM_CONFIG)).exists():
            # It may come to hold a database's password.
            group = None if target.root else _SERVICE_USER
            steps.append(Write(config, _shipped("config.system.yaml"), private_to=group))
    if target.live:
        commands = ("daemon-reload", "enable --now fido-bridge.socket", "try-restart fido-bridge.service")
        steps += [Run(f"{target.systemctl} {command}") for command in commands]
        steps += RELOAD_UDEV if target.system else ()
    if relay or _has_relay(target):
        steps += _relay_installation(target, enable=relay)
    return steps


def removal(target: Target) -> list[Step]:
    """The configuration, the state and the service's user stay."""
    steps: list[Step] = [Remove(file.path) for file in _files(target) if file.path.exists()]
    if target.live and steps:
        steps.insert(0, Run(f"{target.systemctl} disable --now fido-bridge.socket fido-bridge.service"))
        if target.system and target.place(f"/etc/systemd/system/{_WRITER}").exists():
            steps.insert(1, Run(f"systemctl stop {_WRITER}"))
        steps.append(Run(f"{target.systemctl} daemon-reload"))
        steps += RELOAD_UDEV if target.system else ()
    return [*relay_removal(target), *steps]


def relay_start() -> list[Step]:
    return [
        *([] if Path("/sys/class/misc/uhid").exists() else [Run("modprobe uhid")]),
        Run("udevadm trigger --settle --subsystem-match=misc --sysname-match=uhid"),
        Run(f"systemctl --global enable {_RELAY_PROMPTS}"),
        Run(f"systemctl enable --now {_RELAY}"),
    ]


def relay_removal(target: Target) -> list[Step]:
    if not _has_relay(target):
        return []
    steps: list[Step] = [Remove(file.path) for file in _relay_files(target) if file.path.exists()]
    if not target.live:
        return steps
    return [
        Run(f"systemctl disable --now {_RELAY}"),
        Run(f"systemctl --global disable {_RELAY_PROMPTS}"),
        *steps,
        Run("systemctl daemon-reload"),
        Run("udevadm control --reload"),
    ]


def check_reachable() -> None:
    """The system service runs this very Python, as a user of its own."""
    for location in _locations():
        closed = (
            folder for folder in (location, *location.parents) if not folder.stat().st_mode & stat.S_IXOTH
        )
        hidden = (Path(folder) for folder in _PRIVATE_TO_EACH_SERVICE if location.is_relative_to(folder))
        if obstacle := next(closed, None) or next(hidden, None):
            raise INSTALL_UNREACHABLE(
                f"The system service could not run fido-bridge from {location}: {obstacle} is closed to it. "
                "Install fido-bridge for all users, as under /opt, or pass --rules-only."
            )


def rules(target: Target) -> list[Step]:
    """Access to keys and readers, without the system service."""
    steps: list[Step] = [
        file for file in _files(target) if target.place("/etc/systemd") not in file.path.parents
    ]
    if target.root is None:
        steps.append(Run("systemd-sysusers fido-bridge.conf"))
    return [*steps, *(RELOAD_UDEV if target.live else ())]


def _files(target: Target) -> list[Write]:
    config = paths.shipped("config")
    folders: dict[Path, Path | str] = {config / "user": paths.config_file().parents[1] / "systemd" / "user"}
    files = []
    if target.system:
        folders = {
            config / "system": "/etc/systemd/system",
            config / "polkit": "/etc/polkit-1/rules.d",
            config / "sysusers": "/etc/sysusers.d",
            paths.shipped("udev"): "/etc/udev/rules.d",
        }
        for name in ("config.example.yaml", "profile.example.yaml"):
            files.append(Write(target.place(paths.SYSTEM_CONFIG).with_name(name), _shipped(name)))
    for source, destination in folders.items():
        files += [
            Write(target.place(destination) / file.name, _fill_in(file.read_text()))
            for file in sorted(source.iterdir())
        ]
    return files


def _has_relay(target: Target) -> bool:
    return target.system and (target.place(_RELAY_FOLDERS["system"]) / _RELAY).exists()


def _relay_installation(target: Target, *, enable: bool) -> list[Step]:
    commands = [] if target.root else ["systemd-sysusers fido-bridge-relay.conf"]
    if target.live:
        commands += ["systemctl daemon-reload", "udevadm control --reload"]
        commands.append(f"systemctl try-restart {_RELAY}")
    return [*_relay_files(target), *map(Run, commands), *(relay_start() if target.live and enable else ())]


def _relay_files(target: Target) -> list[Write]:
    return [
        Write(target.place(destination) / file.name, _fill_in(file.read_text()))
        for folder, destination in _RELAY_FOLDERS.items()
        for file in sorted((paths.shipped("config") / "relay" / folder).iterdir())
    ]


def _shipped(name: str) -> str:
    return (paths.shipped("config") / name).read_text()


def _fill_in(text: str) -> str:
    in_home = any(location.is_relative_to(home) for location in _locations() for home in _HOMES)
    python = sys.executable.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    # -P keeps the working directory out of the import path.
    text = text.replace("@COMMAND@", f'"{python}" -P -m bridge.cli')
    return text.replace("@PROTECT_HOME@", "read-only" if in_home else "yes")


def _locations() -> list[Path]:
    return [Path(os.path.realpath(place)) for place in (sys.prefix, sys.base_prefix, Path(__file__).parent)]
