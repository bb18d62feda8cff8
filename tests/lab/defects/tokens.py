from bridge.ctap.names import ClientPin, Command, GetAssertion, MakeCredential, Permission, PinSubcommand
from bridge.ctap.status import ERR
from bridge.virtual.authenticator.state import hash_rp_id
from tests.lab.bench import PIN as OWN_PIN
from tests.lab.defect import defect
from tests.lab.defects.info import LACKS_PERMISSIONS
from tests.lab.defects.token_lifetime import issues_token
from tests.lab.mutations import accepts, ignores, on, only, refuses

PIN, MAKE, GET = Command.CLIENT_PIN, Command.MAKE_CREDENTIAL, Command.GET_ASSERTION


@on(PIN)
def grants_both_ceremonies(call):
    if ClientPin.PERMISSIONS in call.request:
        call.request[ClientPin.PERMISSIONS] |= Permission.MAKE_CREDENTIAL | Permission.GET_ASSERTION


@on(GET)
def overlooks_a_token_for_unknown_rps(call):
    rp = hash_rp_id(call.request[GetAssertion.RP_ID])
    known = any(each.rp_id_hash == rp for each in call.authenticator.state.credentials)
    if not known and GetAssertion.PIN_UV_AUTH_PARAM in call.request:
        call.status = ERR.NO_CREDENTIALS


def is_get_pin_token(call):
    return call.request.get(ClientPin.SUBCOMMAND) == PinSubcommand.GET_PIN_TOKEN


LONGER_TOKEN = issues_token(lambda value, memory: value + bytes(16))
GET_IGNORES_TOKENS = ignores(GET, GetAssertion.PIN_UV_AUTH_PARAM, GetAssertion.PIN_UV_AUTH_PROTOCOL)
MAKE_IGNORES_TOKENS = ignores(MAKE, MakeCredential.PIN_UV_AUTH_PARAM, MakeCredential.PIN_UV_AUTH_PROTOCOL)
STRICT = refuses(
    PIN, ERR.UNAUTHORIZED_PERMISSION, lambda call: call.request.get(ClientPin.PERMISSIONS, 0) > 0x7F
)

defect("token.size-1", "48 bytes", LONGER_TOKEN)
defect("token.size-2", "48 bytes", LONGER_TOKEN)
defect("token.verifies-1", "UV flag", GET_IGNORES_TOKENS)
defect("token.verifies-2", "UV flag", GET_IGNORES_TOKENS)
defect("token.default-permissions", "UV flag", GET_IGNORES_TOKENS)
defect("token.verifies-registration", "UV flag", MAKE_IGNORES_TOKENS)
defect("token.needs-mc", "without mc", grants_both_ceremonies)
defect("token.needs-ga", "without ga", grants_both_ceremonies)
defect("token.other-rp-registration", "another RP's token", ignores(PIN, ClientPin.RP_ID))
defect("token.other-rp-assertion", "another RP's token", ignores(PIN, ClientPin.RP_ID))
defect("token.bound-by-first-use", "used for another RP", overlooks_a_token_for_unknown_rps)
defect("token.forged-registration", "wrong pinUvAuthParam", MAKE_IGNORES_TOKENS)
defect("token.forged-assertion", "wrong pinUvAuthParam", GET_IGNORES_TOKENS)
defect("token.truncated", "half a pinUvAuthParam", GET_IGNORES_TOKENS)
defect("token.no-permissions", "permissions are 0", grants_both_ceremonies)
defect("token.unsupported-permission", "the permission be", accepts(PIN, ERR.UNAUTHORIZED_PERMISSION))
defect("token.undefined-permission", "UNAUTHORIZED_PERMISSION", STRICT)
defect(
    "token.get-pin-token-takes-no-scope",
    "with permissions",
    only(is_get_pin_token, ignores(PIN, ClientPin.PERMISSIONS)),
)
defect(
    "token.get-pin-token-takes-no-scope", "with rpId", only(is_get_pin_token, ignores(PIN, ClientPin.RP_ID))
)
defect("token.has-permissions", "pinUvAuthToken", LACKS_PERMISSIONS, pin=OWN_PIN)
