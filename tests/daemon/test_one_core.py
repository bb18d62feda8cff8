import asyncio
import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bridge.daemon import one_core
from bridge.daemon.one_core import OneCore
from bridge.sdk import Cancellation
from bridge.virtual.authenticator import Authenticator, User
from bridge.virtual.wire import HidKey, SocketPort
from tests.rigs.daemon import ORIGIN, creation_options, eventually

CORES = os.sched_getaffinity(0)
pytestmark = pytest.mark.skipif(
    len(CORES) == 1 or os.sched_getscheduler(0) != os.SCHED_OTHER,
    reason="This needs two cores, and the usual scheduling policy.",
)


def cores_of(pid):
    """Each different set that a thread has."""
    found = set()
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with contextlib.suppress(ProcessLookupError):
            found.add(frozenset(os.sched_getaffinity(int(thread.name))))
    return found


def test_every_thread_keeps_to_one_core_and_gets_all_back_even_if_it_started_meanwhile(monkeypatch):
    monkeypatch.setattr(one_core, "_HOLD_SECONDS", 0)
    done = threading.Event()

    async def hold():
        threading.Thread(target=done.wait, args=[60]).start()
        core = OneCore()
        core.hold()
        core.hold()  # It must not take the one core for all that are allowed.
        threading.Thread(target=done.wait, args=[60]).start()
        held = cores_of("self")
        assert os.sched_getscheduler(0) == os.SCHED_BATCH
        await asyncio.sleep(0.01)
        return held

    try:
        [held] = asyncio.run(hold())
        assert (len(held), cores_of("self")) == (1, {frozenset(CORES)})
        assert {os.sched_getscheduler(each.native_id) for each in threading.enumerate()} == {os.SCHED_OTHER}
    finally:
        done.set()


def test_what_an_operator_sets_stays_and_keeps_no_later_hold_from_working(monkeypatch):
    monkeypatch.setattr(one_core, "_HOLD_SECONDS", 0)
    core, no_priority = OneCore(), os.sched_param(0)

    async def hold():
        os.sched_setscheduler(0, os.SCHED_BATCH, no_priority)
        core.hold()
        assert os.sched_getaffinity(0) == CORES
        os.sched_setscheduler(0, os.SCHED_OTHER, no_priority)
        core.hold()
        others = CORES - os.sched_getaffinity(0)
        os.sched_setaffinity(0, others)
        await asyncio.sleep(0.01)
        assert (os.sched_getaffinity(0), os.sched_getscheduler(0)) == (others, os.SCHED_OTHER)

    with ThreadPoolExecutor(1) as own_thread:
        own_thread.submit(asyncio.run, hold()).result()


def test_a_system_that_forbids_it_changes_nothing(monkeypatch):
    def forbid(*_):
        raise PermissionError

    async def hold():
        OneCore().hold()

    monkeypatch.setattr(os, "sched_setaffinity", forbid)
    asyncio.run(hold())
    assert cores_of("self") == {frozenset(CORES)}


def test_the_daemon_does_so_only_in_a_crowd(spawn_daemon, short_path):
    def wait_on_the_key():
        begun = threading.Event()
        options = creation_options()
        pool.submit(daemon.client.create, ORIGIN, options, on_event=lambda _: begun.set(), cancellation=end)
        assert begun.wait(60)

    def cores_after_a_request():
        daemon.client.request("GET", "/health")
        return [len(cores) for cores in cores_of(daemon.process.pid)]

    key, end = SocketPort(HidKey(Authenticator(user=User(None))), short_path / "key"), Cancellation()
    with key, ThreadPoolExecutor(8) as pool, contextlib.ExitStack() as stack:
        stack.callback(end.cancel)
        daemon = spawn_daemon("--device", key.spec)
        for _ in range(7):
            wait_on_the_key()
        assert cores_after_a_request() == [len(CORES)]
        wait_on_the_key()
        eventually(lambda: cores_after_a_request() == [1])
        eventually(lambda: cores_of(daemon.process.pid) == {frozenset(CORES)})
