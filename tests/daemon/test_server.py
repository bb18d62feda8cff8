"""HTTP on the socket, with clients that behave badly."""

import json
import re
import socket
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from http.client import HTTPResponse

import pytest

from bridge.service.access.caller import Caller
from bridge.service.catalog import catalog
from bridge.virtual.authenticator import Authenticator, User
from bridge.wire.errors import BridgeError
from tests.rigs.daemon import ORIGIN, creation_options, eventually

CREATE = "POST /api/v1/credentials/create"
STREAM = "Accept: application/x-ndjson\r\n"


@contextmanager
def sent(daemon, line=None, body=b"", headers="", length=None):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(60)
        connection.connect(str(daemon.socket))
        if line:
            head = f"{line} HTTP/1.1\r\nHost: x\r\n{headers}Content-Length: {length or len(body)}\r\n\r\n"
            connection.sendall(head.encode() + body)
        yield connection


def reply(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        return response.status, [json.loads(line) for line in response]


def outcome(daemon, *request, **options):
    with sent(daemon, *request, **options) as connection:
        status, lines = reply(connection)
    return status, lines[-1]["error"]["reasonCode"]


def registration(**members):
    return json.dumps({"origin": ORIGIN, "publicKey": creation_options(), **members}).encode()


def test_a_stream_has_the_touch_and_then_the_result(daemon):
    daemon.plug()
    with sent(daemon, CREATE, registration(unknown="ignored"), STREAM) as connection:
        status, events = reply(connection)
    assert (status, [event["event"] for event in events]) == (200, ["touch", "result"])
    assert set(events[-1]) == {"event", "credential", "verification", "device"}


def test_a_stream_that_is_refused_at_once_keeps_its_status(daemon):
    assert outcome(daemon, CREATE, b"{}", STREAM) == (400, "invalid_request")


@pytest.mark.parametrize("headers", ["", STREAM], ids=["plain", "stream"])
def test_hanging_up_stops_every_key(daemon, headers):
    people = [daemon.plug(Authenticator(user=User(None))).authenticator.user for _ in range(2)]
    with sent(daemon, CREATE, registration(), headers):
        for person in people:
            person.wait_until_wanted()
    for person in people:
        person.wait_until_left_alone()
    assert eventually(daemon.audit)[0].reason_code == "cancelled"


def test_the_daemon_answers_while_a_key_waits(daemon):
    person = daemon.plug(Authenticator(user=User(None))).authenticator.user
    with sent(daemon, CREATE, registration()) as connection:
        person.wait_until_wanted()
        assert daemon.client.request("GET", "/health")["status"] == "ok"
        assert daemon.client.devices()
        person.touch()
        assert reply(connection)[0] == 200


@pytest.mark.parametrize(
    ("line", "body", "expected"),
    [
        ("GET /api/v1/nothing", b"", (404, "unknown_route")),
        ("GET /health", b"", (404, "unknown_route")),
        ("PUT /api/v1/health", b"", (405, "wrong_method")),
        ("not http at all", b"", (400, "malformed_http")),
        (CREATE, b"{", (400, "invalid_json")),
        (CREATE, b'{"origin": "\xff"}', (400, "invalid_json")),
        (CREATE, b'{"origin": "\\ud800"}', (400, "invalid_json")),
        (CREATE, b"[]", (400, "invalid_request")),
        (CREATE, b'{"a":' * 40 + b"1" + b"}" * 40, (413, "over_limit")),
        (CREATE, b"[" * 100_000, (413, "over_limit")),
        (CREATE, registration(prompts=["pin"] * 1025), (413, "over_limit")),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_requests_get_named_errors(daemon, line, body, expected):
    assert outcome(daemon, line, body) == expected


def test_too_large_a_body_is_refused_before_it_is_sent(daemon):
    assert outcome(daemon, CREATE, length=1 << 30) == (413, "over_limit")
    with pytest.raises(BridgeError, match="larger than"):
        daemon.client.request("POST", "/credentials/create", {"padding": "x" * (8 << 20)})


def test_a_slow_sender_is_dropped(daemon, monkeypatch):
    monkeypatch.setattr("bridge.daemon.connection.PATIENCE_SECONDS", 0.3)
    with sent(daemon) as connection:
        assert connection.recv(1) == b""
    assert outcome(daemon, CREATE, b"{", length=10) == (408, "slow_sender")


def test_a_stream_that_is_not_read_is_dropped(daemon, monkeypatch):
    monkeypatch.setattr("bridge.daemon.connection.PATIENCE_SECONDS", 0.3)
    with sent(daemon, "GET /api/v1/events") as connection:
        connection.recv(1)
        for _ in range(100):
            daemon.bridge.events.publish({"event": "touch", "rpId": "example.com", "app": "x" * 100_000})
        eventually(lambda: not daemon.bridge.events._backlogs)


def test_a_caller_has_a_limit_of_connections(daemon, monkeypatch):
    monkeypatch.setattr("bridge.daemon.connection.MAX_CONNECTIONS_EACH", 2)
    with sent(daemon), sent(daemon), pytest.raises(BridgeError) as caught:
        daemon.client.request("GET", "/health")
    assert (caught.value.status, caught.value.reason_code) == (429, "too_many_connections")

    def admitted():
        try:
            return daemon.client.request("GET", "/health")
        except BridgeError:
            return None

    assert eventually(admitted)["status"] == "ok"


def test_callers_with_no_grant_share_one_limit_and_leave_room_for_the_others(daemon, monkeypatch):
    own = Caller.this_process()
    callers = iter([*(replace(own, snap=name) for name in "abc"), own])
    monkeypatch.setattr("bridge.daemon.connection.identify", lambda _: next(callers))
    monkeypatch.setattr("bridge.daemon.connection.MAX_CONNECTIONS_EACH", 2)
    monkeypatch.setattr("bridge.daemon.connection.MAX_CONNECTIONS", 3)
    with sent(daemon), sent(daemon):
        assert outcome(daemon) == (429, "too_many_connections")
        assert daemon.client.devices() == []


def test_a_caller_has_a_limit_of_pending_ceremonies(daemon, monkeypatch):
    monkeypatch.setattr("bridge.service.access.pending.MAX_PENDING_EACH", 2)
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(sent(daemon, CREATE, registration(), STREAM)).recv(1)
        assert outcome(daemon, CREATE, registration()) == (429, "too_many_ceremonies")


def test_without_a_grant_only_three_routes_answer(start_daemon):
    daemon = start_daemon("trust_own_user: no")
    key, answering = daemon.plug(), set()
    for operation in catalog():
        path = re.sub(r"{\w+}", key.info.id, operation.path)
        with sent(daemon, f"{operation.method} /api/v1{path}") as connection:
            if reply(connection)[0] != 403:
                answering.add(operation.path)
    assert answering == {"/health", "/openapi.json", "/prompts/{id}"}
    assert not key.authenticator.commands


def test_a_fault_of_ours_is_an_error_that_tells_no_details(daemon, monkeypatch):
    monkeypatch.setattr(daemon.bridge.ring.monitor, "devices", lambda: {}["secret detail"])
    with pytest.raises(BridgeError) as caught:
        daemon.client.devices()
    assert (caught.value.status, caught.value.reason_code) == (500, "internal_error")
    assert "secret" not in caught.value.message


def test_a_fault_in_sending_the_reply_is_logged_and_not_blamed_on_the_caller(daemon, monkeypatch, caplog):
    monkeypatch.setattr("bridge.service.operations.health._version", object)
    assert outcome(daemon, "GET /api/v1/health") == (500, "internal_error")
    assert "TypeError" in caplog.text


def test_a_broken_chunk_is_neither_echoed_nor_logged(daemon, caplog):
    head = f"{CREATE} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"
    with sent(daemon) as connection:
        connection.sendall(head.encode() + b'{"pin": "731942"}\r\n')
        status, [answer] = reply(connection)
    assert (status, answer["error"]["reasonCode"]) == (400, "malformed_http")
    assert "731942" not in f"{answer}{caplog.text}"
