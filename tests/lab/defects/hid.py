from fido2.hid import CTAPHID

from bridge.ctap.status import ERR
from bridge.lab.ctap import UNASSIGNED
from tests.lab.bench import HASTY
from tests.lab.defect import defect
from tests.lab.frames import (
    LENGTH,
    PAYLOAD,
    TO_HOST,
    TO_KEY,
    answer,
    begins,
    channel_of,
    continues,
    instead_of_error,
    length_of,
    patched,
    patches,
    refuses_pings,
    rewrites,
)
from tests.lab.mutations import on_frames
from transports.ctaphid.reports import BROADCAST, MAX_MESSAGE_SIZE

INIT, PING, ERROR = CTAPHID.INIT, CTAPHID.PING, CTAPHID.ERROR
CHANNEL, VERSION, CAPABILITIES = PAYLOAD + 8, PAYLOAD + 12, PAYLOAD + 16  # In INIT's reply.


@on_frames(TO_HOST)
def counts_channels(report, key):
    if begins(report, INIT):
        key.memory.setdefault("channels", []).append(int.from_bytes(report[CHANNEL:VERSION]))
    return [report]


@on_frames(TO_KEY)
def allocates_once(report, key):
    """A later request for a channel only resynchronises the first."""
    volatile = key.authenticator._key.volatile
    if key.memory.get("volatile") is not volatile:
        key.memory.clear()
        key.memory["volatile"] = volatile
    again = begins(report, INIT) and channel_of(report) == BROADCAST and "channel" in key.memory
    key.memory["again"] = again
    return [patched(report, 0, key.memory["channel"]) if again else report]


@on_frames(TO_HOST)
def has_one_channel(report, key):
    if begins(report, INIT):
        key.memory.setdefault("channel", report[CHANNEL:VERSION])
    return [patched(report, 0, BROADCAST.to_bytes(4)) if key.memory.pop("again", False) else report]


@on_frames(TO_HOST)
def numbers_from_one(report, key):
    """Only in a PING, or else the lab could not read getInfo."""
    key.memory["echo"] = begins(report, PING) or (continues(report) and key.memory["echo"])
    return [
        patched(report, 4, bytes([report[4] + 1])) if continues(report) and key.memory["echo"] else report
    ]


@on_frames(TO_HOST)
def reuses_its_buffer(report, key):
    if begins(report, PING):
        end = PAYLOAD + length_of(report)
        report = key.memory["buffer"] = report[:end] + key.memory.get("buffer", report)[end:]
    return [report]


@on_frames(TO_KEY)
def notes_a_ping_after_get_info(report, key):
    last, key.memory["last"] = key.memory.get("last"), report
    key.memory["again"] = begins(report, PING) and [last] == answer(report, CTAPHID.CBOR, b"\4")
    return [report]


@on_frames(TO_HOST)
def answers_again(report, key):
    return [*answer(report, CTAPHID.CBOR, b"\0"), report] if key.memory.pop("again", False) else [report]


@on_frames(TO_KEY)
def notes_a_short_init(report, key):
    if begins(report, INIT):
        key.memory["short"] = length_of(report) == 7
    return [report]


@on_frames(TO_HOST)
def notes_answers(report, key):
    if begins(report, CTAPHID.CBOR) or begins(report, ERROR):
        key.memory.pop(channel_of(report), None)
    return [report]


@on_frames(TO_KEY)
def answers_an_idle_cancel(report, key):
    if begins(report, CTAPHID.CBOR):
        key.memory[channel_of(report)] = "waiting"
    idle = begins(report, CTAPHID.CANCEL) and channel_of(report) not in key.memory
    return answer(report, UNASSIGNED) if idle else [report]


def takes_nothing_for_get_info(report):
    return [report] if length_of(report) else answer(report, CTAPHID.CBOR, b"\4")


def renames_channel(report):
    resynchronised = channel_of(report) != BROADCAST
    return [patched(report, CHANNEL, b"\1\2\3\4") if resynchronised else report]


def cuts_impossible_length(report):
    return [patched(report, LENGTH, b"\0\x39") if length_of(report) > MAX_MESSAGE_SIZE else report]


