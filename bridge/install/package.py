"""With the Debian package, dpkg owns the units and rules. `install` only turns them on or off."""

from __future__ import annotations

from pathlib import Path

from bridge.files import paths
from bridge.install import plan
from bridge.install.plan import Target
from bridge.install.reasons import INSTALL_PACKAGED
from bridge.install.steps import Run, Step

LIBRARY = Path("/usr/lib/fido-bridge")
COMMAND = "/usr/bin/fido-bridge"

_SOCKET, _SERVICE = "fido-bridge.socket", "fido-bridge.service"
_RELAY, _RELAY_PROMPTS = "fido-bridge-relay.service", "fido-bridge-relay-prompts.path"


def is_running() -> bool:
    """Whether this code is the package's, and not a clone's or pipx's."""
    return Path(__file__).is_relative_to(LIBRARY)


def is_installed(root: Path | None = None) -> bool:
    return Target(system=True, root=root).place(LIBRARY / "bridge").is_dir()


def check_not_installed(target: Target) -> None:
    if is_installed(target.root):
        raise INSTALL_PACKAGED(
            f"The Debian package is installed, and this copy's files would hide its units and rules. Run "
            f"`{COMMAND} install`, or remove the package first."
        )


def leftovers(target: Target) -> list[Step]:
    """Removes what another copy's `install` wrote, which hides the package's files of the same names.

    Without a sign of such an installation, a file of that name is the administrator's own, and stays.
    """
    if target.system:
        by_hand = target.place(paths.SYSTEM_CONFIG).with_name("config.example.yaml").exists()
        by_hand = by_hand and target.place("/etc/sysusers.d/fido-bridge.conf").is_file()
    else:
        unit = target.place(paths.config_file().parents[1] / "systemd" / "user" / _SERVICE)
        by_hand = unit.is_file() and b" -m bridge.cli " in unit.read_bytes()
    return plan.removal(Target(target.system, target.root or Path("/"))) if by_hand else []


def turning_on(target: Target, *, relay: bool = False) -> list[Step]:
    stale = leftovers(target)
    commands = ["daemon-reload", f"enable --now {_SOCKET}"]
    if not target.system:
        commands.insert(0, f"unmask {_SOCKET}")
    if stale:
        commands.append(f"try-restart {_SERVICE} {_RELAY}" if target.system else f"try-restart {_SERVICE}")
    steps = [*stale, *_systemctl(target, commands)]
    if target.live and target.system:
        steps += plan.RELOAD_UDEV
    if target.live and relay:
        steps += plan.relay_start()
    return steps


def turning_off(target: Target, *, only_relay: bool = False) -> list[Step]:
    relay = [f"disable --now {_RELAY}", f"--global disable {_RELAY_PROMPTS}"]
    if only_relay:
        return _systemctl(target, relay)
    if target.system:
        commands = [*relay, f"disable --now {_SOCKET} {_SERVICE}", "stop fido-bridge-outputs.socket"]
    else:
        # The socket is enabled for all users, which one user can undo only with a mask.
        commands = [f"stop {_SOCKET}", f"disable --now {_SERVICE}", f"mask {_SOCKET}"]
    return [*leftovers(target), *_systemctl(target, ["daemon-reload", *commands])]


def _systemctl(target: Target, commands: list[str]) -> list[Step]:
    return [Run(f"{target.systemctl} {command}") for command in commands if target.live]
