from bridge.ctap.names import Command, LargeBlobs
from bridge.ctap.status import ERR
from tests.lab.defect import defect, leeway
from tests.lab.mutations import accepts, ignores, jams_on_wrong_type, on, refuses

BLOBS = Command.LARGE_BLOBS


def reads_as(parameter, value):
    @on(BLOBS)
    def mutation(call):
        call.request[parameter] = value

    return mutation


@on(BLOBS)
def holds_too_much(call):
    call.authenticator.state.large_blob_array = bytes(5000)


FROM_THE_START = reads_as(LargeBlobs.OFFSET, 0)

defect("large-blobs.read", "PUAT_REQUIRED", refuses(BLOBS, ERR.PUAT_REQUIRED))
defect("large-blobs.read", "5000 bytes", holds_too_much)
defect("large-blobs.read-count", "first 1 bytes returned 17", reads_as(LargeBlobs.GET, 100))
defect("large-blobs.read-offset", "differs", FROM_THE_START)
defect("large-blobs.read-at-the-end", "beyond the array", FROM_THE_START)
defect("large-blobs.read-past-the-end", "offset 18", FROM_THE_START)
defect("large-blobs.read-too-much", "1473 bytes", reads_as(LargeBlobs.GET, 100))
defect("large-blobs.read-with-length", "with a length", ignores(BLOBS, LargeBlobs.LENGTH))
defect("large-blobs.missing-offset", "without an offset", FROM_THE_START)
defect("large-blobs.neither-get-nor-set", "neither", accepts(BLOBS, ERR.INVALID_PARAMETER))
defect("large-blobs.offset-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("large-blobs.offset-type", "the offset -1", FROM_THE_START)
