"""What is slow to make is made once: the wheels for all checkouts, and the package for each run."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.packaging.commands import ROOT, run
from tests.rigs.availability import require

SYSTEM_PYTHON = "/usr/bin/python3"


def made_once(folder, make):
    """`folder`, which `make` fills unless another process has."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                make(made := Path(scratch, "made"))
                made.rename(folder)
    return folder


@pytest.fixture(scope="session")
def offline_pip():
    """An environment in which pip has the pinned dependencies, and no index."""
    require(shutil.which("dpkg-checkbuilddeps"), "This needs Debian: install tests/rigs/packages.txt.")
    unmet = subprocess.run(
        ["dpkg-checkbuilddeps", ROOT / "packaging/debian/control"],
        capture_output=True,
        text=True,
        timeout=100,
    )
    require(unmet.returncode == 0, unmet.stderr)

    def download(folder):
        pip = (SYSTEM_PYTHON, "-m", "pip", "wheel", "--prefer-binary", "--wheel-dir", folder)
        pip += ("--no-cache-dir",)  # As in packaging/build: the cache may hold another Python's pyscard.
        run(*pip, "--constraint", ROOT / "constraints.txt", "hatchling", f"{ROOT}[nfc,postgres]")
        next(folder.glob("fido_bridge-*")).unlink()

    inputs = [(ROOT / name).read_text() for name in ("constraints.txt", "pyproject.toml")]
    digest = hashlib.sha256(repr([*inputs, os.path.realpath(SYSTEM_PYTHON)]).encode()).hexdigest()
    cache = Path(os.environ.get("FIDO_BRIDGE_TEST_CACHE") or Path.home() / ".cache/fido-bridge-tests")
    wheels = made_once(cache / f"wheels-{digest[:12]}", download)
    return os.environ | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels)}


@pytest.fixture(scope="session")
def deb(offline_pip, tmp_path_factory):
    """What `make deb` builds, uncompressed. FIDO_BRIDGE_TEST_DEB names a package to test in its place."""
    if named := os.environ.get("FIDO_BRIDGE_TEST_DEB"):
        return Path(named).resolve()

    def build(folder):
        run("make", "deb", f"DIST={folder}", cwd=ROOT, env=offline_pip | {"DPKG_DEB_COMPRESSOR_TYPE": "none"})

    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    (package,) = made_once(shared / "dist", build).glob("*.deb")
    return package
