"""Input past the documented limits, against the installed daemon, under caps on memory and time."""

import gc
import json
import re
import resource
import tracemalloc
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from bridge.daemon.connection import MAX_CONNECTIONS_EACH
from bridge.service.access.pending import MAX_PENDING_EACH
from bridge.service.catalog import catalog
from bridge.service.limits import MAX_BODY_BYTES, MAX_ITEMS, MAX_VALUES
from tests.daemon.test_server import CREATE, STREAM, registration, reply, sent
from tests.rigs.daemon import eventually
from tests.soak.usage import Usage
from tests.trust.samples import attested, request, unattested
from tests.verify.responses import with_fields
from tests.verify.statements import VALID

MIB = 1 << 20
IMPORT = "POST /api/v1/fido2/registry/import"
IMPORT_BYTES = 16 * MIB
ROOM = 128 * MIB  # Beyond what the idle daemon has.
STACK = 8 * MIB
PROCESSOR_SECONDS = 30  # With starting up. Unlike the clock, it does not depend on the machine's load.
OVER_LIMIT = 413, "over_limit"


@pytest.fixture
def capped(spawn_daemon):
    """Call it with the number of threads to leave room for: their stacks count, though they are not used."""

    def spawn(threads, room=ROOM, **options):
        daemon = spawn_daemon(
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_STACK, (STACK, STACK)), **options
        )
        pid = daemon.process.pid
        idle = int(re.search(r"VmData:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024
        resource.prlimit(pid, resource.RLIMIT_DATA, (idle + room + threads * STACK,) * 2)
        resource.prlimit(pid, resource.RLIMIT_CPU, (PROCESSOR_SECONDS,) * 2)
        return daemon

    return spawn


def refusal(daemon, line, body=b"", **options):
    with sent(daemon, line, body, **options) as connection:
        return answer(connection)


def answer(connection):
    status, events = reply(connection)
    return status, events[-1]["error"]["reasonCode"]


def filled(size, item):
    """A body of nearly `size` bytes, with one long list."""
    return b'{"a":[' + b",".join([item] * ((size - 8) // (len(item) + 1))) + b"]}"


def assert_unharmed(daemon):
    assert daemon.client.request("GET", "/health")["status"] == "ok"
    assert {json.loads(line)["level"] for line in daemon.log.read_text().splitlines()} == {"info"}
    usage = Usage.of(daemon.process.pid)
    print(f"Peak {usage.peak_megabytes:.0f} MiB, and {usage.processor_seconds:.1f} s of processor time")


def test_bodies_that_are_too_large_deep_or_long_are_refused(capped):
    daemon = capped(threads=2)
    for operation in catalog():
        line = f"{operation.method} /api/v1{re.sub('{[^}]+}', 'x', operation.path)}"
        assert refusal(daemon, line, length=operation.max_body + 1) == OVER_LIMIT, line

    thousand = b"[" + b",".join([b"{}"] * 1000) + b"]"
    for line, size in ((CREATE, MAX_BODY_BYTES), (IMPORT, IMPORT_BYTES)):
        bodies = {
            "lists in lists": b"[" * size,
            "objects in objects": b'{"a":' * (size // 5),
            "one level too deep": b'{"a":' * 33 + b"0" + b"}" * 33,
            "numbers": filled(size, b"0"),
            "objects": filled(size, b"{}"),
            "lists of objects": filled(size, thousand),
        }
        for name, body in bodies.items():
            assert refusal(daemon, line, body) == OVER_LIMIT, (line, name)
    assert refusal(daemon, CREATE, json.dumps({"a": [0] * (MAX_ITEMS + 1)}).encode()) == OVER_LIMIT
    assert_unharmed(daemon)


@pytest.mark.parametrize("headers", ["", STREAM], ids=["plain", "stream"])
def test_a_refused_body_is_freed_without_the_garbage_collector(daemon, headers):
    body = b"[" * IMPORT_BYTES
    assert refusal(daemon, IMPORT) == (400, "invalid_request")  # Opens the store, which is slow to trace.
    with ExitStack() as stack:
        stack.callback(gc.enable)
        stack.callback(tracemalloc.stop)
        gc.disable()
        tracemalloc.start()
        assert refusal(daemon, IMPORT, body, headers=headers) == OVER_LIMIT
        eventually(lambda: tracemalloc.get_traced_memory()[0] < IMPORT_BYTES, seconds=20)


def test_a_request_without_end_is_refused(capped):
    daemon = capped(threads=2)
    for start, more, expected in (
        (b"Transfer-Encoding: chunked\r\n\r\n", b"10000\r\n" + b" " * 0x10000 + b"\r\n", OVER_LIMIT),
        (b"X: ", b"x" * 0x10000, (400, "malformed_http")),
        (b"", b"X: x\r\n" * 10_000, (400, "malformed_http")),
    ):
        with sent(daemon) as connection:
            with suppress(ConnectionError):
                connection.sendall(f"{CREATE} HTTP/1.1\r\nHost: x\r\n".encode() + start)
                for _ in range(2 * ROOM // len(more)):
                    connection.sendall(more)
            assert answer(connection) == expected, start
    assert_unharmed(daemon)


def test_an_attestation_past_the_verifiers_limits_fails(capped):
    daemon = capped(threads=2)
    packed, build = VALID["packed"], unattested().attestation_object
    attestations = {
        "128 KiB": (bytes((128 << 10) + 1), "field_too_large"),
        "lists in lists": (b"\x81" * 100_000, "cbor_malformed"),
        "a list that claims 4 billion items": (b"\x9a\xff\xff\xff\xff", "cbor_malformed"),
        "bytes that claim 4 GiB": (b"\x5a\xff\xff\xff\xff", "cbor_malformed"),
        "17 certificates": (build("packed", packed | {"x5c": packed["x5c"][:1] * 17}), "statement_malformed"),
        "9 statements": (build("compound", VALID["compound"][:1] * 9), "statement_malformed"),
    }
    found = {}
    for name, (data, _) in attestations.items():
        body = request(with_fields(attested(), attestationObject=data))
        found[name] = daemon.client.request("POST", "/webauthn/attest/replay", body)["reasonCode"]
    assert found == {name: code for name, (_, code) in attestations.items()}
    assert_unharmed(daemon)


def test_a_caller_that_fills_every_slot_with_the_largest_requests_is_refused_more_and_then_dropped(capped):
    daemon = capped(threads=MAX_PENDING_EACH + 2)
    padded = registration(ignored=[[{"": {}}] * 1000] * (MAX_VALUES // 3000))
    with ExitStack() as stack:
        for _ in range(MAX_PENDING_EACH):
            assert stack.enter_context(sent(daemon, CREATE, padded, STREAM)).recv(12) == b"HTTP/1.1 200"
        assert refusal(daemon, CREATE, registration()) == (429, "too_many_ceremonies")

        mute = [stack.enter_context(sent(daemon)) for _ in range(MAX_CONNECTIONS_EACH // 2)]
        slow = stack.enter_context(sent(daemon, CREATE, b"{", length=MAX_BODY_BYTES))
        *_, last = (stack.enter_context(sent(daemon)) for _ in range(MAX_CONNECTIONS_EACH // 2))
        assert answer(last) == (429, "too_many_connections")
        assert answer(slow) == (408, "slow_sender")
        assert all(connection.recv(1) == b"" for connection in mute)
    assert_unharmed(daemon)
