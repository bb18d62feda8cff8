"""What real firmware does to a test bench, as mutations of the virtual key."""

from fido2.ctap import STATUS
from fido2.hid import CTAPHID

from bridge.ctap.names import Command, CredentialManagement, GetAssertion, ManagementSubcommand
from bridge.ctap.status import ERR
from bridge.lab.protocol.client_pin import flipped
from bridge.virtual.authenticator import profiles
from bridge.virtual.wire import Unplugged
from bridge.wire.codec import Binary
from tests.lab.ceremony_mutations import GET, MAKE, stores
from tests.lab.defects.encoding import breaks_on, has_long_name
from tests.lab.frames import COMMAND, TO_HOST, TO_KEY, answer, begins, length_of
from tests.lab.mutations import on, on_frames, refuses

_MALFORMED = (ERR.CBOR_UNEXPECTED_TYPE, ERR.INVALID_CBOR, ERR.MISSING_PARAMETER)


def crashes(when):
    """The key leaves the bus, and counts how often in `memory["crashes"]`."""

    @on()
    def notices(call):
        if when(call):
            call.memory["crashing"] = True

    @on_frames(TO_HOST)
    def leaves(frame, key):
        if key.memory.pop("crashing", False):
            key.memory["crashes"] = key.memory.get("crashes", 0) + 1
            raise Unplugged
        return [frame]

    return notices, leaves


# Solo 1.
CRASHES_ON_A_LONG_NAME = crashes(lambda call: call.command in (MAKE, GET) and has_long_name(call, 18))


@on()
def _notices_a_bad_request(call):
    if call.status in _MALFORMED:
        call.memory["bad"] = True


@on_frames()
def _wants_a_new_select(frame, key):
    command = key.memory.pop("command", None)
    if command is None:
        key.memory["command"] = frame
        key.memory["lost"] = key.memory.pop("bad", False) or key.memory.get("lost")
        key.memory["lost"] = key.memory["lost"] and not frame.startswith(b"\x00\xa4")
        return [b"\x80\x32\0\0" if key.memory["lost"] else frame]  # The applet hears nothing of it.
    return [b"\x6a\x82" if key.memory["lost"] else frame]


# CanoKey, over NFC: after one bad request, everything gets 6A82 until the next SELECT.
LOSES_ITS_APPLET = (_notices_a_bad_request, _wants_a_new_select)


@on_frames(TO_KEY)
def waits_for_ever_for_the_rest(report, key):
    """It never times out half a PING, and takes whatever follows for the rest of it."""
    if key.memory.get("due"):
        channel, sequence = key.memory["channel"], key.memory["sequence"]
        key.memory["due"] -= 1
        key.memory["sequence"] += 1
        return [channel + bytes([sequence]) + report[COMMAND + 1 :]]
    if begins(report, CTAPHID.PING) and 57 < length_of(report) <= 7609:
        key.memory |= {"due": -((57 - length_of(report)) // 59), "channel": report[:COMMAND], "sequence": 0}
    return [report]


# Any bad CBOR ends its signing for good, though getInfo still answers.
PARSER_STAYS_BROKEN = breaks_on(lambda raw: True)


@on(GET)
def _notices_a_silent_request(call):
    call.memory["silent"] = call.request.get(GetAssertion.OPTIONS) == {"up": False}


@on_frames(TO_HOST)
def _blinks(report, key):
    if begins(report, CTAPHID.CBOR) and key.memory.pop("silent", False):
        return [*answer(report, CTAPHID.KEEPALIVE, bytes([STATUS.UPNEEDED])), report]
    return [report]


# Solo 1: one UPNEEDED keepalive on a silent request, and the answer right after it.
BLINKS_ONCE = (_notices_a_silent_request, _blinks)

# Solo 1: FIDO_2_1_PRE with credMgmt, and no updateUserInformation.
PREVIEW_WITH_CRED_MGMT = profiles.CTAP_2_1_PRE.with_options(credMgmt=True)
cannot_update_users = refuses(
    Command.CREDENTIAL_MANAGEMENT,
    ERR.INVALID_OPTION,
    lambda call: (
        call.request.get(CredentialManagement.SUBCOMMAND) == ManagementSubcommand.UPDATE_USER_INFORMATION
    ),
)


@on(Command.CREDENTIAL_MANAGEMENT, Command.CREDENTIAL_MANAGEMENT_PREVIEW)
def counts_bad_tokens(call):
    """Solo 1 spends a PIN attempt on each of these, which `memory["bad tokens"]` counts."""
    bad = call.status in (ERR.PIN_AUTH_INVALID, ERR.PUAT_REQUIRED)
    call.memory["bad tokens"] = call.memory.get("bad tokens", 0) + bad


# It gives out other IDs than it stores, and so never finds a credential by its ID.
MISNAMES_CREDENTIALS = stores(lambda new, held: setattr(new, "id", Binary(flipped(new.id))))


@on(MAKE)
def asks_before_it_looks(call):
    """It wants a touch even for a request that it then refuses."""
    if not call.accepted and call.status in _MALFORMED:
        with call.link.wait_for_touch():
            if call.authenticator.user.ask(call.link.deadline) is None:
                call.status = ERR.KEEPALIVE_CANCEL
