from bridge.ctap.names import ClientPin, Command, Config, Permission, PinSubcommand
from bridge.ctap.status import ERR
from bridge.lab.ctap import UNASSIGNED
from bridge.virtual.authenticator import profiles
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on, only, refuses, replies

CONFIG, PIN = Command.CONFIG, Command.CLIENT_PIN
FORCE_PIN_CHANGE, MIN_PIN_LENGTH = 0x0C, 0x0D


@on(PIN)
def always_grants_acfg(call):
    if call.request.get(ClientPin.PERMISSIONS):
        call.request[ClientPin.PERMISSIONS] |= Permission.CONFIGURATION


@on(CONFIG)
def assumes_protocol_2(call):
    call.request[Config.PIN_UV_AUTH_PROTOCOL] = 2


@on(PIN, CONFIG)
def forgets_the_minimum(call):
    call.authenticator.state.min_pin_length = 4


@on(PIN)
def forgets_the_forced_change(call):
    if pin := call.authenticator.state.pin:
        pin.must_change = False


@on(CONFIG)
def toggles_enterprise_attestation(call):
    state = call.authenticator.state
    before = state.enterprise_attestation
    if call.accepted:
        state.enterprise_attestation = not before


@on(PIN)
def stays_forced(call):
    forced = (pin := call.authenticator.state.pin) and pin.must_change
    if forced and call.request[ClientPin.SUBCOMMAND] == PinSubcommand.CHANGE_PIN and call.accepted:
        call.authenticator.state.pin.must_change = True


TAKES_ANY_TOKEN = accepts(CONFIG, ERR.PIN_AUTH_INVALID)
SHOWS_THE_FIRST_MINIMUM = replies(Command.GET_INFO, MIN_PIN_LENGTH, 4)
SHOWS_NO_FORCED_CHANGE = replies(Command.GET_INFO, FORCE_PIN_CHANGE, False)

defect(
    "config.open-without-pin",
    "PUAT_REQUIRED",
    refuses(CONFIG, ERR.PUAT_REQUIRED, lambda call: not call.authenticator.state.pin),
)
defect("config.needs-token", "without a token", accepts(CONFIG, ERR.PUAT_REQUIRED))
defect("config.forged", "wrong pinUvAuthParam", TAKES_ANY_TOKEN)
defect("config.arguments-are-signed", "that were signed", TAKES_ANY_TOKEN)
defect("config.needs-acfg", "without acfg", always_grants_acfg)
defect("config.protocol", "no protocol", assumes_protocol_2)
defect(
    "config.unknown-subcommand",
    "unassigned",
    only(lambda call: call.request[Config.SUBCOMMAND] == UNASSIGNED, accepts(CONFIG, ERR.INVALID_PARAMETER)),
)
defect("config.minimum-reported", "is 4, not 5", SHOWS_THE_FIRST_MINIMUM)
defect("config.minimum-enforced", "4 characters", forgets_the_minimum)
defect("config.minimum-never-falls", "a lower minimum", forgets_the_minimum)
defect("config.minimum-kept-without-power", "is 4, not 5", SHOWS_THE_FIRST_MINIMUM)
defect("config.minimum-above-the-pin", "too short", SHOWS_NO_FORCED_CHANGE)
defect("config.force-change-without-pin", "without a PIN", accepts(CONFIG, ERR.PIN_NOT_SET))
defect("config.force-change-reported", "not true", SHOWS_NO_FORCED_CHANGE)
defect("config.force-change-withholds-tokens", "accepted getPinToken", forgets_the_forced_change)
defect("config.force-change-wants-another", "the same PIN", forgets_the_forced_change)
defect("config.force-change-ends", "still true", stays_forced)
defect(
    "config.enterprise-attestation",
    "ep is not true",
    toggles_enterprise_attestation,
    profile=profiles.CTAP_2_3,
)
