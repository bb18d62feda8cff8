from bridge.ctap.names import ClientPin, ClientPinReply, Command, PinSubcommand
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import profiles
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on, replies

PIN = Command.CLIENT_PIN


def agreement_key_with(parameters):
    return replies(PIN, ClientPinReply.KEY_AGREEMENT, lambda cose: cose | parameters)


@on(PIN)
def keeps_its_key_agreement_key(call):
    volatile = call.authenticator._key.volatile
    volatile.key_agreements = call.memory.get("volatile", volatile).key_agreements
    call.memory["volatile"] = volatile


@on(PIN)
def assumes_protocol_1(call):
    agrees = call.request.get(ClientPin.SUBCOMMAND) == PinSubcommand.GET_KEY_AGREEMENT
    if agrees and call.request.get(ClientPin.PIN_UV_AUTH_PROTOCOL) != 2:
        call.request[ClientPin.PIN_UV_AUTH_PROTOCOL] = 1


@on(PIN)
def assumes_a_subcommand(call):
    call.request.setdefault(ClientPin.SUBCOMMAND, PinSubcommand.GET_PIN_RETRIES)


@on(PIN)
def counts_each_question(call):
    call.memory["asked"] = call.memory.get("asked", 0) + 1
    call.reply[ClientPinReply.PIN_RETRIES] -= call.memory["asked"]


defect("pin.key-agreement-1", "not a point on P-256", agreement_key_with({-3: bytes(32)}))
defect(
    "pin.key-agreement-2",
    "32 bytes",
    replies(PIN, ClientPinReply.KEY_AGREEMENT, lambda cose: cose | {-2: cose[-2][1:]}),
)
defect("pin.key-agreement-2", "not EC2", agreement_key_with({-1: 2}))
defect("pin.key-agreement-algorithm", "algorithm -7", agreement_key_with({3: -7}))
defect("pin.key-agreement-members", "-4", agreement_key_with({-4: bytes(32)}))
defect("pin.key-agreement-after-power-up", "is the same", keeps_its_key_agreement_key)
defect("pin.unknown-protocol", "accepted PIN protocol", assumes_protocol_1)
defect("pin.missing-protocol", "without a protocol", assumes_protocol_1)
defect("pin.protocol-type", "accepted the protocol", assumes_protocol_1)
defect("pin.missing-subcommand", "without a subcommand", assumes_a_subcommand)
defect("pin.unknown-subcommand", "unassigned", accepts(PIN, ERR.INVALID_SUBCOMMAND))
defect("pin.retries", "9 attempts", replies(PIN, ClientPinReply.PIN_RETRIES, 9))
defect("pin.retries-steady", "and then 6", counts_each_question)
defect("pin.power-cycle-state", "not a boolean", replies(PIN, ClientPinReply.POWER_CYCLE_STATE, 0))
defect("pin.uv-retries", "26 attempts", replies(PIN, ClientPinReply.UV_RETRIES, 26), profile=profiles.BIO)
