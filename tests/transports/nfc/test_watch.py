"""What the virtual reader cannot play: polkit, and readers that come and go."""

import queue
import sys
import threading

import pytest
from fido2.hid import CTAPHID

from tests.rigs.pcscd import SOCKET  # noqa: F401 - Keeps the watch away from the user's own pcscd.
from tests.transports.scenes import Heard, eventually, patiently
from transports.errors import CardReset, ReaderDenied
from transports.monitor import Monitor

scard = pytest.importorskip("smartcard.scard", reason="This needs pyscard: install the extra `nfc`.")


class ScriptedService:
    """A pcscd with a card on each of its readers."""

    def __init__(self):
        self.refusal = scard.SCARD_S_SUCCESS
        self.readers = []
        self.events = queue.Queue()
        self.released = threading.Event()

    def plug(self, *readers):
        self.readers = list(readers)
        self.events.put(scard.SCARD_S_SUCCESS)

    def status_change(self, context, timeout, asked):
        for name, _ in asked:
            name.encode("ascii")
        try:
            result = self.events.get(timeout=timeout / 1000)
        except queue.Empty:
            result = scard.SCARD_E_TIMEOUT
        present, unknown = scard.SCARD_STATE_PRESENT, scard.SCARD_STATE_UNKNOWN
        return result, [(name, present if name in self.readers else unknown, []) for name, _ in asked]


@pytest.fixture
def service(monkeypatch):
    service = ScriptedService()
    calls = {
        "SCardEstablishContext": lambda scope: (service.refusal, 1),
        "SCardReleaseContext": lambda context: service.released.set(),
        "SCardListReaders": lambda context, groups: (0, service.readers),
        "SCardGetStatusChange": service.status_change,
        "SCardCancel": lambda context: service.events.put(scard.SCARD_E_CANCELLED),
        "SCardConnect": lambda *_: (scard.SCARD_W_SECURITY_VIOLATION, 0, 0),
    }
    for name, call in calls.items():
        monkeypatch.setattr(scard, name, call)
    monkeypatch.setattr("transports.nfc.watch._FIRST_SCAN_SECONDS", 30)
    return service


@pytest.mark.parametrize(
    ("result", "code", "remedy"),
    [
        ("SCARD_E_NO_SERVICE", "nfc_service_missing", "systemctl start"),
        ("SCARD_W_SECURITY_VIOLATION", "nfc_permission_denied", "fido-bridge install"),
        ("SCARD_F_INTERNAL_ERROR", "nfc_service_failed", "systemctl restart"),
        ("SCARD_S_SUCCESS", "nfc_no_reader", "Plug one in"),
    ],
)
def test_reasons_for_having_no_nfc_are_told_apart(service, result, code, remedy):
    service.refusal = getattr(scard, result)
    with Monitor(usb=False) as monitor:
        problem = monitor.problems()["nfc"]
    assert problem.code == code
    assert remedy in problem.message


def test_missing_pyscard_is_named(monkeypatch):
    for module in [name for name in sys.modules if name.startswith("transports.nfc.")]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, "smartcard", None)
    with Monitor(usb=False) as monitor:
        assert monitor.problems()["nfc"].code == "nfc_library_missing"


def test_missing_libpcsclite_is_not_blamed_on_pcscd(monkeypatch):
    monkeypatch.setattr("transports.monitor._PCSC_LIBRARY", "libabsent.so.1")
    with Monitor(usb=False) as monitor:
        assert monitor.problems()["nfc"].code == "nfc_library_missing"


def test_reader_with_a_name_that_pyscard_refuses_spoils_no_other(service):
    service.readers = ["Lecteur é", "Reader"]
    with Monitor(usb=False) as monitor:
        assert [device.info.port for device in monitor.devices()] == ["Reader"]
        assert monitor.problems()["nfc"].code == "nfc_reader_unreachable"


