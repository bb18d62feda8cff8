import queue
import struct
from dataclasses import replace

import pytest
from fido2.hid import CAPABILITY, CTAPHID

from bridge.hid_device.ctaphid import Error
from bridge.virtual.authenticator import profiles
from bridge.virtual.wire import HidKey, HidQuirk
from tests.virtual.wire.echo import CANCELLED, CRASH, PATIENCE, WAIT, Echo
from transports.ctaphid.reports import BROADCAST, Reassembler, split
from transports.device import VIRTUAL_MARK

NONCE = b"12345678"
LONG = bytes(range(200))


class Host:
    """Speaks to a key report by report."""

    def __init__(self, *quirks, core=None, **options):
        self.core = core or Echo()
        self.key = HidKey(self.core, **options)
        self.reports = queue.SimpleQueue()
        self.key.power_on(self.reports.put, self.key.power_off)
        self.first, self.second = self.allocate(), self.allocate()
        self.key.quirks.update(quirks)

    def allocate(self):
        return int.from_bytes(self.call(BROADCAST, CTAPHID.INIT, NONCE)[1][8:12])

    def send(self, channel, command, payload=b"", only=slice(None)):
        for report in split(channel, command, payload)[only]:
            self.key.write(report)

    def receive(self, channel, *, keepalives=False):
        """The next message. Only keepalives may come before it, so this also shows what was not sent."""
        messages = Reassembler(channel)
        while True:
            report = self.reports.get(timeout=PATIENCE)
            if report[4] == 0x80 | CTAPHID.KEEPALIVE and not keepalives:
                continue
            assert int.from_bytes(report[:4]) == channel
            if message := messages.feed(report):
                return message.command, message.payload

    def call(self, channel, command, payload=b""):
        self.send(channel, command, payload)
        return self.receive(channel)

    def start_waiting(self):
        self.send(self.first, CTAPHID.CBOR, WAIT)
        self.core.user.wait_until_wanted()

    def is_idle(self):
        return self.call(self.second, CTAPHID.PING, b"idle") == (CTAPHID.PING, b"idle")


def error(code):
    return CTAPHID.ERROR, bytes([code])


@pytest.fixture
def host():
    host = Host()
    yield host
    host.key.power_off()


@pytest.mark.parametrize(
    ("profile", "capabilities", "refused"),
    [
        (profiles.U2F_ONLY, CAPABILITY.WINK, CTAPHID.CBOR),
        (
            replace(profiles.CTAP_2_0, info={"versions": ["FIDO_2_0"]}),
            CAPABILITY.WINK | CAPABILITY.CBOR | CAPABILITY.NMSG,
            CTAPHID.MSG,
        ),
    ],
)
def test_init_announces_the_mark_and_exactly_the_protocols_that_work(profile, capabilities, refused):
    host = Host(core=Echo(profile))
    _, reply = host.call(host.first, CTAPHID.INIT, NONCE)
    assert struct.unpack(">8sIB3sB", reply) == (NONCE, host.first, 2, VIRTUAL_MARK, capabilities)
    assert host.call(host.first, refused, b"\x04") == error(Error.INVALID_CMD)


@pytest.mark.parametrize("size", [0, 1, 57, 58, 116, 117, 7609])
def test_ping_echoes_at_every_boundary(host, size):
    payload = bytes(number % 251 for number in range(size))
    assert host.call(host.first, CTAPHID.PING, payload) == (CTAPHID.PING, payload)


@pytest.mark.parametrize(
    ("command", "length"),
    [(CTAPHID.PING, 7610), (CTAPHID.INIT, 7), (CTAPHID.CBOR, 0), (CTAPHID.WINK, 1), (CTAPHID.LOCK, 2)],
)
def test_wrong_length_is_refused_at_the_first_report(host, command, length):
    host.key.write(struct.pack(">IBH57x", host.first, 0x80 | command, length))
    assert host.receive(host.first) == error(Error.INVALID_LEN)
    assert host.is_idle()


def test_only_allocated_channels_carry_commands(host):
    for channel in (0, BROADCAST, host.second + 1):
        assert host.call(channel, CTAPHID.PING) == error(Error.INVALID_CHANNEL)
    assert host.call(0, CTAPHID.INIT, NONCE) == error(Error.INVALID_CHANNEL)


def test_unknown_command_is_refused(host):
    assert host.call(host.first, 0x21) == error(Error.INVALID_CMD)


@pytest.mark.parametrize("interruption", [slice(2, 3), slice(0, 1)], ids=["skipped", "restarted"])
def test_report_out_of_sequence_ends_the_transaction(host, interruption):
    host.send(host.first, CTAPHID.PING, LONG, only=slice(1))
    host.send(host.first, CTAPHID.PING, LONG, only=interruption)
    assert host.receive(host.first) == error(Error.INVALID_SEQ)
    assert host.is_idle()


def test_stray_continuations_cancels_and_short_reports_are_ignored(host):
    host.send(host.first, CTAPHID.PING, LONG, only=slice(1, None))
    for channel in (host.first, 0, BROADCAST):
        host.send(channel, CTAPHID.CANCEL)
    host.key.write(split(host.first, CTAPHID.PING)[0][:63])
    assert host.is_idle()


def test_other_channel_is_busy_without_harm_to_a_request_in_parts(host):
    host.send(host.first, CTAPHID.PING, LONG, only=slice(1))
    assert host.call(host.second, CTAPHID.PING, LONG) == error(Error.CHANNEL_BUSY)
    host.send(host.first, CTAPHID.PING, LONG, only=slice(1, None))
    assert host.receive(host.first) == (CTAPHID.PING, LONG)


