"""A real pcscd with two virtual readers, in network and mount namespaces of its own.

    @pytest.mark.pcscd
    def test_something(pcscd):
        port = pcscd.tap(Card(Authenticator()))      # On READERS[0]; `reader=1` for the other.
        port.unplug(); port.plug()                   # Lift, and tap again.
        pcscd.stop(); pcscd.start(); pcscd.restart() # The cards are lifted.

pcscd notices a tap or a lift up to 0.4 s later: wait for the event, or use `pcscd.wait_for_card(present)`.

libpcsclite reads PCSCLITE_CSOCK_NAME once in a process, so this module sets it on import. Tests, and the
programs that they start, thereby reach this pcscd while it runs, and never the user's own.
"""

import contextlib
import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bridge.virtual.wire.vpcd import VPCD_PORT, VpcdPort
from tests.rigs.availability import require
from tests.rigs.daemon import eventually

READERS = ("Virtual PCD 00 00", "Virtual PCD 00 01")
READER_FILE = Path("/etc/reader.conf.d/vpcd")
SEARCH_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
PATIENCE = 60

SOCKET = Path(tempfile.gettempdir(), f"fido-bridge-pcscd-{os.getuid()}-{os.getpid()}")
os.environ["PCSCLITE_CSOCK_NAME"] = str(SOCKET)

_AS_ROOT = os.getuid() == 0
UNSHARE = ("unshare", "--net", "--mount", *(() if _AS_ROOT else ("--map-root-user",)))

# pcscd always uses /run/pcscd, and vpcd listens on every interface. Real readers are hidden.
LAUNCH = """
ip link set lo up
cd "$0"
mount -t tmpfs run /run
mkdir /run/pcscd
mount --no-canonicalize --bind run /run/pcscd
[ ! -d /dev/bus/usb ] || mount -t tmpfs usb /dev/bus/usb
exec pcscd --foreground --config /run/pcscd/readers $(pcscd --help | grep -o -e --disable-polkit) "$@"
"""

# A socket belongs to the namespace in which it was made, whoever uses it later.
HAND_OVER_SOCKET = (
    "import socket as s; tcp = s.socket(); s.send_fds(s.socket(fileno=0), [b'.'], [tcp.fileno()])"
)


class Pcscd:
    def __init__(self, folder):
        self._folder = folder
        self._process = None
        self._cards = []
        (folder / "run/readers").mkdir(parents=True)
        shutil.copy(READER_FILE, folder / "run/readers")

    @property
    def enter(self):
        """Put this before a command to run it in pcscd's network, where it can reach the readers."""
        as_user = () if _AS_ROOT else ("--user", "--preserve-credentials")
        return ("nsenter", f"--target={self._process.pid}", "--net", *as_user)

    @property
    def log(self):
        return (self._folder / "log").read_text(errors="replace")

    def start(self, *options):
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *UNSHARE, "sh", "-ec", LAUNCH, self._folder, *options],
                env={"PATH": SEARCH_PATH},
                stdout=log,
                stderr=log,
            )
        eventually(lambda: self._accepts() or self._process.poll() is not None)
        assert self._process.poll() is None, self.log

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
        for port in self._cards:
            port.unplug()
        for leftover in (self._folder / "run").glob("pcscd.*"):
            leftover.unlink()

    def restart(self):
        self.stop()
        self.start()

    def tap(self, card, *, reader=0):
        port = VpcdPort(card, lambda: self._connect(reader))
        self._cards.append(port)
        port.plug()
        return port

    def wait_for_card(self, present=True, *, reader=0):
        from smartcard import scard

        wanted = scard.SCARD_STATE_PRESENT if present else scard.SCARD_STATE_EMPTY
        _, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
        try:
            state = scard.SCARD_STATE_UNAWARE
            while not state & wanted:
                result, states = scard.SCardGetStatusChange(
                    context, PATIENCE * 1000, [(READERS[reader], state)]
                )
                assert result == scard.SCARD_S_SUCCESS, scard.SCardGetErrorMessage(result)
                state = states[0][1]
        finally:
            scard.SCardReleaseContext(context)

    def _accepts(self):
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(SOCKET)) == 0

    def _connect(self, reader):
        ours, theirs = socket.socketpair()
        with ours, theirs:
            command = [*self.enter, sys.executable, "-I", "-S", "-c", HAND_OVER_SOCKET]
            subprocess.run(command, stdin=theirs, check=True, timeout=PATIENCE)
            _, (descriptor,), _, _ = socket.recv_fds(ours, 1, 1)
        os.set_inheritable(descriptor, False)
        connection = socket.socket(fileno=descriptor)
        connection.settimeout(PATIENCE)
        connection.connect(("127.0.0.1", VPCD_PORT + reader))
        return connection


@pytest.fixture
def pcscd(tmp_path_factory):
    with running(tmp_path_factory.mktemp("pcscd")) as rig:
        yield rig


@contextlib.contextmanager
def running(folder):
    installed = READER_FILE.exists() and all(shutil.which(name, path=SEARCH_PATH) for name in ("pcscd", "ip"))
    require(installed, "This needs pcscd, vsmartcard-vpcd and iproute2.")
    require(importlib.util.find_spec("smartcard"), "This needs pyscard: install the extra `nfc`.")
    trial = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True)
    require(trial.returncode == 0, f"This needs namespaces: {trial.stderr}")

    with contextlib.ExitStack() as undo:
        SOCKET.unlink(missing_ok=True)
        SOCKET.symlink_to(folder / "run/pcscd.comm")
        undo.callback(SOCKET.unlink)
        rig = Pcscd(folder)
        undo.callback(rig.stop)
        rig.start()
        yield rig