def reads_the_padding(report):
    length = max(length_of(report), len(report[PAYLOAD:].rstrip(b"\0")))
    return [patched(report, LENGTH, length.to_bytes(2))]


def is_stale(report, memory):
    return channel_of(report) != memory["channels"][-1]


def is_too_soon(report, memory):
    memory["pings"] = memory.get("pings", 0) + 1
    return memory["pings"] % 5 == 0


defect("hid.init-reply", "reserved channel", patches(INIT, CHANNEL, bytes(4), after=1))
defect("hid.init-reply", "16 bytes", patches(INIT, LENGTH, b"\0\x10", after=1))
defect("hid.protocol-version", "version 1", patches(INIT, VERSION, b"\1"))
defect("hid.capabilities", "reserved bits", patches(INIT, CAPABILITIES, b"\x85"))
defect(
    "hid.init-length",
    "did not answer a PING after a short INIT",
    notes_a_short_init,
    refuses_pings(ERR.CHANNEL_BUSY, lambda _, memory: memory["short"]),
    settings={"timeouts": HASTY},
)
defect("hid.init-keeps-channel", "with channel 01020304", rewrites(TO_HOST, INIT, renames_channel))
defect("hid.channels-differ", "same channel twice", allocates_once, has_one_channel)
defect("hid.channels-coexist", "older of two", counts_channels, refuses_pings(ERR.INVALID_CHANNEL, is_stale))
defect(
    "hid.channels-last",
    "channel number 8",
    counts_channels,
    refuses_pings(ERR.INVALID_CHANNEL, lambda _, memory: len(memory["channels"]) > 8),
)
defect("hid.channel-zero", "on channel 0 with command", instead_of_error(ERR.INVALID_CHANNEL, PING))
defect("hid.broadcast-only-allocates", "with command", instead_of_error(ERR.INVALID_CHANNEL, PING))
defect("hid.ping", "differs", patches(PING, PAYLOAD, b"\0"))
defect(
    "hid.ping-empty", "0 bytes", refuses_pings(ERR.INVALID_LENGTH, lambda report, _: not length_of(report))
)
defect("hid.continuation", "packet 1 where 0 was due", numbers_from_one)
defect(
    "hid.long-message", "INVALID_LENGTH", refuses_pings(ERR.INVALID_LENGTH, lambda report, _: report[LENGTH])
)
defect(
    "hid.impossible-length",
    "length of 7610 with command",
    rewrites(TO_KEY, PING, cuts_impossible_length),
)
defect("hid.request-padding", "differs", rewrites(TO_KEY, PING, reads_the_padding))
defect("hid.reply-padding", "holds the message before", reuses_its_buffer)
defect("hid.back-to-back", "CHANNEL_BUSY", refuses_pings(ERR.CHANNEL_BUSY, is_too_soon))
defect("hid.unknown-command", "unknown command with command", instead_of_error(ERR.INVALID_COMMAND, PING))
defect("hid.error-length", "57 bytes", patches(ERROR, LENGTH, b"\0\x39"))
defect("hid.cbor", "more than once", notes_a_ping_after_get_info, answers_again)
defect(
    "hid.cbor-empty",
    "accepted",
    rewrites(TO_KEY, CTAPHID.CBOR, takes_nothing_for_get_info),
)
defect("hid.msg-flag", "sets NMSG", patches(INIT, CAPABILITIES, b"\x0d"))
defect(
    "hid.cancel-when-idle",
    "answered CANCEL",
    notes_answers,
    answers_an_idle_cancel,
)
defect(
    "hid.wink", "INVALID_COMMAND", rewrites(TO_KEY, CTAPHID.WINK, lambda report: answer(report, UNASSIGNED))
)


defect(
    "hid.msg-empty",
    "accepted",
    rewrites(
        TO_KEY,
        CTAPHID.MSG,
        lambda report: (
            [report] if length_of(report) else answer(report, CTAPHID.MSG, bytes([0, 3, 0, 0, 0, 0, 0]))
        ),
    ),
)
