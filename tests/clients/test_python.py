"""fido_bridge's two clients. bridge.sdk is the same source as the blocking one."""

import asyncio
import inspect
import json
import pickle
import socket
import threading
from contextlib import contextmanager

import pytest

import fido_bridge
from bridge import sdk
from bridge.virtual.authenticator import Authenticator, User
from bridge.wire.errors import BridgeError as DaemonError
from fido_bridge import AsyncClient, BridgeError, Cancellation, Client, from_base64url, protocol
from tests.clients.rigs.canned import QR_THEN_RESULT, canned_daemon, full_backlog
from tests.rigs.daemon import ORIGIN, creation_options, request_options
from tests.rigs.site import register_and_sign_in

PIN = "805214"


class Awaited:
    """An AsyncClient that is called like a Client."""

    def __init__(self, *arguments, **options):
        self._client = AsyncClient(*arguments, **options)

    def __getattr__(self, name):
        return lambda *arguments, **options: asyncio.run(getattr(self._client, name)(*arguments, **options))


@pytest.fixture(params=[Client, Awaited], ids=["blocking", "async"])
def connect(request):
    return request.param


@contextmanager
def fails(reason_code):
    with pytest.raises(BridgeError) as caught:
        yield caught
    assert caught.value.reason_code == reason_code


def test_a_site_accepts_what_it_returns(daemon, connect):
    daemon.plug(Authenticator(pin=PIN))
    register_and_sign_in(connect(), pin=PIN)


def test_bytes_serve_wherever_the_wire_has_base64url(daemon, connect):
    daemon.plug(Authenticator(pin=PIN))
    client, challenge, ask = connect(), b"\xfb\xff" * 16, {"on_pin": lambda _: PIN}
    made = client.create(ORIGIN, creation_options(challenge=challenge, extensions={"prf": {}}), **ask)
    client_data = json.loads(from_base64url(made["credential"]["response"]["clientDataJSON"]))
    assert from_base64url(client_data["challenge"]) == challenge

    def secret(prf):
        allowed = [{"id": bytearray(credential_id)}]
        options = {"challenge": challenge, "allowCredentials": allowed, "extensions": {"prf": prf}}
        return client.get(ORIGIN, options, **ask)["credential"]["clientExtensionResults"]["prf"]["results"]

    credential_id = from_base64url(made["credential"]["id"])
    by_bytes = secret({"evalByCredential": {credential_id: {"first": b"\xff\xef"}}})
    assert by_bytes == secret({"eval": {"first": "_-8"}})


def test_an_account_is_chosen_and_the_other_events_are_passed_on(daemon, connect):
    daemon.plug()
    client, events = connect(), []
    for user in (b"ada", b"bob"):
        passkey = {
            "user": {"id": user, "name": "name"},
            "authenticatorSelection": {"residentKey": "required"},
        }
        client.create(ORIGIN, creation_options(**passkey))

    def choose_ada(prompt):
        return [from_base64url(account["id"]) for account in prompt["accounts"]].index(b"ada")

    signed = client.get(ORIGIN, request_options(), on_account=choose_ada, on_event=events.append)
    assert from_base64url(signed["credential"]["response"]["userHandle"]) == b"ada"
    assert [event["event"] for event in events] == ["touch"]


def test_a_code_for_a_phone_is_offered_shown_and_not_answered(connect):
    shown = []
    with canned_daemon(QR_THEN_RESULT) as requests:
        assert connect().get(ORIGIN, {}, on_qr=shown.append) == {"credential": {}}
    assert [event["url"] for event in shown] == ["FIDO:/123"]
    assert [request["prompts"] for request in requests] == [["qr"]]


def test_an_error_has_its_name_code_and_details(daemon, connect):
    with fails("invalid_request") as caught:
        connect().get(ORIGIN, {})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.name, error.status, error.details) == ("TypeError", 400, {"member": "publicKey.challenge"})
    assert str(error) == error.message


