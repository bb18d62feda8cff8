"""Web views with our script in them, and a site for them to show.

webkit      real WebKitGTK under Xvfb, with `fido_bridge.webkitgtk` from the built wheel
electron    Chromium, with the npm package's main and preload modules around a stand-in for Electron's API
"""

import json
import os
import re
import select
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.clients.rigs.packages import NODE_MODULES
from tests.rigs.availability import require

HERE = Path(__file__).parent
PIN = "805214"
DEBIAN_PYTHON = "/usr/bin/python3"
_PATIENCE = 90

# What the preload script imports from "electron". Messages are numbered, to keep their order as IPC's do.
_RENDERER = """
const contextBridge = { executeInMainWorld: ({ func, args }) => (0, eval)(`(${func})`)(...args) };
const frameId = Math.random(), ancestors = [...location.ancestorOrigins];
const { fetch } = globalThis, { stringify } = JSON;
let count = 0;
const ipcRenderer = { async invoke(channel, message) {
  const body = stringify({ frameId, number: count++, ancestors: ancestors.join(" "), message });
  return (await fetch(MAIN, { method: "POST", body, keepalive: true })).text();
} };
globalThis.sendToHost = (message) => ipcRenderer.invoke("", message);
"""


class Program:
    """A process that answers each line with a line."""

    def __init__(self, process):
        self._process = process

    def read(self):
        assert select.select([self._process.stdout], [], [], _PATIENCE)[0], f"{self._process.args} is silent"
        line = self._process.stdout.readline()
        assert line, f"{self._process.args} has ended"
        return json.loads(line)

    def __call__(self, *command):
        print(json.dumps(command), file=self._process.stdin, flush=True)
        return self.read()


@contextmanager
def started(*command, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield Program(process)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


class WebKitView:
    # What a page can do that goes around our script: speak to the relay itself.
    send_to_host = """(message) => new Promise((resolve) => {
        addEventListener("fido-bridge:reply:x", ({ detail }) => resolve(detail), { once: true });
        const detail = JSON.stringify({ ...JSON.parse(message), ticket: "x", message });
        dispatchEvent(new CustomEvent("fido-bridge:request", { detail }));
    })"""

    def __init__(self, app, *settings):
        self.app = app
        app("open", *settings)

    def load(self, url, html=None):
        self.app("load", url, html)

    def run(self, expression):
        return self.app("run", expression)

    def close(self):
        self.app("close")


class ElectronView:
    send_to_host = "sendToHost"

    def __init__(self, app, page, *settings):
        self.app, self._page = app, page
        app("open", *settings)

    def load(self, url):
        self._page.goto(url, timeout=_PATIENCE * 1000)
        self.app("emit", "did-navigate")

    def run(self, expression):
        return self._page.evaluate(f"async () => await ({expression})")

    def close(self):
        self.app("emit", "destroyed")


@pytest.fixture(scope="module")
def site():
    """Two origins on localhost."""
    require(shutil.which("node") and NODE_MODULES.exists(), "The npm packages are not installed (make lint)")
    with started("node", HERE / "site.mjs") as server:
        yield server.read()


@pytest.fixture(scope="module")
def webkit_app(client_python, tmp_path_factory):
    probe = [DEBIAN_PYTHON, "-c", "import gi; gi.require_version('WebKit2', '4.1')"]
    usable = shutil.which("Xvfb") and Path(DEBIAN_PYTHON).exists() and subprocess.call(probe, timeout=60) == 0
    require(usable, "WebKitGTK is not installed (apt install gir1.2-webkit2-4.1 python3-gi xvfb)")
    (packages,) = client_python.parents[1].glob("lib/python*/site-packages")
    with started("Xvfb", "-displayfd", "1", "-nolisten", "tcp") as screen:
        environment = {
            "DISPLAY": f":{screen.read()}",
            "HOME": tmp_path_factory.mktemp("webkit-home"),
            "PYTHONPATH": packages,
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "NO_AT_BRIDGE": "1",
            "WEBKIT_DISABLE_COMPOSITING_MODE": "1",
        }
        with started(DEBIAN_PYTHON, "-P", HERE / "webkit_app.py", env=environment) as app:
            yield app


@pytest.fixture(scope="module")
def electron_app(node_app, chromium):
    """The main process, and a tab with the preload script. Each test loads its page afresh in that tab."""
    built = node_app / "node_modules/fido-bridge/dist"
    modules = (built / name for name in ("page.js", "electron/channel.js", "electron/preload.js"))
    preload = re.sub(r"(?m)^(import .*|export )", "", "".join(map(Path.read_text, modules)))
    stand_in = shutil.copy(HERE / "electron-stand-in.mjs", node_app)
    with started("node", stand_in) as app, chromium.new_page() as page:
        main = f"const MAIN = {json.dumps(app.read())};"
        page.add_init_script(f"(() => {{ {main} {_RENDERER} {preload} exposeWebAuthn(); }})()")
        yield app, page


@pytest.fixture(
    params=[
        pytest.param("webkit", marks=pytest.mark.webkit),
        pytest.param("electron", marks=pytest.mark.browser),
    ]
)
def open_view(request, site, isolated):
    """Opens the site's first origin. The app's dialog answers with `pin`, or "never" does."""
    views, fixture = [], request.getfixturevalue

    def open_view(pin=PIN, frames=()):
        settings = os.environ["FIDO_BRIDGE_SOCKET"], pin, frames
        if request.param == "webkit":
            views.append(WebKitView(fixture("webkit_app"), *settings))
        else:
            views.append(ElectronView(*fixture("electron_app"), *settings))
        views[-1].load(site[0])
        return views[-1]

    yield open_view
    for view in views:
        view.close()
