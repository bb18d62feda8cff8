"""Both client packages, built as for a release and each installed alone, outside the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rigs.availability import require

ROOT = Path(__file__).resolve().parents[3]
NODE_MODULES = ROOT / "clients/js/node_modules"
OFFLINE = ("--quiet", "--no-index", "--no-build-isolation", "--disable-pip-version-check")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def client_wheel(tmp_path_factory):
    """Built from the source distribution, so that this is shown to be whole too."""
    folder = tmp_path_factory.mktemp("client-wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder, cwd=ROOT / "clients/python")
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, *folder.glob("*.tar.gz"))
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def client_python(client_wheel, tmp_path_factory):
    """The interpreter of an environment that holds fido-bridge-client, and nothing else."""
    folder = tmp_path_factory.mktemp("client-environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", *OFFLINE, client_wheel)
    return folder / "bin/python"


@pytest.fixture(scope="session")
def node_app(tmp_path_factory):
    """The folder of an app whose only dependency is the npm package."""
    require(shutil.which("npm") and NODE_MODULES.exists(), "The npm packages are not installed (make lint)")
    source, app = tmp_path_factory.mktemp("npm-source"), tmp_path_factory.mktemp("node-app")
    ignored = shutil.ignore_patterns("node_modules", "dist")
    shutil.copytree(ROOT / "clients/js", source, ignore=ignored, dirs_exist_ok=True)
    (source / "node_modules").symlink_to(NODE_MODULES)
    npm = ("npm", "--offline", "--no-update-notifier", "--cache", source / "cache")
    run(*npm, "pack", cwd=source)
    (app / "package.json").write_text('{"type": "module"}')
    run(*npm, "install", "--no-audit", *source.glob("*.tgz"), cwd=app)
    return app
