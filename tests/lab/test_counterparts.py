"""Whole runs over real wires, and on a key that we did not write."""

import time
from contextlib import contextmanager

import pytest

from bridge.lab.bench.slot import AttendedSlot, Operator
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.virtual.wire import Card, HidKey, SocketPort
from tests.lab.bench import quick_checks, run, with_status
from tests.rigs.daemon import eventually
from transports.monitor import Monitor

NOBODY = Operator(prompt=lambda device, text: None)


@contextmanager
def on_a_socket(authenticator, folder):
    with SocketPort(HidKey(authenticator), folder / "key") as port, Monitor(False, False) as monitor:
        yield AttendedSlot(eventually(lambda: monitor.resolve(port.spec)), monitor, NOBODY)


def test_a_simulator_that_touches_itself_passes_the_safe_tier(short_path):
    with on_a_socket(Authenticator(), short_path) as slot:
        report = run(slot, quick_checks())

    assert with_status(report, "failed", "observed") == {}
    assert report.problem is None
    assert report.counts.passed >= 200


class Reader(AttendedSlot):
    """Lifts and taps the card by itself."""

    def __init__(self, card, monitor):
        super().__init__(eventually(monitor.devices)[0], monitor, NOBODY)
        self.can_replug = self.has_power_switch = True
        self._card = card

    def replug(self, deadline):
        self._card.reset()


@pytest.mark.pcscd
def test_a_card_passes_everything_through_pcscd(pcscd):
    ahead = [0.0]
    card = Card(Authenticator(profiles.CTAP_2_3, clock=lambda: time.monotonic() + sum(ahead)))
    pcscd.tap(card)
    pcscd.wait_for_card()
    with Monitor(False, True) as monitor:
        slot = Reader(card, monitor)
        slot.let_pass = lambda seconds, deadline: ahead.append(seconds)
        report = run(slot, quick_checks(), may_wipe=True)

    assert with_status(report, "failed", "observed") == {}
    assert report.problem is None
    assert not [name for name in with_status(report, "skipped") if name.startswith("nfc.")]


# Each was confirmed in its source.
SOFT_FIDO2_DEPARTURES = {
    "It claims CTAP 2.1 without what that demands": "info.min-pin-length info.mandatory-cred-protect "
    "info.mandatory-permissions info.mandatory-protocol-two",
    "It lists hmac-secret, and ignores extensions": "hmac-secret.confirmed hmac-secret.one-salt "
    "hmac-secret.two-salts",
    "It ignores excludeList": "make.exclude-list",
    "It makes an ES256 key, whatever is offered": "make.unsupported-algorithm make.no-algorithm "
    "make.unsupported-type make.incomplete-algorithm make.validates-every-algorithm make.algorithms-type",
    "It accepts options that it must refuse": "make.without-presence make.unsupported-uv "
    "make.enterprise-attestation-off get.option-rk",
    "It takes any type for a required value": "make.client-data-hash-type make.user-type "
    "get.client-data-hash-type",
    "It always sets UP and UV": "get.silent get.user-not-verified token.does-not-linger",
    "It reads credential IDs as lenient base64": "get.resized-credential",
    "It ignores pinUvAuthProtocol": "pin.unknown-protocol pin.missing-protocol pin.protocol-type "
    "token.unknown-protocol token.missing-protocol token.protocol-in-registration",
    "It takes an empty pinUvAuthParam for none": "token.empty-in-registration token.empty-in-assertion",
    "It registers without its PIN": "token.demanded",
    "It counts getPINRetries as an attempt": "pin.retries-steady",
}


@pytest.mark.timeout(600)
def test_a_run_on_soft_fido2_finishes_and_finds_its_departures(soft_fido2, short_path):
    with on_a_socket(soft_fido2, short_path) as slot:
        report = run(slot, quick_checks(), pin=soft_fido2.pin)

    assert report.problem is None
    assert sorted(with_status(report, "failed")) == sorted(" ".join(SOFT_FIDO2_DEPARTURES.values()).split())
    assert all(result.trace for result in report.results if result.status == "failed")
    assert report.counts.passed > 100
