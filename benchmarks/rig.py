"""Private daemons, each a process of the installed command, and virtual keys on report sockets."""

import compileall
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import yaml

import bridge
import transports
from benchmarks.machine import DISK
from bridge.cli.backend import is_running
from bridge.sdk import Client, Json
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.authenticator.user import User
from bridge.virtual.wire import HidKey, SocketPort
from tests.rigs.daemon import COMMAND, ORIGIN, creation_options, eventually, request_options

PACE = 0.005  # Seconds a report: the polling interval of a full-speed USB key.
APDU_SECONDS = 0.02
PATIENCE = 120
PIN = "7291"


class Rig(ExitStack):
    """A folder on a disk. Whatever is started through it stops when the `with` block ends."""

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="fb-bench-", dir=DISK)))
        self._keys = 0
        for package in (bridge, transports):  # As pip does on installing them.
            compileall.compile_dir(package.__path__[0], quiet=2)

    def key(self, *, pace: float = 0, pin: str | None = None, user: User | None = None) -> SocketPort:
        """A CTAP 2.1 key that is touched at once, unless it has a `user`."""
        self._keys += 1
        key = HidKey(Authenticator(pin=pin, user=user), pace=pace)
        return self.enter_context(SocketPort(key, self.folder / f"key{self._keys}.sock"))

    def home(self, name: str, keys: Sequence[SocketPort] = (), *, hardware: bool = False) -> "Home":
        return Home(self.folder / name, keys, hardware)

    def daemon(self, *keys: SocketPort) -> "Daemon":
        return self.serve(self.home("daemon", keys))

    def serve(self, home: "Home", *launcher: str) -> "Daemon":
        with (home.folder / "log").open("w") as log:
            process = subprocess.Popen([*launcher, COMMAND, "serve"], env=home.environment, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
        daemon = Daemon(home, process.pid)
        eventually(lambda: is_running(daemon) or process.poll() is not None, PATIENCE)
        assert process.poll() is None, (home.folder / "log").read_text()
        daemon.request("GET", "/health")
        return daemon


class Home:
    """The files and environment of one user, who has no desktop and, unless `hardware`, no USB or NFC."""

    def __init__(self, folder: Path, keys: Sequence[SocketPort], hardware: bool) -> None:
        self.folder, self.state_dir, self.socket = folder, folder / "state", folder / "bridge.sock"
        config = {
            "state_dir": str(self.state_dir),
            "devices": [key.spec for key in keys],
            "transports": {"usb": hardware, "nfc": hardware},
            "prompts": {"pinentry": False, "notifications": False},
        }
        (folder / "fido-bridge").mkdir(parents=True)
        (folder / "fido-bridge" / "config.yaml").write_text(yaml.safe_dump(config))
        self.environment = {
            "PATH": os.environ["PATH"],
            "LANG": "C.UTF-8",
            "HOME": str(folder),
            "XDG_CONFIG_HOME": str(folder),
            "XDG_CACHE_HOME": str(folder.parent / "cache"),
            "FIDO_BRIDGE_SOCKET": str(self.socket),
        }

    def run(self, *command: str) -> bytes:
        # With a timeout, the wait for the exit would poll, and round the time up.
        return subprocess.run(command, env=self.environment, capture_output=True, check=True).stdout


class Daemon(Client):
    def __init__(self, home: Home, pid: int) -> None:
        super().__init__(home.socket, timeout=PATIENCE)
        self.home = home
        self._process = Path(f"/proc/{pid}")

    def register(self, key: SocketPort, **options: object) -> Json:
        return self.create(ORIGIN, creation_options(**options), device=key.spec)

    def sign_in(self, key: SocketPort, made: Json, verification: str = "discouraged") -> None:
        """Returns once the answer has been verified and its counter is on the disk."""
        reply = self.get(ORIGIN, request_options(made, userVerification=verification), device=key.spec)
        assert reply["verification"]["result"] == "pass"

    def processor_seconds(self) -> float:
        user, system = (self._process / "stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        return _status(self._process, "VmRSS") * 1024 / 1e6

    def wake_ups(self) -> int:
        """How often its threads have gone to sleep, which each does once for every time that it wakes."""
        return sum(
            _status(thread, "voluntary_ctxt_switches") for thread in (self._process / "task").iterdir()
        )


def _status(process: Path, name: str) -> int:
    match = re.search(rf"^{name}:\s*(\d+)", (process / "status").read_text(), re.MULTILINE)
    assert match
    return int(match[1])