def test_unfinished_request_times_out():
    host = Host(message_timeout=0.01)
    host.send(host.first, CTAPHID.PING, LONG, only=slice(1))
    assert host.receive(host.first) == error(Error.MSG_TIMEOUT)
    assert host.is_idle()


def test_init_resynchronises_a_request_in_parts(host):
    host.send(host.first, CTAPHID.PING, LONG, only=slice(1))
    assert host.call(host.first, CTAPHID.INIT, NONCE)[0] == CTAPHID.INIT
    assert host.is_idle()


def test_init_abandons_a_waiting_command_without_its_reply(host):
    host.start_waiting()
    assert host.call(host.first, CTAPHID.INIT, NONCE)[0] == CTAPHID.INIT
    assert host.call(host.first, CTAPHID.CBOR, b"\x04") == (CTAPHID.CBOR, b"\0\x04")


def test_waiting_key_keeps_asking_for_a_touch_and_is_busy_for_everyone(host):
    host.start_waiting()
    wanted = 0
    while wanted < 3:
        wanted += host.receive(host.first, keepalives=True) == (CTAPHID.KEEPALIVE, b"\x02")
    assert host.call(host.first, CTAPHID.PING) == error(Error.CHANNEL_BUSY)
    assert host.call(BROADCAST, CTAPHID.INIT, NONCE) == error(Error.CHANNEL_BUSY)
    host.send(host.second, CTAPHID.CANCEL)
    host.core.user.touch()
    assert host.receive(host.first) == (CTAPHID.CBOR, b"\0")


def test_cancel_is_answered_only_by_the_command_that_it_ends(host):
    host.start_waiting()
    host.send(host.first, CTAPHID.CANCEL)
    assert host.receive(host.first) == (CTAPHID.CBOR, CANCELLED)
    assert host.is_idle()


def test_lock_keeps_other_channels_out_until_it_is_released(host):
    assert host.call(host.first, CTAPHID.LOCK, b"\x0b") == error(Error.INVALID_PAR)
    assert host.call(host.first, CTAPHID.LOCK, b"\x0a") == (CTAPHID.LOCK, b"")
    assert host.call(host.second, CTAPHID.LOCK, b"\0") == error(Error.CHANNEL_BUSY)
    assert host.call(host.first, CTAPHID.WINK) == (CTAPHID.WINK, b"")
    assert host.key.winks == 1
    host.call(host.first, CTAPHID.LOCK, b"\0")
    assert host.is_idle()


def test_fault_in_the_authenticator_is_an_error_and_frees_the_key(host):
    assert host.call(host.first, CTAPHID.CBOR, CRASH) == error(Error.OTHER)
    assert host.is_idle()


def test_stays_busy_key_is_freed_by_cancel_but_not_by_init():
    host = Host(HidQuirk.STAYS_BUSY)
    host.start_waiting()
    assert host.call(host.first, CTAPHID.INIT, NONCE) == error(Error.CHANNEL_BUSY)
    assert host.call(host.first, CTAPHID.CANCEL) == (CTAPHID.CBOR, CANCELLED)


def test_busy_at_first_key_answers_the_fourth_request():
    host = Host(HidQuirk.BUSY_AT_FIRST)
    assert [host.is_idle() for _ in range(4)] == [False, False, False, True]


def test_always_busy_key_answers_once_the_quirk_is_off():
    host = Host(HidQuirk.ALWAYS_BUSY)
    assert host.call(BROADCAST, CTAPHID.INIT, NONCE) == error(Error.CHANNEL_BUSY)
    host.key.quirks.clear()
    assert host.is_idle()


def test_crosstalk_puts_a_foreign_init_reply_first():
    host = Host(HidQuirk.CROSSTALK)
    command, reply = host.call(BROADCAST, CTAPHID.INIT, NONCE)
    assert (command, reply.startswith(NONCE)) == (CTAPHID.INIT, False)


@pytest.mark.parametrize("quirk", [HidQuirk.SILENT, HidQuirk.SILENT_AFTER_INIT])
def test_silent_key_drops_a_request(quirk):
    host = Host(quirk)
    host.send(host.first, CTAPHID.PING)
    host.key.quirks.clear()
    assert host.is_idle()


def test_endless_keepalives_outlast_cancel():
    host = Host(HidQuirk.ENDLESS_KEEPALIVES)
    host.send(host.first, CTAPHID.CBOR, b"\x04")
    host.send(host.first, CTAPHID.CANCEL)
    assert {host.receive(host.first, keepalives=True) for _ in range(2)} == {(CTAPHID.KEEPALIVE, b"\x01")}
    host.key.power_off()


def test_key_without_keepalives_sends_only_the_reply():
    host = Host(HidQuirk.NO_KEEPALIVES)
    host.start_waiting()
    host.core.user.touch()
    assert host.receive(host.first, keepalives=True) == (CTAPHID.CBOR, b"\0")


def test_late_keepalives_still_come():
    host = Host(HidQuirk.LATE_KEEPALIVES)
    host.start_waiting()
    assert host.receive(host.first, keepalives=True)[0] == CTAPHID.KEEPALIVE
    host.key.power_off()


def test_foreign_handle_can_be_a_hid_error():
    host = Host(HidQuirk.FOREIGN_HANDLE_HID_ERROR)
    assert host.call(host.first, CTAPHID.MSG, b"\0\x02\x07\0") == (CTAPHID.MSG, b"\x90\x00")
    host.core.u2f_status = b"\x6a\x80"
    assert host.call(host.first, CTAPHID.MSG, b"\0\x02\x07\0") == error(Error.OTHER)
