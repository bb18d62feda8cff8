"""What a purge deletes, in a folder that stands for the machine. test_lifecycle.py runs it under dpkg."""

import os
import shutil
import tempfile

import pytest

from bridge.client.admin.reset_lock import resetting
from bridge.enroll.outputs.history import History
from bridge.store import Store
from bridge.virtual.authenticator import Authenticator
from tests.packaging.commands import ROOT, run

SCRIPT = ROOT / "packaging/debian/postrm"
STATE = "var/lib/fido-bridge"


def write(file):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("content")
    return file


def files(root):
    return {file for file in root.rglob("*") if file.is_file()}


def postrm(root, action):
    script = SCRIPT.read_text().replace("/etc/", f"{root}/etc/").replace("/var/", f"{root}/var/")
    run("sh", "-c", script, "postrm", action, cwd=root)


@pytest.fixture
def root(tmp_path):
    """With the state that the release wrote, and what today's code adds to it."""
    root = tmp_path / "root"
    state = shutil.copytree(ROOT / "tests/released/fixture/state", root / STATE)
    for folder in (state, root / f"{STATE}-outputs"):
        History(folder).add(profiles=["staff"])
    with Store.open(state), resetting(state):
        Authenticator(state_file=state / "virtual-key.json")
    for name in ("store.sqlite3-wal", "store.sqlite3-shm", "trust/metadata.json", "trust/metadata.lock"):
        write(state / name)
    for file in state.rglob("*.json"):  # As a crash in write_atomically leaves them.
        os.close(tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}.")[0])
    write(root / "etc/fido-bridge/config.yaml")
    write(root / "var/cache/fido-bridge/metadata-1.sqlite")
    return root


def test_a_purge_leaves_nothing_of_ours_and_may_be_repeated(root):
    for _ in range(2):
        postrm(root, "purge")
        assert list(root.rglob("fido-bridge*")) == []


@pytest.mark.parametrize("action", ["remove", "upgrade"])
def test_only_a_purge_deletes(root, action):
    before = files(root)
    postrm(root, action)
    assert files(root) == before


def test_a_purge_keeps_logins_and_the_operators_files_in_each_of_our_folders(root):
    folders = [root / "etc/fido-bridge", *filter(os.path.isdir, (root / "var/lib").rglob("*"))]
    names = ("u2f_mappings", "ssh/alice/authorized_keys", "keys.json", "pins.csv", "monday.backup")
    theirs = {write(folder / name) for folder in folders for name in names}
    postrm(root, "purge")
    assert files(root) == theirs


def test_a_purge_follows_no_link_out_of_the_state(root, tmp_path):
    elsewhere = shutil.move(root / STATE / "lab", tmp_path / "elsewhere")
    (root / STATE / "lab").symlink_to(elsewhere)
    before = files(elsewhere)
    postrm(root, "purge")
    assert files(elsewhere) == before != set()
