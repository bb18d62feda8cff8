from functools import partial

from bridge.ctap.names import Command
from bridge.lab.ctap import UNASSIGNED
from bridge.lab.protocol import probe
from bridge.virtual.wire import Direction
from tests.lab import defect as register
from tests.lab.mutations import on_frames
from transports.nfc.connection import FIDO_AID

OK = b"\x90\x00"
SELECT = b"\x00\xa4"
SELECT_FIDO = SELECT + b"\4\0\x08" + FIDO_AID
PROBE = b"\x80\x10\0\0" + bytes([len(probe.encoded()) + 1, Command.GET_ASSERTION])
GET_INFO = bytes.fromhex("80100000010400")
EXTENDED_GET_INFO = bytes.fromhex("80100000000001040000")
POLLED_GET_INFO = bytes.fromhex("801080000104")
ONE_BYTE_OF_A_CHAIN = bytes.fromhex("9010000001")
POLL, STILL_WORKING = bytes.fromhex("8011000000"), b"\x91\x00"
defect = partial(register.defect, nfc=True)


def reads(prefix, change):
    """The card takes an APDU that begins so for another."""
    return on_frames(Direction.TO_KEY)(lambda apdu, _: [change(apdu) if apdu.startswith(prefix) else apdu])


def answers(prefix, reply, instead_of=lambda reply: True):
    """The card gives this reply to an APDU that begins so."""

    @on_frames()
    def mutation(frame, key):
        command = key.memory.pop("command", None)
        if command is None:
            key.memory["command"] = frame
        elif command.startswith(prefix) and instead_of(frame):
            return [reply]
        return [frame]

    return mutation


@on_frames(Direction.TO_HOST)
def notes_updates(reply, key):
    key.memory["working"] = reply.endswith(STILL_WORKING)
    return [reply]


@on_frames(Direction.TO_KEY)
def serves_idle_polls(apdu, key):
    return [GET_INFO if apdu.startswith(POLL[:2]) and not key.memory["working"] else apdu]


@on_frames(Direction.TO_KEY)
def puts_off_get_info(apdu, key):
    """Until the client polls."""
    held = key.memory.pop("held", None)
    if apdu.startswith(POLLED_GET_INFO):
        key.memory["held"] = apdu
        return [POLL]
    return [held if held and apdu.startswith(POLL[:2]) else apdu]


@on_frames(Direction.TO_HOST)
def gives_an_unknown_update(reply, key):
    return [b"\x07" + STILL_WORKING if "held" in key.memory else reply]


defect("nfc.select", "FIDO_2_1", answers(SELECT_FIDO, b"FIDO_2_1" + OK))
defect("nfc.select-names-u2f", "does not say it", answers(SELECT_FIDO, b"FIDO_2_0" + OK))
defect("nfc.select-unknown", "accepted", reads(SELECT, lambda apdu: apdu[:4] + b"\x08" + FIDO_AID))
defect("nfc.deselect", "after the session ended", reads(b"\x80\x12", lambda _: SELECT_FIDO))
defect("nfc.short-apdu", "6A86", answers(GET_INFO, b"\x6a\x86"))
defect("nfc.extended-apdu", "INVALID_COMMAND", answers(EXTENDED_GET_INFO, b"\x01" + OK))
defect("nfc.extended-reply", "chained its reply", reads(EXTENDED_GET_INFO, lambda _: GET_INFO))
defect(
    "nfc.chained-request",
    "6884",
    answers(ONE_BYTE_OF_A_CHAIN, b"\x68\x84"),
    reads(ONE_BYTE_OF_A_CHAIN, lambda _: SELECT_FIDO),
)
defect("nfc.chained-reply", "answered a short APDU with", reads(GET_INFO, lambda _: EXTENDED_GET_INFO))
defect(
    "nfc.nothing-left-over",
    "gave 3 bytes",
    answers(b"\x00\xc0", b"old" + OK, instead_of=lambda reply: len(reply) == 2),
)
defect("nfc.no-updates-unasked", "9100", answers(PROBE, b"\x01\x91\x00"))
defect("nfc.status-updates", "holds 07", puts_off_get_info, gives_an_unknown_update)
defect("nfc.poll-when-idle", "no request was pending", notes_updates, serves_idle_polls)
defect(
    "nfc.empty-message",
    "accepted",
    reads(b"\x80\x10\0\0\0", lambda apdu: GET_INFO if len(apdu) == 5 else apdu),
)
defect("nfc.unknown-instruction", "accepted", answers(bytes([0x80, UNASSIGNED]), OK))
defect("nfc.u2f-extended-apdu", "6D00", answers(b"\0\3\0\0\0\0\0", b"\x6d\x00"))