def test_reset_that_the_reader_reports_is_followed_by_a_reconnect_that_keeps_the_power(service, monkeypatch):
    selected, reconnects = (0, list(b"FIDO_2_0\x90\0")), []
    replies = iter([selected, (scard.SCARD_W_RESET_CARD, []), selected, (0, [0, 0x90, 0])])
    monkeypatch.setattr(scard, "SCardConnect", lambda *_: (0, 1, scard.SCARD_PROTOCOL_T1))
    monkeypatch.setattr(scard, "SCardTransmit", lambda *_: next(replies))
    monkeypatch.setattr(scard, "SCardReconnect", lambda *given: reconnects.append(given[-1]) or (0, 2))
    for call in ("SCardBeginTransaction", "SCardEndTransaction", "SCardDisconnect"):
        monkeypatch.setattr(scard, call, lambda *_: 0)
    service.readers = ["Reader"]
    with Monitor(usb=False) as monitor, monitor.devices()[0].open(patiently()) as connection:
        with pytest.raises(CardReset):
            connection.call(CTAPHID.CBOR, b"\1")
        assert connection.call(CTAPHID.CBOR, b"\1") == b"\0"
    assert reconnects == [scard.SCARD_LEAVE_CARD]


def test_new_polkit_rule_takes_effect_when_someone_asks(service, monkeypatch):
    monkeypatch.setattr("transports.nfc.watch._RETRY_SECONDS", ())
    monkeypatch.setattr("transports.nfc.watch._NUDGE_SECONDS", 0)
    service.refusal, service.readers = scard.SCARD_W_SECURITY_VIOLATION, ["Reader"]
    with Monitor(usb=False) as monitor:
        service.refusal = scard.SCARD_S_SUCCESS
        eventually(monitor.devices)


def test_polkit_refusing_the_card_is_named(service):
    service.readers = ["Reader"]
    with (
        Monitor(usb=False) as monitor,
        pytest.raises(ReaderDenied, match="polkit"),
        monitor.devices()[0].open(patiently()),
    ):
        pass


def test_readers_may_come_and_go(service):
    with Monitor(usb=False) as monitor:
        heard = Heard(monitor)
        service.plug("Reader")
        device = heard.added()
        service.plug()
        assert heard.removed() is device
        assert monitor.problems()["nfc"].code == "nfc_no_reader"


def test_usb_keys_own_reader_is_skipped_unless_named(service):
    service.readers = ["Yubico YubiKey FIDO+CCID 00 00"]
    with Monitor(usb=False) as monitor:
        assert monitor.devices() == []
        assert monitor.resolve("nfc:YubiKey").info.port == service.readers[0]


@pytest.fixture
def hasty(monkeypatch, short_path):
    """Lets go of pcscd at once. Gives the place of its process ID file."""
    monkeypatch.setattr("transports.nfc.watch._LINGER_SECONDS", 0)
    monkeypatch.setattr("transports.nfc.watch.service_socket", lambda: short_path / "pcscd.comm")
    return short_path / "pcscd.pid"


@pytest.mark.usefixtures("hasty")
def test_pcscd_is_let_go_when_the_last_reader_leaves(service):
    service.readers = ["Reader"]
    with Monitor(usb=False):
        assert not service.released.is_set()
        service.plug()
        assert service.released.wait(60)


@pytest.mark.usefixtures("hasty")
def test_usb_keys_own_reader_does_not_hold_pcscd_and_is_still_found_by_name(service):
    service.readers = ["Yubico YubiKey FIDO+CCID 00 00"]
    with Monitor(usb=False) as monitor:
        assert service.released.wait(60)
        assert monitor.resolve("nfc:YubiKey").info.port == service.readers[0]


def test_pcscd_that_another_program_starts_is_asked_for_its_readers(service, hasty):
    with Monitor(usb=False) as monitor:
        heard = Heard(monitor)
        assert service.released.wait(60)
        service.readers = ["Serial reader"]
        hasty.touch()
        assert heard.added().info.port == "Serial reader"


def test_reader_added_to_a_running_pcscd_is_found_when_someone_asks(service, hasty, monkeypatch):
    monkeypatch.setattr("transports.nfc.watch._IDLE_NUDGE_SECONDS", 0)
    hasty.touch()
    with Monitor(usb=False) as monitor:
        assert service.released.wait(60)
        service.readers = ["Serial reader"]
        eventually(monitor.devices)
        assert monitor.devices()[0].info.port == "Serial reader"


@pytest.mark.usefixtures("hasty")
def test_without_udev_pcscd_is_kept_to_hear_of_readers(service, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyudev", None)
    with Monitor(usb=False) as monitor:
        heard = Heard(monitor)
        service.plug("Reader")
        assert heard.added().info.port == "Reader"
        assert not service.released.is_set()
