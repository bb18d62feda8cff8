"""Through a real pcscd."""

import os
import signal
import threading
from contextlib import contextmanager

import pytest
from fido2.hid import CTAPHID

from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card, Direction, NfcQuirk, Recorder
from tests.rigs.pcscd import READERS, SOCKET, pcscd  # noqa: F401
from tests.transports.scenes import (
    GET_INFO,
    PATIENCE,
    Heard,
    eventually,
    make_credential,
    open_until_busy,
    patiently,
)
from transports.device import Status
from transports.errors import Cancelled, CardReset, DeviceBusy, DeviceGone
from transports.monitor import Monitor

# ruff: noqa: F811
pytestmark = pytest.mark.pcscd


@pytest.fixture
def monitor(pcscd, monkeypatch):
    monkeypatch.setattr("transports.nfc.pcsc._BUSY_AFTER_SECONDS", 0.1)
    with Monitor(usb=False) as monitor:
        yield monitor


def ask(device, request=GET_INFO, deadline=None, on_status=None):
    with device.open(deadline or patiently(), on_status=on_status) as connection:
        return connection.call(CTAPHID.CBOR, request)


@contextmanager
def another_program(mode, then="LEAVE"):
    """Connected to the first reader, and inside a transaction."""
    from smartcard import scard

    _, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    share = getattr(scard, f"SCARD_SHARE_{mode}")
    result, card, _ = scard.SCardConnect(context, READERS[0], share, scard.SCARD_PROTOCOL_ANY)
    assert result == scard.SCardBeginTransaction(card) == scard.SCARD_S_SUCCESS
    try:
        yield
    finally:
        scard.SCardEndTransaction(card, getattr(scard, f"SCARD_{then}_CARD"))
        scard.SCardDisconnect(card, scard.SCARD_LEAVE_CARD)
        scard.SCardReleaseContext(context)


def is_connected_to():
    from smartcard import scard

    _, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    result, card, _ = scard.SCardConnect(
        context, READERS[0], scard.SCARD_SHARE_EXCLUSIVE, scard.SCARD_PROTOCOL_ANY
    )
    if result == scard.SCARD_S_SUCCESS:
        scard.SCardDisconnect(card, scard.SCARD_LEAVE_CARD)
    scard.SCardReleaseContext(context)
    return result == scard.SCARD_E_SHARING_VIOLATION


@contextmanager
def frozen(pcscd):
    os.kill(pcscd._process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pcscd._process.pid, signal.SIGCONT)


def test_card_is_listed_without_an_apdu_and_left_powered_after_use(pcscd, monitor, monkeypatch):
    monkeypatch.setattr("transports.nfc.pcsc.DRAIN_SECONDS", PATIENCE)
    heard, recorder = Heard(monitor), Recorder()
    card = Card(
        Authenticator(), quirks=[NfcQuirk.OTHER_APPLET_IN_USE, NfcQuirk.NOT_THERE_YET], intercept=recorder
    )
    pcscd.tap(card)
    device = heard.added()
    assert (device.info.path, device.info.virtual) == (f"nfc:{READERS[0]}", True)
    assert monitor.resolve("nfc:pcd 00 00") is device
    assert (recorder.frames, monitor.problems()) == ([], {})

    assert ask(device, make_credential("a" * 500))[0] == 0
    power_cycles = card.power_cycles
    assert ask(device)[0] == 0
    with another_program("EXCLUSIVE"):  # Which it could not be, had we stayed connected.
        assert card.selected.hex() == "a0000006472f0001"
    assert card.power_cycles == power_cycles


def test_card_that_is_kept_powered_is_open_to_others_and_let_go_afterwards(pcscd, monitor, monkeypatch):
    monkeypatch.setattr("transports.nfc.pcsc.DRAIN_SECONDS", PATIENCE)
    heard = Heard(monitor)
    pcscd.tap(Card(Authenticator()))
    device = heard.added()
    with device.keep_powered():
        with device.keep_powered():
            assert ask(device)[0] == 0
        with another_program("SHARED", then="RESET"):
            pass
        assert ask(device)[0] == 0
        assert is_connected_to()
    assert not is_connected_to()


def test_lifting_in_mid_command_ends_it_and_the_next_tap_is_a_new_device_with_the_same_id(pcscd, monitor):
    heard, key = Heard(monitor), Authenticator()
    port = pcscd.tap(Card(key, quirks=[NfcQuirk.LIFTED_ONCE]))
    first = heard.added()
    with pytest.raises(DeviceGone):
        ask(first, make_credential())
    assert heard.removed() is first
    assert key.commands.count("makeCredential") == 1

    port.replug()
    second = heard.added()
    assert second.info.id == first.info.id
    assert ask(second)[0] == 0
    with pytest.raises(DeviceGone):
        ask(first)


def test_glitch_in_the_field_is_reported_and_recovered_from(pcscd, monitor):
    heard = Heard(monitor)
    pcscd.tap(Card(Authenticator(), quirks=[NfcQuirk.RESET_ONCE]))
    with heard.added().open(patiently()) as connection:
        with pytest.raises(CardReset):
            connection.call(CTAPHID.CBOR, make_credential())
        assert connection.call(CTAPHID.CBOR, make_credential())[0] == 0


