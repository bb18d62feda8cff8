"""The installed daemon as a process: signals, crashes and a full disk."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from bridge.cli.backend import is_running
from bridge.files import paths
from bridge.sdk import Client
from bridge.store import Store
from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator, User
from bridge.virtual.wire import HidKey, SocketPort
from bridge.wire.errors import BridgeError
from tests.rigs.availability import require
from tests.rigs.daemon import COMMAND, ORIGIN, creation_options, eventually, request_options, write_config
from tests.rigs.small_disk import fill, on_small_disk

# Imports once and forks a daemon for each line of input, so that fifty starts take seconds.
RESTARTER = """
import os, sys
from bridge.cli.main import main
from bridge.daemon import process
from bridge.service.catalog import catalog
catalog()
while sys.stdin.readline():
    if not (pid := os.fork()):
        main()
    print(pid, flush=True)
    print(os.waitpid(pid, 0)[1], flush=True)
"""


@pytest.fixture
def port(short_path):
    with SocketPort(HidKey(Authenticator(user=User())), short_path / "key") as port:
        yield port


def test_sigterm_cancels_ceremonies_and_exits_cleanly(spawn_daemon, port):
    person = port.key.authenticator.user
    person.habit = None
    daemon = spawn_daemon("--device", port.spec)
    with ThreadPoolExecutor(1) as pool:
        ceremony = pool.submit(daemon.client.create, ORIGIN, creation_options())
        person.wait_until_wanted()
        daemon.process.terminate()
        assert daemon.process.wait(30) == 0
        assert ceremony.exception(30).reason_code == "cancelled"
    person.wait_until_left_alone()
    assert not daemon.socket.exists()


def test_sighup_reloads_but_keeps_the_old_configuration_if_the_new_is_wrong(spawn_daemon):
    daemon = spawn_daemon()

    def reload(text, logged):
        write_config(text)
        daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda: logged in daemon.log.read_text())
        with pytest.raises(BridgeError, match="has no grant"):
            daemon.client.devices()

    assert daemon.client.devices() == []
    reload("trust_own_user: no\ndevices: [virtual]", '"needsRestart": ["devices"]')
    reload("trust_own_user: yes\ncaller: []", "Did you mean `callers`?")
    assert all(json.loads(line)["level"] for line in daemon.log.read_text().splitlines())


def test_it_announces_readiness_dumps_no_core_and_keeps_its_socket(spawn_daemon, short_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(short_path / "notify"))
        manager.settimeout(60)
        daemon = spawn_daemon(env={"NOTIFY_SOCKET": str(short_path / "notify")})
        assert manager.recv(100) == b"READY=1"
    limits = Path(f"/proc/{daemon.process.pid}/limits").read_text()
    assert next(line for line in limits.splitlines() if "core" in line).split()[4:6] == ["0", "0"]

    second = subprocess.run([COMMAND, "serve"], capture_output=True, text=True, timeout=60)
    assert (second.returncode, "socket_in_use" in second.stderr) == (1, True)
    assert daemon.client.request("GET", "/health")["status"] == "ok"


@pytest.mark.timeout(600)
def test_fifty_kills_during_ceremonies_lose_nothing_that_was_acknowledged(port):
    chance, counters = random.Random(5), {}

    def work(client, kill):
        while True:
            made = client.create(ORIGIN, creation_options())
            counters[made["credential"]["id"]] = 0
            if not kill.ident:
                kill.start()
            signed = client.get(ORIGIN, request_options(made))
            counters[made["credential"]["id"]] = signed["verification"]["authenticatorData"]["signCount"]

    command = [sys.executable, "-c", RESTARTER, "serve", "--device", port.spec]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as restarter:
        for _ in range(50):
            restarter.stdin.write(b"\n")
            pid, client = int(restarter.stdout.readline()), Client(timeout=60)
            kill = threading.Timer(chance.uniform(0, 0.03), os.kill, [pid, signal.SIGKILL])
            try:
                eventually(partial(is_running, client))
                with pytest.raises(BridgeError, match="No answer from a daemon"):
                    work(client, kill)
            finally:
                kill.join() if kill.ident else os.kill(pid, signal.SIGKILL)
            assert int(restarter.stdout.readline()) == signal.SIGKILL

    assert len(counters) >= 50
    with Store.open(paths.state_dir()) as store:
        for credential_id, count in counters.items():
            assert (
                store.credentials.require("example.com", base64url.decode(credential_id)).sign_count >= count
            )


def test_a_full_disk_is_a_clear_error_and_the_daemon_recovers(spawn_daemon, port, tmp_path):
    require(os.geteuid() == 0, "only root can reach into a daemon that is not dumpable")
    (disk := tmp_path / "disk").mkdir()
    daemon = spawn_daemon("--device", port.spec, "--state-dir", disk, prefix=on_small_disk(disk))
    fill(filler := Path(f"/proc/{daemon.process.pid}/root{disk}/filler"))
    with pytest.raises(BridgeError) as caught:
        # Until the journal has used the room that it already has.
        [daemon.client.create(ORIGIN, creation_options()) for _ in range(100)]
    assert (caught.value.status, caught.value.reason_code) == (507, "store_full")
    filler.unlink()
    assert daemon.client.create(ORIGIN, creation_options())["verification"]["result"] == "pass"
