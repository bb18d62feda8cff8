"""What the guest boots: Debian's kernel, and an initramfs that lays an overlay over this machine's root."""

import fcntl
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

AGENT = Path(__file__).with_name("guest_agent.py")
MODULES = (
    *("virtio_pci", "virtio_console", "9pnet_virtio", "9p", "overlay", "autofs4"),
    *("uhid", "hid-generic", "usbhid", "dummy_hcd", "libcomposite", "usb_f_hid", "usb_f_ss_lb"),
    *("hci_vhci", "algif_hash", "algif_skcipher", "cmac"),  # BlueZ uses the kernel's AES.
    *("loop", "dm-crypt", "xts", "ecb"),
)
MODULE_FOLDERS = (
    *("drivers/char", "drivers/hid", "drivers/usb", "drivers/virtio", "fs", "net/9p"),
    *("drivers/bluetooth", "net/bluetooth", "net/rfkill", "crypto", "lib"),
    *("drivers/block", "drivers/md"),
)
USB_PORTS = 4
SEARCH_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"

# Work for a first boot or for real hardware, which would only cost time; and whatever would empty /tmp,
# where the checkout may be.
MASKED_UNITS = (
    *("ldconfig.service", "systemd-firstboot.service", "systemd-sysusers.service", "systemd-repart.service"),
    *("systemd-hwdb-update.service", "systemd-journal-catalog-update.service", "systemd-update-done.service"),
    *("systemd-machine-id-commit.service", "systemd-random-seed.service", "systemd-journal-flush.service"),
    *(
        "systemd-modules-load.service",
        "systemd-binfmt.service",
        "systemd-sysctl.service",
        "modprobe@.service",
    ),
    *("systemd-update-utmp.service", "systemd-remount-fs.service", "kmod-static-nodes.service"),
    *("systemd-tmpfiles-setup.service", "systemd-tmpfiles-setup-dev.service", "systemd-tmpfiles-clean.timer"),
    *("systemd-udev-trigger.service", "dev-hugepages.mount", "dev-mqueue.mount", "tmp.mount"),
    *("sys-kernel-debug.mount", "sys-kernel-tracing.mount", "sys-fs-fuse-connections.mount"),
    "proc-sys-fs-binfmt_misc.automount",
)

AGENT_UNIT = """\
[Unit]
Wants=dbus.socket systemd-udevd.service
After=dbus.socket systemd-udevd.service
FailureAction=poweroff-immediate

[Service]
ExecStart="{python}" -I -S /run/guest_agent.py
StandardError=tty
TTYPath=/dev/console
"""

INIT = """\
#!/bin/busybox sh
set -e
/bin/busybox --install -s /bin
mkdir -p /host /scratch /root
for module in /modules/*; do
    case $module in *dummy_hcd*) insmod $module num={ports} ;; *) insmod $module ;; esac
done
mount -t 9p -o trans=virtio,version=9p2000.L,ro,msize=512000,cache=loose host /host
mount -t tmpfs -o mode=755 scratch /scratch
mkdir /scratch/upper /scratch/work
mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work root /root

# systemd starts no udev in what it takes for a container.
rm -f /root/.dockerenv /root/etc/fstab /root/etc/machine-id
echo f1d0f1d0f1d0f1d0f1d0f1d0f1d0f1d0 > /root/etc/machine-id
echo guest > /root/etc/hostname
# There is no network, and parsing these would cost each import of aiohttp several seconds.
rm -f /root/etc/ssl/certs/ca-certificates.crt
mount -t tmpfs -o mode=755 run /root/run
cp /guest_agent.py /root/run
mount -t tmpfs -o mode=755 units /root/etc/systemd/system
cp /guest-agent.service /root/etc/systemd/system
for unit in {masked}; do ln -s /dev/null /root/etc/systemd/system/$unit; done
mount -t tmpfs -o mode=755 generators /root/lib/systemd/system-generators
exec switch_root /root /lib/systemd/systemd --unit=guest-agent.service
"""


def kernel():
    """A folder with `vmlinuz` and `modules/`, downloaded once for all checkouts. Nothing is installed."""
    cache = Path(os.environ.get("FIDO_BRIDGE_TEST_CACHE") or Path.home() / ".cache/fido-bridge-tests")
    cache.mkdir(parents=True, exist_ok=True)
    folder = cache / f"kernel-{hashlib.sha256(repr(MODULES).encode()).hexdigest()[:12]}"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                _download(Path(scratch)).rename(folder)
    return folder


def write_initramfs(kernel_folder, destination):
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch)
        shutil.copytree(kernel_folder / "modules", tree / "modules")
        (tree / "bin").mkdir()
        shutil.copy("/bin/busybox", tree / "bin")
        shutil.copy(AGENT, tree)
        (tree / "guest-agent.service").write_text(AGENT_UNIT.format(python=Path(sys.executable).resolve()))
        (tree / "init").write_text(INIT.format(ports=USB_PORTS, masked=shlex.join(MASKED_UNITS)))
        (tree / "init").chmod(0o755)
        _shell(f"find . | cpio --create --format newc --owner 0:0 > {shlex.quote(str(destination))}", tree)


def _download(scratch):
    package = _shell("apt-cache depends linux-image-amd64 | grep -o 'linux-image-[0-9].*'", scratch).split()[
        0
    ]
    version = package.removeprefix("linux-image-")
    members = [
        "*/vmlinuz-*",
        "*/modules.builtin*",
        "*/modules.order",
        *(f"*/kernel/{f}/*" for f in MODULE_FOLDERS),
    ]
    _shell(f"apt-get download {package}", scratch)
    _shell(f"dpkg-deb --fsys-tarfile *.deb | tar --extract --wildcards {shlex.join(members)}", scratch)
    _shell(f"[ -d lib ] || ln -s usr/lib lib; depmod --basedir . {version}", scratch)
    plan = _shell(
        f'modprobe -C /dev/null -d "$PWD" -S {version} --show-depends -a {shlex.join(MODULES)}', scratch
    )

    folder = scratch / "kernel"
    (folder / "modules").mkdir(parents=True)
    shutil.copy(scratch / f"boot/vmlinuz-{version}", folder / "vmlinuz")
    in_load_order = dict.fromkeys(re.findall(r"^insmod (.*\.ko\S*)", plan, re.MULTILINE))
    for position, module in enumerate(in_load_order):
        shutil.copy(module, folder / f"modules/{position:02}-{Path(module).name}")
    return folder


def _shell(script, folder):
    return subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": SEARCH_PATH},
        check=True,
        capture_output=True,
        text=True,
        timeout=600,
    ).stdout
