"""`PhoneDevice`, through a bus, TLS and a WebSocket."""

import logging
import socket
import threading
from datetime import UTC, datetime

import pytest
from fido2.ctap2 import Ctap2
from fido2.hid import CTAPHID

from bridge.virtual.authenticator import User
from bridge.virtual.certificates import Issuer
from tests.rigs.daemon import eventually
from tests.rigs.offline import DOMAIN
from tests.rigs.phone import HANDSHAKE, PATIENCE, POST_HANDSHAKE, REPLY, UPDATE, spoil
from transports.deadline import Deadline
from transports.errors import Cancelled, CommandRefused, TimedOut
from transports.hybrid import errors
from transports.hybrid.device import PhoneDevice
from transports.hybrid.tunnel import MAX_MESSAGE_SIZE


def register(show, deadline=None):
    """With python-fido2's commands."""
    with PhoneDevice("mc", show).open(deadline or Deadline(PATIENCE)) as connection:
        rp, user = {"id": "example.com", "name": "E"}, {"id": b"1", "name": "a", "displayName": "A"}
        return Ctap2(connection).make_credential(bytes(32), rp, user, [{"type": "public-key", "alg": -7}])


def when_asked(phone, action):
    phone.authenticator.user = User(None)
    threading.Thread(target=lambda: (phone.user.wait_until_wanted(PATIENCE), action()), daemon=True).start()


def test_a_command_reaches_the_phone_and_the_tunnel_ends_with_a_shutdown(phone):
    made = register(phone.scan)
    assert made.auth_data.credential_data.credential_id == phone.authenticator.passkeys[0].id
    assert phone.visit.ending() == "shutdown"
    assert [command for command, _ in phone.authenticator.requests] == [Ctap2.CMD.MAKE_CREDENTIAL]
    (request,) = phone.requests
    assert request.headers["Host"] == DOMAIN
    assert "User-Agent" not in request.headers


def test_listening_ends_once_the_advert_is_heard(phone, bluez):
    with PhoneDevice("ga", phone.scan).open(Deadline(PATIENCE)) as connection:
        eventually(lambda: not bluez.discovering)
        with pytest.raises(CommandRefused):
            connection.call(CTAPHID.MSG, b"\0\3\0\0")


def test_a_phone_that_is_not_near_is_never_connected_to(phone, bluez):
    """It has the code, as a phisher's victim would. An advert for an earlier code does not help it."""
    register(phone.scan)
    earlier, phone.requests = phone.visit.session.advert, []

    def show(url):
        phone.scan(url, near=False)
        bluez.advertise(earlier)
        bluez.power_off()  # Heard after that advert, so that it ends the wait without a timer.

    with pytest.raises(errors.BluetoothOff):
        register(show)
    assert not phone.requests


def test_the_right_advert_is_found_among_others(phone, bluez):
    def show(url):
        for data in (b"", bytes(20), bytes(31)):
            bluez.advertise(data)
        phone.scan(url, domain=200)  # Reserved: it names no server.
        phone.scan(url)

    assert register(show).fmt == "none"


@pytest.mark.parametrize(
    "certificate",
    [{"name": "cable.example"}, {"issuer": Issuer.root()}, {"not_after": datetime(2021, 1, 1, tzinfo=UTC)}],
    ids=["another name", "unknown root", "expired"],
)
def test_a_server_with_a_bad_certificate_is_told_nothing(phone, certificate):
    phone.present_certificate(**certificate)
    with pytest.raises(errors.TunnelUnreachable, match="not trusted"):
        register(phone.scan)
    assert not phone.requests


def test_a_redirect_is_not_followed(phone):
    phone.redirect = f"wss://{DOMAIN}/elsewhere"
    with pytest.raises(errors.TunnelUnreachable, match="status 302"):
        register(phone.scan)
    assert len(phone.requests) == 1


def test_a_tunnel_that_the_server_does_not_know_is_unreachable(phone):
    with pytest.raises(errors.TunnelUnreachable, match="status 404"):
        register(lambda url: (phone.scan(url, near=False), phone.forget_tunnels(), phone.advertise()))


def test_a_server_that_is_down_is_unreachable(phone):
    phone.stop_server()
    with pytest.raises(errors.TunnelUnreachable, match="refused"):
        register(phone.scan)


