from bridge.ctap.names import ClientPin, Command, GetAssertion, LargeBlobs, Permission
from bridge.ctap.status import ERR
from bridge.lab.protocol.admin import INITIAL_ARRAY, with_checksum
from tests.lab.defect import defect
from tests.lab.defects.large_blobs import starts_with
from tests.lab.mutations import accepts, ignores, on, only, refuses

BLOBS = Command.LARGE_BLOBS


def writes(call):
    return LargeBlobs.SET in call.request


@on(BLOBS)
def keeps_the_old_tail(call):
    state = call.authenticator.state
    before = state.large_blob_array
    if writes(call) and call.accepted:
        state.large_blob_array += before[len(state.large_blob_array) :]


@on(BLOBS)
def writes_in_place(call):
    if writes(call):
        call.authenticator.state.large_blob_array = call.request[LargeBlobs.SET]


@on(BLOBS)
def verifies_only_the_first_fragment(call):
    if call.request[LargeBlobs.OFFSET] and call.status == ERR.PIN_AUTH_INVALID:
        call.status = ERR.SUCCESS


@on(Command.CLIENT_PIN)
def always_grants_lbw(call):
    if call.request.get(ClientPin.PERMISSIONS):
        call.request[ClientPin.PERMISSIONS] |= Permission.LARGE_BLOB_WRITE


@on(Command.GET_ASSERTION)
def ends_the_whole_token(call):
    if (
        call.accepted
        and GetAssertion.PIN_UV_AUTH_PARAM in call.request
        and GetAssertion.OPTIONS not in call.request
    ):
        call.authenticator.power_cycle()


@on(Command.GET_INFO)
def starts_empty(call):
    call.authenticator.state.large_blob_array = INITIAL_ARRAY


def takes_write(when):
    """`when` is given the offset and the length of a write that the key should refuse."""

    def fits(call):
        return (
            writes(call)
            and LargeBlobs.GET not in call.request
            and when(call.request[LargeBlobs.OFFSET], call.request.get(LargeBlobs.LENGTH))
        )

    return only(fits, accepts(BLOBS, ERR.INVALID_PARAMETER))


def writes_without_pin(call):
    return writes(call) and not call.authenticator.state.pin


SMALL = refuses(
    BLOBS, ERR.LARGE_BLOB_STORAGE_FULL, lambda call: call.request.get(LargeBlobs.LENGTH, 0) > 1024
)
IN_ONE_PIECE = refuses(BLOBS, ERR.INVALID_SEQ, lambda call: writes(call) and call.request[LargeBlobs.OFFSET])

defect("large-blobs.initial", "not the initial one", starts_with(with_checksum(b"\x81\xa0")))
defect(
    "large-blobs.write-without-pin", "PUAT_REQUIRED", refuses(BLOBS, ERR.PUAT_REQUIRED, writes_without_pin)
)
defect("large-blobs.write", "not the one that was written", keeps_the_old_tail)
defect("large-blobs.write-in-fragments", "INVALID_SEQ", IN_ONE_PIECE)
defect("large-blobs.write-to-capacity", "STORAGE_FULL", SMALL)
defect("large-blobs.write-over-capacity", "4097 bytes", accepts(BLOBS, ERR.LARGE_BLOB_STORAGE_FULL))
defect("large-blobs.fragment-too-long", "1473 bytes", only(writes, accepts(BLOBS, ERR.INVALID_LENGTH)))
defect("large-blobs.write-too-short", "16 bytes", takes_write(lambda _, length: length == 16))
defect("large-blobs.wrong-checksum", "a wrong checksum", accepts(BLOBS, ERR.INTEGRITY_FAILURE))
defect("large-blobs.wrong-checksum", "A refused write changed", writes_in_place)
defect("large-blobs.unfinished-write", "Half a write", writes_in_place)
defect(
    "large-blobs.missing-length",
    "without a length",
    takes_write(lambda offset, length: not offset and length is None),
)
defect("large-blobs.second-length", "a second length", takes_write(lambda offset, length: offset and length))
defect("large-blobs.out-of-sequence", "a gap", accepts(BLOBS, ERR.INVALID_SEQ))
defect(
    "large-blobs.overrun",
    "more bytes",
    takes_write(lambda offset, length: length is None if offset else (length or 0) > 16),
)
defect("large-blobs.both-get-and-set", "both get and set", only(writes, ignores(BLOBS, LargeBlobs.GET)))
defect("large-blobs.needs-token", "without a token", accepts(BLOBS, ERR.PUAT_REQUIRED))
defect("large-blobs.forged", "a later fragment", verifies_only_the_first_fragment)
defect("large-blobs.needs-lbw", "without lbw", always_grants_lbw)
defect("large-blobs.write-after-assertion", "PIN_AUTH_INVALID", ends_the_whole_token)
defect("large-blobs.kept-without-power", "not the one that was written", starts_empty)
