"""Chooses who does a command's work: the running daemon, or this process."""

from __future__ import annotations

import atexit
import gc
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.sdk import Client

if TYPE_CHECKING:
    from bridge.service.context import Bridge

# Loading libraries makes many objects and no garbage, so collecting as often as usual only delays a command.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@contextmanager
def connect(
    socket_path: Path | None, state_dir: Path | None, config: Path | None, specs: Sequence[str] = ()
) -> Iterator[Client]:
    """A named socket must answer. A named state or configuration, or a key it lacks, bypasses the daemon."""
    daemon = Client(socket_path)
    if socket_path or (not state_dir and not config and is_running(daemon) and _has_keys(daemon, specs)):
        yield daemon
        return
    with open_bridge(state_dir, config, specs) as bridge:
        from bridge.cli.local import LocalClient

        yield LocalClient(bridge)


def open_bridge(state_dir: Path | None, config: Path | None, specs: Sequence[str] = ()) -> Bridge:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from bridge.daemon.coredump import forbid_core_dumps
    from bridge.service.config.config_file import load_config
    from bridge.service.context import Bridge

    forbid_core_dumps()
    atexit.register(gc.freeze)  # Else a fifth of a command's time goes on taking its libraries apart.
    # A state that is named without its configuration may be a daemon's that keeps its audit log longer.
    prunes_audit = bool(config or not state_dir)
    return Bridge(load_config(config, state_dir=state_dir, devices=specs), prunes_audit=prunes_audit)


def is_running(daemon: Client) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(str(daemon.socket_path))
        except OSError:
            return False
    return True


def _has_keys(daemon: Client, specs: Sequence[str]) -> bool:
    """A daemon finds USB and NFC keys by itself, but has others only if it was started with them."""
    named = {spec for spec in specs if spec == "virtual" or spec.startswith("socket:")}
    return not named or named <= {device["path"] for device in daemon.devices()}
