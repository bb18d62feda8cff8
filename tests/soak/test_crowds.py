"""Many callers at once, and files and downloads without end, under a cap on memory."""

import os
import resource
import secrets
import selectors
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial

import pytest

from bridge.daemon.connection import MAX_CONNECTIONS, MAX_CONNECTIONS_EACH
from bridge.daemon.workload import BRIEF_REQUESTS_EACH, OPEN_REQUESTS_EACH
from bridge.service.limits import MAX_BODY_BYTES
from tests.client.conftest import bench  # noqa: F401
from tests.client.webauthn.test_related_origins import CALLER, JSON, WELL_KNOWN, site  # noqa: F401
from tests.daemon.test_server import CREATE
from tests.rigs.daemon import COMMAND, creation_options, eventually
from tests.soak.test_limits import MIB, ROOM, answer, assert_unharmed, capped  # noqa: F401
from tests.soak.usage import Usage
from tests.store.samples import refused
from tests.trust.fixtures import web  # noqa: F401

# A test is one user. So this daemon takes the name that a connection is bound to for the caller's Snap.
POSING = """
import dataclasses, os, sys
from bridge.cli.main import main
from bridge.daemon import connection
identify = connection.identify
connection.identify = lambda peer: dataclasses.replace(
    identify(peer), snap=os.fsdecode(peer.getpeername())[1:].partition(" ")[0] or None
)
connection.PATIENCE_SECONDS = 100
main(sys.argv[2:])
"""
SNAPS = {
    "prefix": [sys.executable, "-c", POSING],
    "config": str({"callers": [{"snap": name, "origins": "*"} for name in "abcd"]}),
}

# In this daemon every name leads to one port on loopback.
ONE_SITE = """
import socket, sys
from bridge.cli.main import main
socket.getaddrinfo = lambda *_: [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", int(sys.argv[1])))]
main(sys.argv[3:])
"""
# After this, `read(n)` of Python's HTTP client reads to the end of the stream, whatever n is.
NEGATIVE_CHUNK = {"Transfer-Encoding": "chunked"}, b"-1\r\n"


def connect(daemon, snap):
    connection = socket.socket(socket.AF_UNIX)
    connection.bind(f"\0{snap} {secrets.token_hex(8)}")
    connection.connect(str(daemon.socket))
    connection.settimeout(60)
    return connection


def test_callers_that_send_and_hang_up_leave_few_threads_and_few_records(capped):  # noqa: F811
    most_threads = OPEN_REQUESTS_EACH + BRIEF_REQUESTS_EACH + 5
    daemon = capped(threads=most_threads, **SNAPS)
    idle, peak = Usage.of(daemon.process.pid).threads, 0
    for snap, line in [
        ("stranger", CREATE),
        ("stranger", "GET /api/v1/health"),
        ("a", "POST /api/v1/fido2/evaluate"),
    ]:
        for _ in range(1000):
            with connect(daemon, snap) as connection, suppress(ConnectionError):
                connection.sendall(f"{line} HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\n{{}}".encode())
        start = time.monotonic()
        assert daemon.client.devices() == []
        print(f"After {line}, a granted call took {time.monotonic() - start:.2f} s")
        peak = max(peak, Usage.of(daemon.process.pid).threads)
    print(f"Threads: {idle} when idle, and {peak} after the floods")
    assert peak <= idle + most_threads
    events = daemon.client.request("GET", "/audit", query={"event": "credentials.create"})["events"]
    assert 1 <= len(events) <= 2  # A period may end meanwhile.
    assert max(event["fields"].get("count", 1) for event in events) > 1
    assert_unharmed(daemon)


def test_every_connection_may_send_the_largest_head_and_body_at_once(capped):  # noqa: F811
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    daemon = capped(threads=2, room=256 * MIB, **SNAPS)
    padding = "".join(f"X-{number}: {'x' * 2000}\r\n" for number in range(40))
    head = f"{CREATE} HTTP/1.1\r\nHost: x\r\n{padding}Content-Length: {MAX_BODY_BYTES}\r\n\r\n".encode()
    all_but_one_byte = memoryview(bytes(MAX_BODY_BYTES - 1))
    with ExitStack() as stack, selectors.DefaultSelector() as senders:
        for number in range(MAX_CONNECTIONS):
            connection = stack.enter_context(connect(daemon, "abc"[number // MAX_CONNECTIONS_EACH]))
            connection.sendall(head)
            connection.setblocking(False)
            senders.register(connection, selectors.EVENT_WRITE, all_but_one_byte)
        while ready := senders.select(timeout=1):  # Until the daemon takes no more.
            for sender, _ in ready:
                senders.unregister(sender.fileobj)
                if rest := sender.data[sender.fileobj.send(sender.data) :]:
                    senders.register(sender.fileobj, selectors.EVENT_WRITE, rest)
        assert answer(stack.enter_context(connect(daemon, "d"))) == (429, "too_many_connections")
    eventually(lambda: Usage.of(daemon.process.pid).descriptors < 50)
    assert_unharmed(daemon)


def test_a_download_without_end_is_given_up(capped, web):  # noqa: F811
    def endless(status, headers, start, page):
        page.send_response(status)
        for name, value in headers.items():
            page.send_header(name, value)
        page.end_headers()
        with suppress(ConnectionError):
            page.wfile.write(start)
            while True:
                page.wfile.write(bytes(MIB))

    web.pages["/blob"] = partial(endless, 200, {}, b"")
    web.pages["/moved"] = partial(endless, 302, {"Location": "/blob"}, b"")
    web.pages["/chunked"] = partial(endless, 200, *NEGATIVE_CHUNK)
    daemon = capped(threads=3)
    for path in ("/blob", "/moved", "/chunked"):
        with refused("download_failed") as caught:
            daemon.client.request("POST", "/trust/metadata", {"url": web.url + path})
        assert "larger than" in caught.value.message
    assert_unharmed(daemon)


def test_a_list_of_related_origins_that_would_not_fit_in_memory_is_given_up(capped, site, tmp_path):  # noqa: F811
    client = {"related_origins": True, "related_origins_ca_file": str(tmp_path / "ca.pem")}
    prefix = [sys.executable, "-c", ONE_SITE, str(site.server_port)]
    daemon = capped(threads=4, prefix=prefix, config=str({"client": client}))
    for headers, start, problem in [({}, b"", "larger than"), (*NEGATIVE_CHUNK, "chunk size")]:
        site.pages[WELL_KNOWN] = 200, JSON | headers, start.ljust(2 * ROOM)
        with refused("related_origins_unavailable") as caught:
            daemon.client.create(CALLER, creation_options(rp={"id": "example.com"}))
        assert problem in caught.value.message
    assert_unharmed(daemon)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("evaluate /dev/zero", "is larger than"),
        ("trust add -", "is larger than"),
        ("list --config /dev/zero", "is larger than"),
        ("credentials import HUGE", "is larger than"),
        ("credentials import /dev/zero", "does not fit in memory"),
        ("credentials import /dev/null", "is empty"),
    ],
)
def test_a_file_without_end_is_refused(tmp_path, arguments, problem):
    (huge := tmp_path / "huge").touch()
    os.truncate(huge, 2 << 30)
    with open("/dev/zero", "rb") as zeros:  # noqa: PTH123
        done = subprocess.run(
            [COMMAND, *(huge if word == "HUGE" else word for word in arguments.split())],
            stdin=zeros,
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (256 * MIB,) * 2),
            check=False,
        )
    assert (done.returncode, problem in done.stderr) == (2, True), done.stderr
