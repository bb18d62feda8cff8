"""Virtual keys on the lab's bench."""

from functools import cache, partial

from bridge.files import paths
from bridge.lab.bench.line import Timeouts
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.bench.virtual_slot import VirtualSlot
from bridge.lab.catalog import built_in_groups, select
from bridge.lab.runner import Settings, run_checks
from bridge.trust.metadata import Metadata
from bridge.virtual.authenticator import profiles
from bridge.virtual.wire import HidKey, VirtualDevice, virtual_card
from tests.lab.mutations import Mutant

PIN = "Own-73915q"
TIMED = ("hid.keepalive-gaps", "hid.stalled-message")  # These watch a real clock.
PATIENT = Timeouts(answer=20, silence=20, stall=20)  # A healthy key never makes the lab wait this out.
HASTY = Timeouts(answer=1.5, silence=0.1, stall=0.3)  # For a key whose defect is to stay silent.


@cache
def bundled_metadata():
    return Metadata(paths.state_dir() / "trust", paths.cache_dir())


def slot_with(*mutations, profile=profiles.CTAP_2_1, nfc=False, quirks=(), pin=None, message_timeout=60):
    slot = VirtualSlot(profile, partial(_wire, mutations, nfc, message_timeout), quirks=quirks, pin=pin)
    slot.mutant = slot.port.authenticator
    return slot


def every_check():
    return [check for group in built_in_groups() for check in group.checks]


def quick_checks():
    return select(every_check(), skip=TIMED)


def run_together(slots, checks, *, pin=None, **settings):
    settings = {"metadata": bundled_metadata(), "timeouts": PATIENT} | settings
    return run_checks(slots, checks, Settings(pin=pin and KnownPin(pin), **settings))


def run(slot, checks, **settings):
    """The report on one key."""
    return run_together([slot], checks, **settings).keys[0]


def with_status(report, *statuses):
    return {result.id: result.message for result in report.results if result.status in statuses}


def _wire(mutations, nfc, message_timeout, authenticator):
    mutant = Mutant(authenticator, mutations)
    if nfc:
        mutant.port = virtual_card(mutant, intercept=mutant.intercept)
    else:
        key = HidKey(mutant, intercept=mutant.intercept, message_timeout=message_timeout)
        mutant.port = VirtualDevice(key, "virtual")
        mutant.port.plug()
    return mutant.port
