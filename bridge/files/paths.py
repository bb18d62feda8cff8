"""Where the socket, the state and the configuration live when nobody says."""

import os
from pathlib import Path

SYSTEM_SOCKET = Path("/run/fido-bridge/bridge.sock")
SYSTEM_CONFIG = Path("/etc/fido-bridge/config.yaml")


def socket_to_serve() -> Path:
    if named := os.environ.get("FIDO_BRIDGE_SOCKET"):
        return Path(named)
    if runtime := _absolute("XDG_RUNTIME_DIR"):
        return runtime / "fido-bridge" / "bridge.sock"
    return SYSTEM_SOCKET


def state_dir() -> Path:
    return _base("XDG_STATE_HOME", ".local/state")


def cache_dir() -> Path:
    return _base("XDG_CACHE_HOME", ".cache")


def config_file() -> Path:
    return _base("XDG_CONFIG_HOME", ".config") / "config.yaml"


def shipped(folder: str) -> Path:
    """`config` or `udev`: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "share" / folder
    return installed if installed.is_dir() else package.parent / folder


def _base(variable: str, fallback: str) -> Path:
    return (_absolute(variable) or Path.home() / fallback) / "fido-bridge"


def _absolute(variable: str) -> Path | None:
    """The XDG specification has relative paths ignored."""
    path = Path(os.environ.get(variable, ""))
    return path if path.is_absolute() else None
