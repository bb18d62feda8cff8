"""Runs pytest in a network namespace that has only loopback, for every test that turns phones on.

    python -m tests.rigs.offline tests/phones/offline -k prf

Names are looked up there in a hosts file of its own and nowhere else. It has one tunnel server, on loopback.
"""

import fcntl
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from transports.hybrid.domains import tunnel_domain

DOMAIN_NUMBER = 0xB71D  # Any of the hashed names would do.
DOMAIN = tunnel_domain(DOMAIN_NUMBER)
UNSHARE = ("unshare", "--net", "--mount", *(() if os.getuid() == 0 else ("--map-root-user",)))

_FILES = {"hosts": f"127.0.0.1 localhost {DOMAIN}\n", "nsswitch.conf": "hosts: files\n"}
# nscd would look names up for us, from outside the namespace. The machine's own system bus is outside it too.
_LAUNCH = """
PATH="$PATH:/usr/sbin:/sbin" ip link set lo up
mount --bind "$0/hosts" /etc/hosts
mount --bind "$0/nsswitch.conf" /etc/nsswitch.conf
[ ! -d /run/nscd ] || mount -t tmpfs nscd /run/nscd
[ ! -d /run/dbus ] || mount -t tmpfs dbus /run/dbus
exec "$@"
"""


def is_offline():
    if not all(
        Path("/etc", name).exists() and Path("/etc", name).read_text() == _FILES[name] for name in _FILES
    ):
        return False
    with socket.socket() as probe:  # The kernel may add tunnel devices to a namespace, but they are down.
        return all(name == "lo" or not _is_up(probe, name) for _, name in socket.if_nameindex())


def _is_up(probe, name):
    get_flags, up = 0x8913, 1
    return fcntl.ioctl(probe, get_flags, name.encode().ljust(40, b"\0"))[16] & up


def run_pytest(*arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _FILES.items():
            Path(folder, name).write_text(text)
        command = [*UNSHARE, "sh", "-ec", _LAUNCH, folder, sys.executable, "-m", "pytest", *arguments]
        return subprocess.run(["setpriv", "--pdeathsig", "KILL", *command], **options)


if __name__ == "__main__":
    sys.exit(run_pytest(*sys.argv[1:]).returncode)
