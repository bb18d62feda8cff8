"""Mutations of CTAPHID reports."""

from fido2.hid import CTAPHID

from bridge.virtual.wire import Direction
from tests.lab.mutations import on_frames
from transports.ctaphid.reports import split

TO_KEY, TO_HOST = Direction.TO_KEY, Direction.TO_HOST
COMMAND, LENGTH, PAYLOAD = 4, 5, 7  # Offsets.


def begins(report, command):
    return report[COMMAND] == 0x80 | command


def continues(report):
    return report[COMMAND] < 0x80


def channel_of(report):
    return int.from_bytes(report[:COMMAND])


def length_of(report):
    return int.from_bytes(report[LENGTH:PAYLOAD])


def patched(frame, offset, new):
    return frame[:offset] + new + frame[offset + len(new) :]


def answer(report, command, payload=b""):
    """A message on the same channel."""
    return split(channel_of(report), command, payload)


def rewrites(direction, command, change, *, after=0):
    """`change` gives the reports that take the place of each first report of `command`, but the first few."""

    @on_frames(direction)
    def mutation(report, key):
        if not begins(report, command):
            return [report]
        seen = key.memory[change] = key.memory.get(change, 0) + 1
        return change(report) if seen > after else [report]

    return mutation


def patches(command, offset, new, *, after=0):
    """Overwrites bytes in the key's reports."""
    return rewrites(TO_HOST, command, lambda report: [patched(report, offset, new)], after=after)


def instead_of_error(error, command, payload=b""):
    """The key sends this message where it should send the error."""
    return rewrites(
        TO_HOST,
        CTAPHID.ERROR,
        lambda report: answer(report, command, payload) if report[PAYLOAD] == error else [report],
    )


def refuses_pings(error, when):
    """`when` takes the first report of the echo, and the key's memory."""

    @on_frames(TO_HOST)
    def mutation(report, key):
        refused = begins(report, CTAPHID.PING) and when(report, key.memory)
        return answer(report, CTAPHID.ERROR, bytes([error])) if refused else [report]

    return mutation
