"""Virtual keys on the lab's bench."""

from contextlib import contextmanager
from functools import cache, partial

from fido2.hid import CTAPHID

from bridge.files import paths
from bridge.lab.bench.line import Timeouts
from bridge.lab.bench.pin_session import KnownPin
from bridge.lab.bench.virtual_slot import VirtualSlot
from bridge.lab.catalog import built_in_groups, select
from bridge.lab.runner import Settings, run_checks
from bridge.trust.metadata import Metadata
from bridge.virtual.authenticator import Link, Quirk, profiles
from bridge.virtual.authenticator.state import CredentialSource, PasskeyEntities, hash_rp_id
from bridge.virtual.keys import Algorithm, SigningKey
from bridge.virtual.wire import HidKey, VirtualDevice, virtual_card
from tests.lab.mutations import Mutant
from transports.connection import ended_by_cancel
from transports.device import Status
from transports.errors import Cancelled

PIN = "Own-73915q"
OWN_PASSKEY = b"the owner's passkey"
TIMED = ("hid.keepalive-gaps", "hid.stalled-message")  # These watch a real clock.
PATIENT = Timeouts(
    answer=20, silence=20, stall=20, blink=0.2
)  # A healthy key never makes the lab wait this out.
HASTY = Timeouts(answer=1.5, silence=0.1, stall=0.3, blink=0.2)  # For a key whose defect is to stay silent.


@cache
def bundled_metadata():
    return Metadata(paths.state_dir() / "trust", paths.cache_dir())


def slot_with(
    *mutations, profile=profiles.CTAP_2_1, nfc=False, quirks=(), pin=None, message_timeout=60, framed=True
):
    """`quirks` may be of the authenticator and of its wire. Without `framed`, a run costs half as much."""
    own = [each for each in quirks if isinstance(each, Quirk)]
    of_wire = [each for each in quirks if each not in own]
    framed = framed or of_wire or any(each.layer == "frames" for each in mutations)
    wire = partial(_wire, mutations, nfc, of_wire, message_timeout, VirtualDevice if framed else _Unframed)
    slot = VirtualSlot(profile, wire, quirks=own, pin=pin)
    slot.mutant = slot.port.authenticator
    return slot


def owned_key(pin=PIN, **key):
    slot = slot_with(profile=profiles.FULL, pin=pin, **key)
    signing_key = SigningKey.generate(Algorithm.ES256)
    slot.authenticator.state.add(
        CredentialSource(
            id=OWN_PASSKEY,
            rp_id_hash=hash_rp_id("example.com"),
            algorithm=-7,
            private_key=signing_key.private_bytes(),
            account=PasskeyEntities(rp_id="example.com", user_id=b"owner"),
        )
    )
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


class _Unframed(VirtualDevice):
    """Hands whole CTAP2 commands straight to the authenticator. Lone reports still go through CTAPHID."""

    @contextmanager
    def open(self, deadline, **listeners):
        with super().open(deadline, **listeners) as connection:
            connection._exchange = partial(self._exchange, connection, connection._exchange)
            yield connection

    def _exchange(self, connection, in_reports, command, request):
        if command != CTAPHID.CBOR:
            return in_reports(command, request)
        link = Link("usb", lambda waiting: waiting and connection._announce(Status.TOUCH))
        with connection.deadline.on_cancel(link.cancel):
            reply = self.authenticator.cbor(request, link)
        if link.deadline.cancelled and ended_by_cancel(reply):
            raise Cancelled
        return reply


def _wire(mutations, nfc, quirks, message_timeout, device, authenticator):
    mutant = Mutant(authenticator, mutations)
    if nfc:
        mutant.port = virtual_card(mutant, quirks=quirks, intercept=mutant.intercept)
    else:
        key = HidKey(mutant, quirks=quirks, intercept=mutant.intercept, message_timeout=message_timeout)
        mutant.port = device(key, "virtual")
        mutant.port.plug()
    return mutant.port
