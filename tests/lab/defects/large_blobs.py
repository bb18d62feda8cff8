from bridge.ctap.names import Command, LargeBlobs
from bridge.ctap.status import ERR
from tests.lab.defect import defect, leeway
from tests.lab.mutations import accepts, ignores, jams_on_wrong_type, on, only, refuses

BLOBS = Command.LARGE_BLOBS


def reads_as(parameter, value):
    @on(BLOBS)
    def mutation(call):
        if LargeBlobs.GET in call.request:
            call.request[parameter] = value

    return mutation


def starts_with(array):
    """When the key is new, and after each reset."""

    @on(BLOBS, Command.RESET)
    def mutation(call):
        if call.command == Command.RESET:
            call.memory["used"] = not call.accepted
        elif not call.memory.get("used"):
            call.memory["used"], call.authenticator.state.large_blob_array = True, array

    return mutation


def asks(condition):
    """For the reads whose count fits."""
    return lambda call: LargeBlobs.GET in call.request and condition(call.request[LargeBlobs.GET])


def does_neither(call):
    return not call.request.keys() & {LargeBlobs.GET, LargeBlobs.SET}


FROM_THE_START = reads_as(LargeBlobs.OFFSET, 0)

defect("large-blobs.read", "PUAT_REQUIRED", refuses(BLOBS, ERR.PUAT_REQUIRED))
defect("large-blobs.read", "5000 bytes", starts_with(bytes(5000)))
defect(
    "large-blobs.read-count",
    "first 1 bytes returned 17",
    only(asks(lambda count: count == 1), reads_as(LargeBlobs.GET, 100)),
)
defect("large-blobs.read-offset", "differs", FROM_THE_START)
defect("large-blobs.read-at-the-end", "beyond the array", FROM_THE_START)
defect("large-blobs.read-past-the-end", "offset 18", FROM_THE_START)
defect(
    "large-blobs.read-too-much",
    "1473 bytes",
    only(asks(lambda count: count > 1472), reads_as(LargeBlobs.GET, 100)),
)
defect("large-blobs.read-with-length", "with a length", only(asks(bool), ignores(BLOBS, LargeBlobs.LENGTH)))
defect("large-blobs.missing-offset", "without an offset", FROM_THE_START)
defect(
    "large-blobs.neither-get-nor-set", "neither", only(does_neither, accepts(BLOBS, ERR.INVALID_PARAMETER))
)
defect("large-blobs.offset-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("large-blobs.offset-type", "the offset -1", FROM_THE_START)
