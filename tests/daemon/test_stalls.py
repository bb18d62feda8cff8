import select
import time
from pathlib import Path

import pytest

from bridge.virtual.authenticator import Authenticator, User
from tests.daemon.test_server import CREATE, STREAM, registration, sent
from tests.rigs.daemon import eventually

HEALTH = "GET /api/v1/health"
KERNEL_BUFFER = int(Path("/proc/sys/net/core/wmem_default").read_text())


def answer_with(monkeypatch, size, patience):
    monkeypatch.setattr("bridge.daemon.connection.PATIENCE_SECONDS", patience)
    monkeypatch.setattr("bridge.service.operations.health._version", lambda: "x" * size)


@pytest.mark.parametrize("size", [KERNEL_BUFFER * 5 // 4, 8 << 20], ids=["a little is left", "most is left"])
def test_a_reply_that_is_not_read_is_dropped(daemon, monkeypatch, size):
    answer_with(monkeypatch, size, patience=0.3)
    with sent(daemon, HEALTH) as connection:
        hung_up = select.poll()
        hung_up.register(connection, select.POLLRDHUP)
        assert hung_up.poll(30_000)


def test_a_reply_may_take_longer_than_the_patience_if_it_is_read_steadily(daemon, monkeypatch):
    size, received = 4 << 20, 0
    answer_with(monkeypatch, size, patience=2)
    with sent(daemon, HEALTH) as connection:
        while received < size and (part := connection.recv(1 << 16)):
            received += len(part)
            time.sleep(0.08)
    assert received >= size


@pytest.mark.parametrize(
    "behind",
    [
        f"{HEALTH} HTTP/1.1\r\nHost: x\r\n\r\n" * 32,
        f"{CREATE} HTTP/1.1\r\nHost: x\r\nContent-Length: 60000\r\n\r\n" + " " * 60000,
    ],
    ids=["many requests", "a large request"],
)
def test_hanging_up_cancels_a_ceremony_that_has_more_waiting_behind_it(daemon, behind):
    person = daemon.plug(Authenticator(user=User(None))).authenticator.user
    with sent(daemon, CREATE, registration(), STREAM) as connection:
        person.wait_until_wanted()
        connection.sendall(behind.encode())
    eventually(lambda: daemon.bridge.store.audit.page().items, seconds=20)
    assert [event.reason_code for event in daemon.bridge.store.audit.page().items] == ["cancelled"]
