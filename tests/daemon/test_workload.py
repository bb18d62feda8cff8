import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from bridge.daemon import workload
from bridge.service.catalog import catalog
from bridge.virtual.authenticator import Authenticator, User
from tests.daemon.test_server import CREATE, STREAM, outcome, registration, reply, sent
from tests.rigs.daemon import eventually


def request_threads():
    return {thread for thread in threading.enumerate() if thread.name.startswith("request")}


def test_a_caller_without_the_grant_is_refused_without_a_thread(start_daemon):
    daemon, before = start_daemon("trust_own_user: no"), request_threads()
    for headers in ("", STREAM):
        assert outcome(daemon, CREATE, registration(), headers) == (403, "missing_grant")
    assert request_threads() <= before


def test_work_counts_against_its_caller_until_it_ends_even_after_a_hang_up(daemon, monkeypatch):
    started, finish = [], threading.Event()
    monkeypatch.setattr(
        daemon.bridge.ring.monitor, "devices", lambda: (started.append(1), finish.wait(60), [])[2]
    )
    for count in range(1, 3 * workload.BRIEF_REQUESTS_EACH):
        with sent(daemon, "GET /api/v1/devices"):
            eventually(lambda count=count: len(started) == min(count, workload.BRIEF_REQUESTS_EACH))
    with sent(daemon, "GET /api/v1/devices") as patient:
        assert daemon.client.request("GET", "/health")["status"] == "ok"
        assert len(started) == workload.BRIEF_REQUESTS_EACH
        finish.set()
        assert reply(patient)[0] == 200


def test_a_large_body_waits_for_room_and_a_small_one_never_does(start_daemon, monkeypatch):
    monkeypatch.setattr(workload, "BODY_BYTES_EACH", 150_000)
    daemon, large = start_daemon(), registration(padding="x" * 100_000)
    with ExitStack() as stack:
        stack.enter_context(sent(daemon, CREATE, large, STREAM)).recv(1)  # It waits for a key.
        assert outcome(daemon, CREATE, b"{}") == (400, "invalid_request")
        with monkeypatch.context() as impatient:
            impatient.setattr("bridge.daemon.connection.PATIENCE_SECONDS", 1)
            assert outcome(daemon, CREATE, large) == (429, "too_many_requests")
    assert outcome(daemon, CREATE, b"{}" + b" " * 100_000) == (400, "invalid_request")


def test_every_routes_largest_body_fits_the_budget():
    assert max(operation.max_body for operation in catalog()) <= workload.BODY_BYTES


def test_the_outcome_is_freed_without_the_garbage_collector_after_a_hang_up(daemon, monkeypatch):
    person = daemon.plug(Authenticator(user=User(None))).authenticator.user
    alive, submit = weakref.WeakSet(), ThreadPoolExecutor.submit

    def note(pool, work):
        future = submit(pool, work)
        if pool._thread_name_prefix == "request":
            alive.add(future)
        return future

    monkeypatch.setattr(ThreadPoolExecutor, "submit", note)
    gc.disable()
    try:
        with sent(daemon, CREATE, registration()):
            person.wait_until_wanted()
            assert alive
        eventually(lambda: not alive, seconds=20)
    finally:
        gc.enable()
