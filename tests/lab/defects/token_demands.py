from bridge.ctap.names import Command, GetAssertion, GetAssertionReply, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.protocol.ceremonies import Flag
from bridge.virtual.authenticator import Quirk, profiles
from tests.lab.defect import defect
from tests.lab.mutations import accepts, ignores, on, refuses, replies

MAKE, GET = Command.MAKE_CREDENTIAL, Command.GET_ASSERTION


@on(GET)
def assumes_protocol_2(call):
    call.request[GetAssertion.PIN_UV_AUTH_PROTOCOL] = 2


def always_verified(command):
    return replies(
        command, GetAssertionReply.AUTH_DATA, lambda data: data[:32] + bytes([data[32] | Flag.UV]) + data[33:]
    )


defect("token.empty-in-registration", "an empty", ignores(MAKE, MakeCredential.PIN_UV_AUTH_PARAM))
defect("token.empty-in-assertion", "an empty", ignores(GET, GetAssertion.PIN_UV_AUTH_PARAM))
defect("token.unknown-protocol", "an unassigned protocol", assumes_protocol_2)
defect("token.missing-protocol", "without a protocol", assumes_protocol_2)
defect("token.demanded", "without a token", accepts(MAKE, ERR.PUAT_REQUIRED), profile=profiles.CTAP_2_0)
defect("token.demanded-for-passkeys", "without a token", ignores(MAKE, MakeCredential.OPTIONS))
defect("token.not-demanded", "PUAT_REQUIRED", refuses(MAKE, ERR.PUAT_REQUIRED))
defect("token.not-demanded", "UV flag", always_verified(MAKE))
defect("token.does-not-linger", "UV flag", always_verified(GET))


@on(MAKE)
def registers_under_protocol_2(call):
    call.request[MakeCredential.PIN_UV_AUTH_PROTOCOL] = 2


@on(GET)
def believes_any_token_without_a_pin(call):
    if GetAssertion.PIN_UV_AUTH_PARAM in call.request and not call.authenticator.state.pin:
        always_verified(GET).change(call)


defect("token.protocol-in-registration", "an unassigned protocol", registers_under_protocol_2)
defect("token.beside-option-uv", "INVALID_OPTION", quirks=[Quirk.REFUSES_UV_WITH_TOKEN])
defect("token.before-any-pin", "getAssertion has the UV flag", believes_any_token_without_a_pin)
