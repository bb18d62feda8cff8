from bridge.ctap.names import Command, GetAssertion, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.protocol.ceremonies import Flag
from bridge.virtual.authenticator import Quirk, profiles
from tests.lab.ceremony_mutations import sets
from tests.lab.defect import defect
from tests.lab.mutations import accepts, ignores, on, only, refuses

MAKE, GET = Command.MAKE_CREDENTIAL, Command.GET_ASSERTION


@on(GET)
def assumes_protocol_2(call):
    if (
        GetAssertion.PIN_UV_AUTH_PARAM in call.request
        and call.request.get(GetAssertion.PIN_UV_AUTH_PROTOCOL) != 1
    ):
        call.request[GetAssertion.PIN_UV_AUTH_PROTOCOL] = 2


def overlooks_empty(command, parameter):
    return only(lambda call: call.request.get(parameter) == b"", ignores(command, parameter))


def has_pin(call):
    return call.authenticator.state.pin


def lacks_token(call):
    return has_pin(call) and MakeCredential.PIN_UV_AUTH_PARAM not in call.request


def always_verified(command):
    return sets(command, Flag.UV)


defect("token.empty-in-registration", "an empty", overlooks_empty(MAKE, MakeCredential.PIN_UV_AUTH_PARAM))
defect("token.empty-in-assertion", "an empty", overlooks_empty(GET, GetAssertion.PIN_UV_AUTH_PARAM))
defect("token.unknown-protocol", "an unassigned protocol", assumes_protocol_2)
defect("token.missing-protocol", "without a protocol", assumes_protocol_2)
defect("token.demanded", "without a token", accepts(MAKE, ERR.PUAT_REQUIRED), profile=profiles.CTAP_2_0)
defect(
    "token.demanded-for-passkeys", "without a token", only(lacks_token, ignores(MAKE, MakeCredential.OPTIONS))
)
defect("token.not-demanded", "PUAT_REQUIRED", refuses(MAKE, ERR.PUAT_REQUIRED, lacks_token))
defect("token.not-demanded", "UV flag", only(has_pin, always_verified(MAKE)))
defect("token.does-not-linger", "UV flag", only(has_pin, always_verified(GET)))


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