def test_a_refusal_that_comes_before_the_body_is_read_is_reported(daemon, connect):
    with fails("over_limit"):
        connect().get(ORIGIN, {"challenge": bytes(4 << 20)})


def test_a_refusal_that_comes_before_anything_is_read_is_reported(daemon, connect, monkeypatch):
    monkeypatch.setattr("bridge.daemon.connection.MAX_CONNECTIONS_EACH", 0)
    with fails("too_many_connections"):
        connect().get(ORIGIN, {"challenge": bytes(1 << 20)})


def test_a_timeout_of_none_is_taken_as_it_was_at_the_first_release(daemon, connect):
    assert connect(timeout=None).devices() == []


def test_the_async_client_waits_for_room_in_a_full_backlog():
    with full_backlog(), pytest.raises(BridgeError, match="timed out"):
        Awaited(timeout=0.05).devices()


def test_nothing_that_has_already_arrived_is_passed_on_after_a_cancellation():
    cancellation = Cancellation()
    with canned_daemon(QR_THEN_RESULT), fails("cancelled"):
        Client().get(ORIGIN, {}, on_qr=lambda _: cancellation.cancel(), cancellation=cancellation)


def test_a_path_cannot_add_a_header(daemon, connect):
    with fails("unknown_route"):
        connect().request("GET", "/health HTTP/1.0\r\nX-Added: é")


def test_none_declines_a_prompt_and_an_exception_comes_back_as_it_is(daemon, connect):
    daemon.plug(Authenticator(pin=PIN))
    with fails("prompt_declined"):
        connect().create(ORIGIN, creation_options(), on_pin=lambda _: None)
    with pytest.raises(FileNotFoundError):
        connect().create(
            ORIGIN, creation_options(), on_pin=lambda _: daemon.socket.with_name("pin").read_text()
        )


@pytest.mark.parametrize(
    "reply",
    [
        b"",
        b"SSH-2.0\r\n\r\n",
        QR_THEN_RESULT[:-5],
        b"HTTP/1.0 502 No\r\nContent-Type: a\r\nContent-Length: 2\r\n\r\n{}",
    ],
    ids=["nothing", "not HTTP", "cut short", "another server"],
)
def test_a_broken_reply_is_an_unreachable_daemon(reply, connect):
    with canned_daemon(reply), fails("daemon_unreachable"):
        connect().get(ORIGIN, {})


def test_an_absent_or_silent_daemon_is_unreachable(connect, short_path):
    client = connect(short_path / "silent", timeout=0.05)
    with fails("daemon_unreachable"):
        client.devices()
    with socket.create_server(str(short_path / "silent"), family=socket.AF_UNIX), fails("daemon_unreachable"):
        client.devices()


def test_a_reply_may_arrive_in_any_pieces():
    parser = protocol.ReplyParser()
    events = [event["event"] for byte in QR_THEN_RESULT for event in parser.feed(bytes([byte]))]
    assert (events, parser.done) == (["qr", "result"], True)


def test_another_thread_can_cancel(daemon):
    key, cancellation = Authenticator(user=User(None)), Cancellation()
    daemon.plug(key)
    threading.Thread(target=lambda: (key.user.wait_until_wanted(), cancellation.cancel())).start()
    for _ in ("during the call", "before it"):
        with fails("cancelled") as caught:
            Client().create(ORIGIN, creation_options(), cancellation=cancellation)
        assert caught.value.name == "AbortError"
        key.user.wait_until_left_alone()
    with fails("cancelled"):
        next(Client().events(cancellation=cancellation))


def test_cancelling_the_task_frees_the_key(daemon):
    daemon.plug(key := Authenticator(user=User(None)))

    async def cancel():
        task = asyncio.create_task(AsyncClient().create(ORIGIN, creation_options()))
        await asyncio.to_thread(key.user.wait_until_wanted)
        task.cancel()
        await task

    with pytest.raises(asyncio.CancelledError):
        asyncio.run(cancel())
    key.user.wait_until_left_alone()


