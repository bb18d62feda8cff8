from fido2.hid import CTAPHID

from bridge.ctap.status import ERR
from bridge.lab.protocol.hid import FIRST_PAYLOAD
from tests.lab.bench import HASTY
from tests.lab.defect import defect
from tests.lab.frames import (
    COMMAND,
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
    refuses_pings,
    rewrites,
)
from tests.lab.mutations import on_frames
from transports.ctaphid.reports import BROADCAST

PING = CTAPHID.PING


@on_frames(TO_KEY)
def ignores_sequence(report, key):
    channel = channel_of(report)
    due = key.memory.get(channel, 0)
    key.memory[channel] = due + 1 if continues(report) else 0
    if continues(report):
        report = patched(report, COMMAND, bytes([due]))
    return [report]


@on_frames(TO_KEY)
def ignores_channel_of_continuations(report, key):
    if not continues(report):
        key.memory["channel"] = report[:COMMAND]
    return [patched(report, 0, key.memory["channel"])]


@on_frames(TO_KEY)
def takes_continuation_for_request(report, key):
    """If the message before it was an INIT, so that it continues nothing."""
    if not continues(report):
        key.memory["idle"] = begins(report, CTAPHID.INIT)
    return answer(report, PING) if continues(report) and key.memory["idle"] else [report]


def on_interruption(change):
    """`change` is given the first report of a long PING, and a PING that comes in place of its second."""

    @on_frames(TO_KEY)
    def mutation(report, key):
        first = key.memory.pop("first", None)
        if begins(report, PING) and length_of(report) > FIRST_PAYLOAD:
            key.memory["first"] = report
        return change(first, report) if first and begins(report, PING) else [report]

    return mutation


@on_interruption
def yields_to_newcomers(first, report):
    """Drops half a message, by a sequence error, when another channel wants the key."""
    return [report] if channel_of(first) == channel_of(report) else [patched(first, COMMAND, b"\x7f"), report]


@on_frames(TO_HOST)
def notes_sequence_errors(report, key):
    if begins(report, CTAPHID.ERROR) and report[PAYLOAD] == ERR.INVALID_SEQ:
        key.memory[channel_of(report)] = True
    return [report]


@on_interruption
def takes_request_for_continuation(first, report):
    return [patched(report, COMMAND, b"\0") if channel_of(first) == channel_of(report) else report]


def is_busy_for_init(report):
    busy = answer(report, CTAPHID.ERROR, bytes([ERR.CHANNEL_BUSY]))
    return [report] if channel_of(report) == BROADCAST else busy


defect("hid.sequence-skipped", "wrong order with command", ignores_sequence)
defect("hid.sequence-repeated", "repeated packet with command", ignores_sequence)
defect(
    "hid.sequence-error-ends",
    "after a sequence error",
    notes_sequence_errors,
    refuses_pings(ERR.CHANNEL_BUSY, lambda report, memory: channel_of(report) in memory),
)
defect("hid.spurious-continuation", "stray continuation packet with", takes_continuation_for_request)
defect("hid.foreign-continuation", "spoiled by another channel's packet", ignores_channel_of_continuations)
defect("hid.request-inside-request", "mixed", takes_request_for_continuation)
defect("hid.busy", "served a second channel", instead_of_error(ERR.CHANNEL_BUSY, PING))
defect("hid.busy-keeps-transaction", "spoiled by another channel's request", yields_to_newcomers)
defect(
    "hid.resynchronisation",
    "INIT with the error CHANNEL_BUSY",
    rewrites(TO_HOST, CTAPHID.INIT, is_busy_for_init),
    settings={"timeouts": HASTY},
)
defect(
    "hid.stalled-message",
    "kept the key busy",
    message_timeout=3600,
    settings={"timeouts": HASTY},
)
defect(
    "hid.lock",
    "outside the lock with",
    rewrites(TO_KEY, CTAPHID.LOCK, lambda report: [patched(report, PAYLOAD, b"\0")]),
)
defect(
    "hid.unlock",
    "after the lock was released",
    rewrites(TO_KEY, CTAPHID.LOCK, lambda report: [patched(report, PAYLOAD, b"\5")]),
)
