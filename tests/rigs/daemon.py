"""Daemons and commands for tests. These fixtures are available everywhere.

daemon                          in this process, on a real socket, with no key yet
start_daemon("YAML")            the same, with more configuration
spawn_daemon("--virtual")       the installed `fido-bridge serve`, as a process
cli("list", "--json")           a command in this process; it uses `daemon` if the test has one
"""

import os
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from bridge.cli.backend import is_running
from bridge.cli.main import main
from bridge.files import paths
from bridge.sdk import Client
from tests.rigs.offline import is_offline

COMMAND = str(Path(sys.executable).with_name("fido-bridge"))
ORIGIN = "https://example.com"


def creation_options(**members):
    return {
        "rp": {"name": "Example"},
        "user": {"id": secrets.token_urlsafe(16), "name": "alice", "displayName": "Alice"},
        "challenge": secrets.token_urlsafe(32),
        "pubKeyCredParams": [{"type": "public-key", "alg": -7}],
        **members,
    }


def request_options(*made, **members):
    """Options that allow the credentials in the replies `made`."""
    allowed = [{"type": "public-key", "id": reply["credential"]["id"]} for reply in made]
    return {"challenge": secrets.token_urlsafe(32), "allowCredentials": allowed, **members}


def eventually(condition, seconds=60):
    """For what another process does and does not announce."""
    end = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < end, f"still false after {seconds} s"
        time.sleep(0.02)
    return outcome


def write_config(text):
    """Adds `text` to the default configuration file, and returns that."""
    file = paths.config_file()
    config = yaml.safe_load(file.read_text()) | (yaml.safe_load(text) or {})
    if config["transports"].get("phone"):
        assert is_offline(), "A test that turns phones on belongs in tests/phones/offline."
    file.write_text(yaml.safe_dump(config))
    return file


class Daemon:
    def __init__(self, stack, config=""):
        from bridge.daemon.server import serve_in_background
        from bridge.service.config.config_file import load_config
        from bridge.service.context import Bridge

        self._stack = stack
        self.socket = paths.socket_to_serve()
        self.bridge = stack.enter_context(Bridge(load_config(write_config(config))))
        self.bridge.start()
        stack.enter_context(serve_in_background(self.bridge, self.socket, self.bridge.config.socket_mode))
        self.client = Client(self.socket, timeout=60)

    def plug(self, authenticator=None, *, nfc=False, **options):
        """A virtual key or card: see bridge.virtual.wire."""
        from bridge.virtual.wire import virtual_card, virtual_device

        make = virtual_card if nfc else virtual_device
        key = make(authenticator, monitor=self.bridge.ring.monitor, **options)
        self._stack.callback(key.unplug)
        return key

    def audit(self, event=None):
        """Its audit records, newest first."""
        return self.bridge.store.audit.page(event=event).items


class DaemonProcess:
    def __init__(self, arguments, log, prefix=(), **popen):
        self.socket, self.log = paths.socket_to_serve(), log
        self.client = Client(self.socket, timeout=60)
        with log.open("ab") as output:
            command = [*prefix, COMMAND, "serve", *map(str, arguments)]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=output, **popen)

    def wait_until_ready(self):
        eventually(lambda: is_running(self.client) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        self.client.request("GET", "/health")

    def kill(self):
        self.process.kill()
        self.process.wait(30)


@pytest.fixture
def start_daemon(isolated):
    with ExitStack() as stack:
        yield lambda config="": Daemon(stack, config)


@pytest.fixture
def daemon(start_daemon):
    return start_daemon()


@pytest.fixture
def spawn_daemon(isolated, tmp_path):
    with ExitStack() as stack:

        def spawn(*arguments, config="", env=None, **popen):
            write_config(config)
            spawned = DaemonProcess(arguments, tmp_path / "daemon.log", env=os.environ | (env or {}), **popen)
            stack.callback(spawned.kill)
            spawned.wait_until_ready()
            return spawned

        yield spawn


@pytest.fixture
def cli(isolated):
    """Returns click's result: `exit_code`, `stdout`, `stderr`."""

    def run(*arguments, stdin=None):
        return CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)

    return run
