"""What the two packages hold. test_examples.py registers and signs in with each."""

import json
import sys
import zipfile

from tests.clients.rigs.packages import OFFLINE, ROOT, run


def test_the_npm_package_brings_no_other(node_app):
    assert [folder.name for folder in (node_app / "node_modules").glob("[!.]*")] == ["fido-bridge"]
    package = node_app / "node_modules/fido-bridge"
    exported = json.loads((package / "package.json").read_text())["exports"].values()
    assert all((package / file).with_suffix(kind).exists() for file in exported for kind in (".js", ".d.ts"))


def test_the_python_package_loads_nothing_slow_until_it_is_used(client_python, tmp_path):
    program = "import sys, fido_bridge; print(*sys.modules); fido_bridge.AsyncClient"
    loaded = set(run(client_python, "-c", program, cwd=tmp_path).split())
    assert not loaded & {"asyncio", "dataclasses", "http.client", "pathlib", "socket", "fido_bridge.types"}


def test_the_daemon_and_the_client_share_no_installed_file(client_wheel, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--no-deps", "--wheel-dir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as daemon, zipfile.ZipFile(client_wheel) as client:
        folders = [{name.partition("/")[0] for name in wheel.namelist()} for wheel in (daemon, client)]
        assert folders[0].isdisjoint(folders[1])
        assert daemon.read("bridge/sdk/client.py") == client.read("fido_bridge/client.py")
