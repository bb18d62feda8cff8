from fido2.hid import CTAPHID

from bridge.ctap.status import ERR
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
    patched,
    refuses_pings,
    remembers,
    rewrites,
    seen,
)
from tests.lab.mutations import on_frames
from transports.ctaphid.reports import BROADCAST

PING = CTAPHID.PING


@on_frames(TO_KEY)
def ignores_sequence(report, key):
    if continues(report):
        report = patched(report, COMMAND, bytes([key.memory["next"]]))
    key.memory["next"] = key.memory["next"] + 1 if continues(report) else 0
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


@on_frames(TO_KEY)
def yields_to_newcomers(report, key):
    """Drops half a message, by a sequence error, when another channel wants the key."""
    if begins(report, PING) and (first := key.memory.setdefault("first", report)) != report:
        return [patched(first, COMMAND, b"\x7f"), report]
    return [report]


def takes_request_for_continuation(report):
    return [patched(report, COMMAND, b"\0")]


def is_busy_for_init(report):
    busy = answer(report, CTAPHID.ERROR, bytes([ERR.CHANNEL_BUSY]))
    return [report] if channel_of(report) == BROADCAST else busy


defect("hid.sequence-skipped", "wrong order with command", ignores_sequence)
defect("hid.sequence-repeated", "repeated packet with command", ignores_sequence)
defect(
    "hid.sequence-error-ends",
    "after a sequence error",
    remembers(TO_HOST, lambda report: begins(report, CTAPHID.ERROR)),
    refuses_pings(ERR.CHANNEL_BUSY, seen),
)
defect("hid.spurious-continuation", "stray continuation packet with", takes_continuation_for_request)
defect("hid.foreign-continuation", "spoiled by another channel's packet", ignores_channel_of_continuations)
defect("hid.request-inside-request", "mixed", rewrites(TO_KEY, PING, takes_request_for_continuation, after=1))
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
    refuses_pings(ERR.CHANNEL_BUSY, lambda *_: True),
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