@pytest.mark.parametrize("mode", ["EXCLUSIVE", "SHARED"])
def test_card_held_by_another_program_is_reported_and_then_used(pcscd, monitor, mode):
    heard = Heard(monitor)
    pcscd.tap(Card(Authenticator()))
    device = heard.added()
    with another_program(mode, then="RESET"), pytest.raises(DeviceBusy):
        open_until_busy(device)
    assert ask(device)[0] == 0

    deadline = patiently()
    with another_program(mode), pytest.raises(Cancelled):
        ask(device, deadline=deadline, on_status=lambda status: status is Status.BUSY and deadline.cancel())


def test_held_card_is_closed_to_other_programs(pcscd, monitor):
    heard = Heard(monitor)
    pcscd.tap(Card(Authenticator()))
    with heard.added().open(patiently()), Monitor(usb=False) as other, pytest.raises(DeviceBusy):
        open_until_busy(Heard(other).added())


def test_card_that_hangs_does_not_outlast_a_cancellation(pcscd, monitor):
    heard, deadline, release = Heard(monitor), patiently(), threading.Event()

    def hang(direction, apdu):
        if direction is Direction.TO_HOST and not deadline.cancelled:
            deadline.cancel()
            release.wait(PATIENCE)
        return [apdu]

    pcscd.tap(Card(Authenticator(), intercept=hang))
    device = heard.added()
    with pytest.raises(Cancelled):
        ask(device, deadline=deadline)
    release.set()
    assert ask(device)[0] == 0


def test_restart_of_pcscd_is_survived(pcscd, monitor):
    heard = Heard(monitor)
    pcscd.tap(Card(Authenticator()))
    with heard.added().open(patiently()) as connection:
        pcscd.stop()
        with pytest.raises(DeviceGone):
            connection.call(CTAPHID.CBOR, make_credential())
    heard.removed()
    assert monitor.problems()["nfc"].code == "nfc_service_missing"

    pcscd.start()
    pcscd.tap(Card(Authenticator()))
    assert ask(heard.added())[0] == 0
    assert monitor.problems() == {}


def test_pcscd_that_starts_long_after_us_is_noticed(pcscd, monkeypatch):
    monkeypatch.setattr("transports.nfc.watch._RETRY_SECONDS", ())
    pcscd.stop()
    with Monitor(usb=False) as monitor:
        heard = Heard(monitor)
        pcscd.start()
        os.utime(SOCKET)  # With no retries, the look after its creation may have come before `listen`.
        pcscd.tap(Card(Authenticator()))
        assert heard.added().info.transport == "nfc"


def test_hung_pcscd_holds_up_neither_start_nor_close(pcscd, monitor, monkeypatch):
    eventually(lambda: not monitor.problems())
    monkeypatch.setattr("transports.nfc.watch._FIRST_SCAN_SECONDS", 0.1)
    with frozen(pcscd), Monitor(usb=False) as late:
        assert late.problems()["nfc"].code == "nfc_service_not_answering"
        monitor.close()


def test_first_scan_finds_the_cards_but_not_on_excluded_readers(pcscd, monkeypatch):
    monkeypatch.setattr("transports.nfc.watch._FIRST_SCAN_SECONDS", PATIENCE)
    threads = set(threading.enumerate())
    for reader in (0, 1):
        pcscd.tap(Card(Authenticator()), reader=reader)
    for reader in (0, 1):
        pcscd.wait_for_card(reader=reader)
    with Monitor(usb=False, excluded_readers=["00 00"]) as monitor:
        assert [device.info.port for device in monitor.devices()] == [READERS[1]]
        assert monitor.resolve(f"nfc:{READERS[0]}") is None
    with Monitor(usb=False, excluded_readers=["*"]) as monitor:
        assert monitor.problems()["nfc"].code == "nfc_no_reader"
    eventually(lambda: not any("pcsc" in thread.name for thread in set(threading.enumerate()) - threads))


@pytest.mark.parametrize("readers", ["none", "excluded"])
def test_pcscd_is_left_to_exit_while_it_has_no_reader_for_us(pcscd, monkeypatch, readers):
    """It exits a minute after it logs the alarm. tests/guest/test_neighbours.py waits for that."""
    monkeypatch.setattr("transports.nfc.watch._LINGER_SECONDS", 0.1)
    pcscd.stop()
    pcscd.start("--auto-exit", "--debug", *(("--config", "/dev/null") if readers == "none" else ()))
    with Monitor(usb=False, excluded_readers=["*"] if readers == "excluded" else []) as monitor:
        eventually(lambda: "Starting suicide alarm" in pcscd.log.partition("ESTABLISH_CONTEXT")[2])
        assert monitor.problems()["nfc"].code == "nfc_no_reader"
        if readers == "none":
            heard = Heard(monitor)
            pcscd.restart()
            pcscd.tap(Card(Authenticator()))
            assert ask(heard.added())[0] == 0