def test_a_dialog_that_nobody_answers_is_cancelled_at_the_timeout(daemon):
    daemon.plug(Authenticator(pin=PIN))
    closed = []

    async def dialog(_prompt):
        try:
            await asyncio.Event().wait()
        finally:
            closed.append(True)

    with fails("timeout"):
        Awaited().create(ORIGIN, creation_options(timeout=2000), on_pin=dialog)
    assert closed


def test_async_events_tell_of_the_keys_present(daemon):
    daemon.plug()

    async def watch():
        events = AsyncClient().events()
        return await anext(events), await anext(events), await AsyncClient().devices()

    ready, added, devices = asyncio.run(watch())
    assert (ready["event"], [added["device"]]) == ("ready", devices)


def test_both_clients_take_the_same_arguments():
    def surface(client):
        methods = inspect.getmembers(client, inspect.isfunction)
        public = [(name, method) for name, method in methods if name == "__init__" or name[0] != "_"]
        return {
            name: inspect.signature(method).parameters.keys() - {"cancellation"} for name, method in public
        }

    assert surface(Client) == surface(AsyncClient)


def test_the_sdk_is_the_same_source_and_raises_the_daemons_error():
    assert inspect.getsource(sdk.Client) == inspect.getsource(fido_bridge.Client)
    with pytest.raises(DaemonError):
        sdk.Client().devices()


@pytest.mark.parametrize(
    ("present", "chosen"), [("", "own"), ("system", "system"), ("own", "own"), ("own system", "own")]
)
def test_the_users_socket_comes_before_the_systems(present, chosen, monkeypatch, tmp_path):
    sockets = {"own": tmp_path / "fido-bridge/bridge.sock", "system": tmp_path / "system.sock"}
    sockets["own"].parent.mkdir()
    for name in present.split():
        sockets[name].touch()
    monkeypatch.setattr(protocol, "SYSTEM_SOCKET", str(sockets["system"]))
    monkeypatch.delenv("FIDO_BRIDGE_SOCKET")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    assert Client().socket_path == sockets[chosen]


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_a_pin_given_as_bytes_costs_no_attempt(daemon, connect, kind):
    daemon.plug(Authenticator(pin=PIN))
    with pytest.raises(TypeError, match="on_pin returned bytes"):
        connect().create(ORIGIN, creation_options(), on_pin=lambda _: kind(PIN.encode()))
    retries = []
    connect().create(ORIGIN, creation_options(), on_pin=lambda event: retries.append(event["retries"]) or PIN)
    assert retries == [8]


def test_the_blocking_client_refuses_a_prompt_that_it_cannot_await():
    async def show(event):
        pass

    with canned_daemon(QR_THEN_RESULT), pytest.raises(TypeError, match="on_qr is async"):
        Client().get(ORIGIN, {}, on_qr=show)


def test_a_socket_that_may_not_be_opened_is_not_taken_for_a_missing_daemon(connect, monkeypatch):
    def forbid(connection, address):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(socket.socket, "connect", forbid)
    with pytest.raises(BridgeError, match="Set `socket_access`"):
        connect().devices()


@pytest.mark.parametrize("unanswered", ["on_pin", "on_account"])
def test_a_prompt_that_times_out_does_not_ask_for_a_touch(daemon, unanswered):
    daemon.plug(Authenticator(pin=PIN))
    prompts = {"on_pin": lambda _: PIN}
    for _ in range(2):
        passkey = creation_options(authenticatorSelection={"residentKey": "required"})
        Client().create(ORIGIN, passkey, **prompts)
    with fails("timeout") as caught:
        Awaited().get(
            ORIGIN, request_options(timeout=3000), **prompts | {unanswered: lambda _: asyncio.Future()}
        )
    assert "before the prompt was answered" in caught.value.message
