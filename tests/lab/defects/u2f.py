from bridge.lab.ctap import UNASSIGNED
from bridge.lab.protocol import u2f
from bridge.lab.protocol.client_pin import flipped
from bridge.lab.protocol.u2f import AUTHENTICATE, REGISTER, VERSION, U2fRegistration
from tests.lab.ceremony_mutations import answer_untouched
from tests.lab.defect import defect, leeway
from tests.lab.mutations import on_u2f

HANDLE = 65  # Its offset in a request.


def sends(instruction, change):
    @on_u2f(instruction)
    def mutation(call):
        if call.accepted:
            call.data = change(call.data)

    return mutation


def signs(change):
    """The key sends, and signs, what `change` makes of the presence byte and the counter."""

    @on_u2f(AUTHENTICATE)
    def mutation(call):
        if call.accepted:
            challenge, application, head = call.request[:32], call.request[32:64], change(call.data[:5])
            credential = call.authenticator.state.find(call.request[HANDLE:])
            call.data = head + credential.signing_key.sign(application + head + challenge)

    return mutation


def answers(instruction, status, instead_of):
    @on_u2f(instruction)
    def mutation(call):
        if call.status == instead_of:
            call.status = status

    return mutation


def reads(instruction, /, **changes):
    """The key sees other fields in the request. Each is a function of the call."""

    @on_u2f(instruction)
    def mutation(call):
        for name, change in changes.items():
            setattr(call, name, change(call))

    return mutation


@on_u2f(REGISTER)
def pads_a_short_request(call):
    if len(call.request) < 64:
        call.request = call.request.ljust(64)
        answer_untouched(call)


@on_u2f(REGISTER)
def registers_once(call):
    if call.accepted:
        call.data = call.memory.setdefault("registration", call.data)


def takes_handle(when):
    """The key reads the handle as one of its own for which `when` is true."""

    def request(call):
        held = (each.id for each in call.authenticator.state.credentials)
        sent = call.request[HANDLE:]
        return call.request[:HANDLE] + next((own for own in held if when(sent, own)), sent)

    return reads(AUTHENTICATE, request=request)


def garbled_certificate(data):
    certificate = U2fRegistration(b"", data).certificate
    return data.replace(certificate, certificate[:4].ljust(len(certificate), b"\0"))


defect("u2f.version", "U2F_V2\\x00", sends(VERSION, lambda data: data + b"\0"))
defect("u2f.unknown-instruction", "accepted", reads(UNASSIGNED, instruction=lambda _: VERSION))
defect("u2f.unknown-class", "accepted", answers(VERSION, 0x9000, instead_of=0x6E00))
leeway("u2f.unknown-class", "class 01", reads(VERSION, cla=lambda _: 0))
defect("u2f.register-length", "of 0 bytes", pads_a_short_request)
defect("u2f.register-needs-touch", "without a touch", on_u2f(REGISTER)(answer_untouched))
defect("u2f.registration-layout", "begins with 00", sends(REGISTER, lambda data: b"\0" + data[1:]))
defect("u2f.public-key", "not an uncompressed point", sends(REGISTER, lambda data: flipped(data, 9)))
defect("u2f.certificate", "not valid X.509", sends(REGISTER, garbled_certificate))
defect(
    "u2f.registration-signature", "not valid", reads(REGISTER, request=lambda call: flipped(call.request, 0))
)
defect("u2f.registrations-differ", "same public key", registers_once)
defect("u2f.signature", "not valid", reads(AUTHENTICATE, request=lambda call: flipped(call.request, 0)))
defect("u2f.presence-byte", "is 05", signs(lambda head: b"\5" + head[1:] if head[0] else head))
defect("u2f.counter", "from 0 to 0", signs(lambda head: head[:1] + bytes(4)))
defect("u2f.signature-needs-touch", "without a touch", reads(AUTHENTICATE, p1=lambda _: u2f.IGNORE_PRESENCE))
defect("u2f.silent-signature", "claims a touch", signs(lambda head: b"\1" + head[1:]))
defect("u2f.check-only", "9000", reads(AUTHENTICATE, p1=lambda _: u2f.IGNORE_PRESENCE))
defect("u2f.unknown-handle", "random", answers(AUTHENTICATE, u2f.NOT_SATISFIED, instead_of=u2f.WRONG_DATA))
defect("u2f.altered-handle", "byte 0 changed", takes_handle(lambda sent, own: sent[1:] == own[1:]))
defect(
    "u2f.other-application",
    "for another",
    reads(AUTHENTICATE, request=lambda call: call.request[:32] + u2f.APPLICATION + call.request[64:]),
)
defect("u2f.handle-length", "past the end", takes_handle(lambda sent, own: sent == own[:-1]))
