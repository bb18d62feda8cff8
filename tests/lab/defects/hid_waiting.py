from dataclasses import replace

from fido2.hid import CTAPHID

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from tests.lab.bench import HASTY
from tests.lab.defect import defect, leeway
from tests.lab.frames import (
    COMMAND,
    PAYLOAD,
    TO_HOST,
    TO_KEY,
    answer,
    begins,
    channel_of,
    instead_of_error,
    patched,
    patches,
    refuses_pings,
    rewrites,
)
from tests.lab.mutations import on_frames, refuses

CANCEL, KEEPALIVE = CTAPHID.CANCEL, CTAPHID.KEEPALIVE
IMPATIENT = {"timeouts": HASTY}


@on_frames(TO_KEY)
def lets_anyone_cancel(report, key):
    if begins(report, CTAPHID.CBOR):
        key.memory["channel"] = report[:COMMAND]
    return [patched(report, 0, key.memory["channel"]) if begins(report, CANCEL) else report]


@on_frames(TO_KEY)
def keeps_a_cancel(report, key):
    """One that finds its channel unused ends that channel's first request."""
    if begins(report, CANCEL):
        key.memory.setdefault(channel_of(report), "cancelled")
    elif begins(report, CTAPHID.CBOR):
        key.memory["cancelled"] = key.memory.get(channel_of(report)) == "cancelled"
        key.memory[channel_of(report)] = "used"
    return [report]


def acknowledges_cancel(report):
    return [report, *answer(report, CANCEL)] if report[PAYLOAD] == ERR.KEEPALIVE_CANCEL else [report]


defect(
    "hid.keepalive-status",
    "unknown status 0x03",
    patches(KEEPALIVE, PAYLOAD, b"\3"),
    settings={"timeouts": replace(HASTY, silence=0.5)},
)
leeway("hid.keepalive-gaps", "no keepalive", rewrites(TO_HOST, KEEPALIVE, lambda _: []), settings=IMPATIENT)
defect(
    "hid.keepalive-gaps",
    "did not answer",
    rewrites(TO_HOST, KEEPALIVE, lambda _: []),
    rewrites(TO_KEY, CANCEL, lambda _: []),
    settings=IMPATIENT,
)
defect(
    "hid.cancel",
    "did not answer the request after CANCEL",
    rewrites(TO_KEY, CANCEL, lambda _: []),
    settings=IMPATIENT,
)
defect("hid.cancel-has-no-reply", "came command 0x11", rewrites(TO_HOST, CTAPHID.CBOR, acknowledges_cancel))
defect("hid.cancel-from-another-channel", "another channel ended", lets_anyone_cancel)
defect(
    "hid.cancel-is-forgotten",
    "earlier CANCEL",
    keeps_a_cancel,
    refuses(Command.MAKE_CREDENTIAL, ERR.KEEPALIVE_CANCEL, lambda call: call.memory.pop("cancelled", False)),
)
defect("hid.busy-while-waiting", "served another channel", instead_of_error(ERR.CHANNEL_BUSY, CTAPHID.PING))
defect(
    "hid.resynchronisation-while-waiting",
    "still busy",
    refuses_pings(ERR.CHANNEL_BUSY, lambda *_: True),
    settings=IMPATIENT,
)
