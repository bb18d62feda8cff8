"""The distribution, installed as users install it, and run away from the checkout."""

import json
import shutil
import stat
import sys
import sysconfig
import zipfile

import pytest

from tests.packaging.commands import ROOT, run
from tests.rigs.availability import require

SHIPPED = ("bridge", "transports", "config", "udev")
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own, so that what is not yet committed is tested too."""
    folder = tmp_path_factory.mktemp("repository")
    for name in (*SHIPPED, "clients/python"):
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgSign=false")
    for step in (["init"], ["add", "."], ["commit", "-m", "test"]):
        run(*git, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, repository)
    return next(folder.glob("fido_bridge-*.whl"))


def test_the_wheel_holds_every_file_of_the_product(repository, wheel):
    tracked = run("git", "ls-files", *SHIPPED, cwd=repository).splitlines()
    expected = {f"bridge/share/{name}" if name.startswith(("config/", "udev/")) else name for name in tracked}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_holds_files_where_the_checkout_has_links(repository, wheel):
    links = [file for file in (repository / "bridge").rglob("*") if file.is_symlink()]
    assert links
    with zipfile.ZipFile(wheel) as archive:
        for link in links:
            member = archive.getinfo(str(link.relative_to(repository)))
            assert not stat.S_ISLNK(member.external_attr >> 16)
            assert archive.read(member) == link.read_bytes()


@pytest.mark.timeout(900)
def test_pipx_installs_from_a_git_url_and_the_demo_runs(repository, offline_pip, tmp_path):
    require(
        pipx := shutil.which("pipx", path="/usr/bin"), "This needs pipx: install tests/rigs/packages.txt."
    )
    places = {"PIPX_HOME": str(tmp_path / "pipx"), "PIPX_BIN_DIR": str(tmp_path / "bin")}
    url = f"fido-bridge[nfc] @ git+file://localhost{repository}"  # Debian 12's pipx wants a host.
    run(pipx, "install", "--pip-args=--no-compile", url, env=offline_pip | places, cwd=tmp_path)

    (client,) = tmp_path.glob("pipx/venvs/fido-bridge/lib/*/site-packages/bridge/sdk/client.py")
    assert not client.is_symlink()
    check_command(tmp_path / "bin" / "fido-bridge", tmp_path)


def test_the_demo_runs_from_the_wheel(wheel, tmp_path):
    """The new environment borrows our dependencies, but not the .pth file that leads to the checkout."""
    environment = tmp_path / "environment"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    (packages,) = environment.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin" / "python"
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", wheel, cwd=tmp_path)

    assert run(python, "-c", "import bridge; print(bridge.__file__)", cwd=tmp_path).startswith(str(packages))
    check_command(environment / "bin" / "fido-bridge", tmp_path)


def check_command(command, tmp_path):
    replies = json.loads(run(command, "demo", "--json", cwd=tmp_path))
    assert [reply["verification"]["result"] for reply in replies.values()] == ["pass", "pass"]
    run(command, "install", "--system", "--root", tmp_path / "root", cwd=tmp_path)
    assert (tmp_path / "root/etc/udev/rules.d/70-fido-bridge.rules").exists()
