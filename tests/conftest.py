"""Keeps every test away from the user's own keys, daemon, desktop and files."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

pytest_plugins = [
    f"tests.rigs.{rig}" for rig in ("daemon", "guest", "guest_keys", "installed", "pcscd", "soft_fido2")
]

NO_HARDWARE = "transports: {usb: false, nfc: false}\nprompts: {pinentry: false}\n"


@pytest.fixture(scope="session")
def shared_cache(tmp_path_factory):
    """One for the session, so that the metadata is indexed once."""
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def short_path():
    """A folder for sockets, whose paths may not exceed 107 bytes."""
    folder = Path(tempfile.mkdtemp(prefix="fb-"))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, short_path, shared_cache):
    """Commands find no daemon, and a default configuration with USB, NFC and pinentry off."""
    config = short_path / "config" / "fido-bridge"
    config.mkdir(parents=True)
    (config / "config.yaml").write_text(NO_HARDWARE)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(config.parent))
    monkeypatch.setenv("XDG_STATE_HOME", str(short_path / "state"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_cache))
    monkeypatch.setenv("FIDO_BRIDGE_SOCKET", str(short_path / "default.sock"))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "rigs/startup"), prepend=os.pathsep)
    for name in ("DBUS_SESSION_BUS_ADDRESS", "DISPLAY", "WAYLAND_DISPLAY", "GPG_TTY", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("bridge.cli.tty._DEVICE", str(short_path / "no-terminal"))
