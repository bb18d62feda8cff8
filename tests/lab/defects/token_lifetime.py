from bridge.ctap.names import ClientPin, ClientPinReply, Command, GetAssertion
from bridge.ctap.status import ERR
from bridge.virtual.authenticator.encoding import Members
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on, only

GET = Command.GET_ASSERTION


def issues_token(change):
    """`change` is given each new token and the key's memory, and returns the token to use."""

    @on(Command.CLIENT_PIN)
    def mutation(call):
        if ClientPinReply.TOKEN in call.reply:
            volatile = call.authenticator._key.volatile
            secret = volatile.key_agreement(call.request[ClientPin.PIN_UV_AUTH_PROTOCOL]).decapsulate(
                Members(call.request[ClientPin.KEY_AGREEMENT])
            )
            value = change(volatile.token.value, call.memory)
            object.__setattr__(volatile.token, "value", value)
            call.reply[ClientPinReply.TOKEN] = secret.encrypt(value)

    return mutation


@on(GET, Command.CLIENT_PIN)
def takes_a_token_once(call):
    if call.command != GET:
        call.memory["used"] = False
    elif GetAssertion.PIN_UV_AUTH_PARAM in call.request:
        if call.memory.get("used"):
            call.status = ERR.PIN_AUTH_INVALID
        call.memory["used"] = True


TAKES_A_DEAD_TOKEN = only(
    lambda call: GetAssertion.PIN_UV_AUTH_PARAM in call.request, accepts(GET, ERR.PIN_AUTH_INVALID)
)

defect(
    "token.fresh", "same token twice", issues_token(lambda value, memory: memory.setdefault("token", value))
)
defect("token.serves-silent-assertions", "used the token up", takes_a_token_once)
defect("token.spent-by-assertion", "an assertion had used", TAKES_A_DEAD_TOKEN)
defect("token.spent-by-registration", "a registration had used", TAKES_A_DEAD_TOKEN)
defect("token.expires", "after 33 s", TAKES_A_DEAD_TOKEN)
defect("token.ended-by-the-next", "another had replaced", TAKES_A_DEAD_TOKEN)
defect("token.ended-by-pin-change", "for the old PIN", TAKES_A_DEAD_TOKEN)
defect("token.ended-by-power-cycle", "before a power cycle", TAKES_A_DEAD_TOKEN)
