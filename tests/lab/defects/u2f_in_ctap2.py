from bridge.ctap.names import GetAssertion
from bridge.ctap.status import ERR
from bridge.lab.protocol import u2f
from bridge.lab.protocol.client_pin import flipped
from tests.lab.ceremony_mutations import GET
from tests.lab.defect import defect
from tests.lab.mutations import on, on_u2f


@on(GET)
def knows_no_u2f_handle(call):
    if any(each["id"] in call.memory for each in call.request.get(GetAssertion.ALLOW_LIST, ())):
        call.status = ERR.NO_CREDENTIALS


@on_u2f(u2f.REGISTER)
def notes_u2f_handles(call):
    if call.accepted:
        call.memory[u2f.U2fRegistration(b"", call.data).handle] = True


@on_u2f(u2f.AUTHENTICATE)
def signs_wrongly_for_ctap2(call):
    if call.accepted and call.request[65:] not in call.memory:
        call.data = flipped(call.data)


defect("u2f.credential-in-ctap2", "NO_CREDENTIALS", notes_u2f_handles, knows_no_u2f_handle)
defect("u2f.credential-from-ctap2", "not made by", notes_u2f_handles, signs_wrongly_for_ctap2)
