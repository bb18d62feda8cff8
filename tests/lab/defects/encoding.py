import cbor2

from bridge.ctap.names import Command, GetAssertion, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.ctap import UNASSIGNED
from bridge.lab.protocol import probe
from bridge.virtual.authenticator import Quirk
from tests.lab.ceremony_mutations import auth_data
from tests.lab.defect import defect
from tests.lab.mutations import accepts, jams_on_wrong_type, on, only, refuses, replies

GET = Command.GET_ASSERTION
UNSORTED = {"quirks": [Quirk.UNSORTED_MAPS]}
COSE_KEY = 55 + 64  # Its offset in the virtual key's authenticator data.


def sends(command, change):
    @on(command)
    def mutation(call):
        call.data = change(call.data)

    return mutation


def long_head(data):
    """The length of a short map, in a byte of its own."""
    return bytes([0xB8, data[0] - 0xA0]) + data[1:]


def reverse_order(data):
    return cbor2.dumps(dict(reversed(cbor2.loads(data).items())))


def breaks_on(when):
    """Its parser does not recover from bad CBOR of which `when` is true."""

    @on(GET)
    def mutation(call):
        if call.memory.get("broken"):
            call.status = ERR.OTHER
        elif call.status == ERR.INVALID_CBOR and when(call.raw):
            call.memory["broken"] = True

    return mutation


def takes(when):
    return only(lambda call: when(call.raw), accepts(GET))


defect("cbor.info-well-formed", "stray bytes", sends(Command.GET_INFO, lambda data: data + b"\0"))
defect(
    "cbor.info-well-formed", "indefinite", sends(Command.GET_INFO, lambda data: b"\xbf" + data[1:] + b"\xff")
)
defect("cbor.info-sorted", "not sorted", **UNSORTED)
defect("cbor.info-shortest", "longer than it need be", sends(Command.GET_INFO, long_head))
defect("cbor.registration-canonical", "not sorted", sends(Command.MAKE_CREDENTIAL, reverse_order))
defect(
    "cbor.public-key-canonical",
    "longer than it need be",
    auth_data(
        Command.MAKE_CREDENTIAL,
        lambda data: data[:COSE_KEY] + long_head(data[COSE_KEY:]),
    ),
)
defect("cbor.assertion-canonical", "stray bytes", sends(GET, lambda data: data + b"\0"))
defect("cbor.key-agreement-canonical", "not sorted", **UNSORTED)
defect("cbor.unknown-command", "accepted", accepts(UNASSIGNED))
defect(
    "cbor.unknown-parameter",
    "INVALID_CBOR",
    refuses(GET, ERR.INVALID_CBOR, lambda call: UNASSIGNED in call.request),
)
defect(
    "cbor.four-levels",
    "INVALID_CBOR",
    refuses(GET, ERR.INVALID_CBOR, lambda call: b"\xa1\x61a\x81" in call.raw),
)
defect(
    "cbor.least-message-size",
    "1024 bytes",
    refuses(GET, ERR.REQUEST_TOO_LARGE, lambda call: len(call.raw) >= 1023),
)
defect("cbor.claimed-message-size", "2048 bytes", replies(Command.GET_INFO, 5, 2048))
defect("cbor.truncated", "accepted", takes(lambda raw: raw == probe.encoded()[:-1]))
defect(
    "cbor.length-beyond-message",
    "a proper request got OTHER",
    breaks_on(lambda raw: b"\x5a\xff\xff\xff\xff" in raw),
)
defect("cbor.not-a-map", "accepted", takes(lambda raw: raw.startswith(b"\x84")))
defect("cbor.deep-nesting", "a proper request got OTHER", breaks_on(lambda raw: b"\x81" * 100 in raw))
defect("cbor.repeated-key", "accepted", takes(lambda raw: raw.count(b"\x05\xa1\x62up") > 1))
defect("cbor.not-canonical", "After an unsorted map", breaks_on(lambda raw: raw[1] == GetAssertion.OPTIONS))
defect("cbor.trailing-bytes", "After bytes", breaks_on(lambda raw: raw == probe.encoded() + b"\0"))


@on(Command.MAKE_CREDENTIAL)
def jams_on_bad_text(call):
    if call.status == ERR.INVALID_CBOR:
        call.memory["jammed"] = True


def has_long_name(call, longest=13):
    extensions = call.request.get(
        GetAssertion.EXTENSIONS if call.command == GET else MakeCredential.EXTENSIONS
    )
    return isinstance(extensions, dict) and any(len(name) > longest for name in extensions)


# As CanoKey does.
SHORT_NAMES_ONLY = [
    refuses(each, ERR.LIMIT_EXCEEDED, has_long_name) for each in (GET, Command.MAKE_CREDENTIAL)
]

defect("cbor.long-extension-name", "name of 14 bytes, a request got LIMIT_EXCEEDED", *SHORT_NAMES_ONLY)
defect("cbor.invalid-text", "getInfo got OTHER", jams_on_wrong_type, jams_on_bad_text)