def test_a_silent_server_is_given_up_on(phone, monkeypatch):
    monkeypatch.setattr("transports.hybrid.tunnel.CONNECT_SECONDS", 0.2)
    phone.stop_server()
    with socket.create_server(("127.0.0.1", 443)), pytest.raises(errors.TunnelUnreachable, match="in time"):
        register(phone.scan)


def test_a_lookup_that_fails_or_hangs_is_an_unreachable_tunnel(phone, monkeypatch):
    released = threading.Event()

    def fail(*arguments, **options):
        released.wait(PATIENCE)
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    with monkeypatch.context() as hurried:
        hurried.setattr("transports.hybrid.tunnel.CONNECT_SECONDS", 0.2)
        with pytest.raises(errors.TunnelUnreachable, match="in time"):
            register(phone.scan)
    released.set()
    with pytest.raises(errors.TunnelUnreachable, match="not known"):
        register(phone.scan)


def test_the_next_address_is_tried_when_one_is_dead(phone, monkeypatch):
    addresses = [
        (socket.AF_INET, socket.SOCK_STREAM, 0, "", (host, 443)) for host in ("127.0.0.2", "127.0.0.1")
    ]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments, **options: addresses)
    assert register(phone.scan).fmt == "none"


def flipped(message):
    return [message[:-1] + bytes([message[-1] ^ 1])]


@pytest.mark.parametrize(
    ("target", "change", "error"),
    [
        (HANDSHAKE, flipped, errors.HandshakeFailed),
        (HANDSHAKE, lambda message: [message[:-1]], errors.HandshakeFailed),
        (POST_HANDSHAKE, lambda message: [message, message], errors.BadMessage),
        (UPDATE, lambda message: [message, message], errors.BadMessage),
        (UPDATE, lambda message: [], errors.BadMessage),
        (REPLY, flipped, errors.BadMessage),
        (REPLY, lambda message: ["text"], errors.BadMessage),
        (REPLY, lambda message: [bytes(MAX_MESSAGE_SIZE)], errors.BadMessage),
        (REPLY, lambda message: [bytes(MAX_MESSAGE_SIZE + 1)], errors.MessageTooLarge),
        (REPLY, lambda message: [[bytes(MAX_MESSAGE_SIZE // 2)] * 3], errors.MessageTooLarge),
    ],
)
def test_a_spoilt_message_has_its_named_error(phone, target, change, error):
    with pytest.raises(error):
        register(lambda url: phone.scan(url, tamper=spoil(target, change)))


def test_a_message_may_come_in_fragments(phone):
    in_two = spoil(REPLY, lambda message: [[message[:10], message[10:]]])
    assert register(lambda url: phone.scan(url, tamper=in_two)).fmt == "none"


def test_a_silent_phone_is_given_up_on_in_the_handshake(phone, monkeypatch):
    monkeypatch.setattr("transports.hybrid.device.HANDSHAKE_SECONDS", 0.2)
    with pytest.raises(errors.HandshakeFailed, match="in time"):
        register(lambda url: phone.scan(url, tamper=lambda number, message: []))


def test_a_phone_that_leaves_is_gone(phone):
    when_asked(phone, lambda: phone.visit.leave())
    with pytest.raises(errors.PhoneGone):
        register(phone.scan)


def test_cancelling_dismisses_the_phones_prompt(phone):
    deadline = Deadline(PATIENCE)
    when_asked(phone, deadline.cancel)
    with pytest.raises(Cancelled):
        register(phone.scan, deadline)
    assert phone.visit.ending() == "shutdown"
    assert not phone.user.wanted
    assert not phone.authenticator.passkeys


def test_a_command_ends_at_its_deadline(phone):
    with PhoneDevice("ga", lambda url: phone.scan(url, tamper=spoil(REPLY, lambda _: []))).open(
        Deadline(PATIENCE)
    ) as connection:
        connection.deadline = Deadline(0.2)
        with pytest.raises(TimedOut):
            connection.call(CTAPHID.CBOR, b"\x0b")


def test_nothing_of_the_tunnel_is_logged(phone, caplog):
    caplog.set_level(logging.DEBUG)
    register(phone.scan)
    assert {record.name for record in caplog.records} == {"websockets.server", "fido2.ctap2.base"}
