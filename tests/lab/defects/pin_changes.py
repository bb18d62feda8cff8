from bridge.ctap.names import ClientPin, Command, PinSubcommand
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import state
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on

PIN = Command.CLIENT_PIN


def is_a(call, action):
    return call.request[ClientPin.SUBCOMMAND] == action


@on(PIN)
def forgets_its_first_pin(call):
    if is_a(call, PinSubcommand.SET_PIN) and call.accepted:
        call.authenticator.state.pin = None


@on(PIN)
def sets_over_a_pin(call):
    if is_a(call, PinSubcommand.SET_PIN):
        call.authenticator.state.pin = None


def stores_no_change(when=lambda call, pin: True):
    @on(PIN)
    def mutation(call):
        key = call.authenticator
        before = key.state.pin
        if is_a(call, PinSubcommand.CHANGE_PIN) and call.accepted and when(call, key.state.pin):
            key.state.pin = before

    return mutation


@on(PIN)
def loses_its_pin_to_a_refused_change(call):
    if is_a(call, PinSubcommand.CHANGE_PIN) and not call.accepted:
        call.authenticator.state.pin = state.Pin.of("lost")


def under_protocol(number):
    return stores_no_change(lambda call, pin: call.request[ClientPin.PIN_UV_AUTH_PROTOCOL] == number)


TAKES_ANY_PIN = accepts(PIN, ERR.PIN_POLICY_VIOLATION)
TAKES_ANY_PARAMETER = accepts(PIN, ERR.INVALID_PARAMETER)

defect("pin-change.set", "clientPin is not true", forgets_its_first_pin)
defect("pin-change.set-too-short", "3 characters", TAKES_ANY_PIN)
defect("pin-change.set-counts-code-points", "3 two-byte", TAKES_ANY_PIN)
defect("pin-change.set-too-long", "64 bytes", TAKES_ANY_PIN)
defect("pin-change.set-padding", "padded to 48", TAKES_ANY_PARAMETER)
defect("pin-change.set-forged", "wrong pinUvAuthParam", accepts(PIN, ERR.PIN_AUTH_INVALID))
defect("pin-change.set-incomplete", "without keyAgreement", accepts(PIN, ERR.MISSING_PARAMETER))
defect("pin-change.set-unknown-protocol", "unassigned protocol", TAKES_ANY_PARAMETER)
defect("pin-change.point-off-the-curve", "not on P-256", TAKES_ANY_PARAMETER)
defect("pin-change.change-without-pin", "before any PIN", accepts(PIN, ERR.PIN_NOT_SET))
defect("pin-change.token-without-pin", "before any PIN", accepts(PIN, ERR.PIN_NOT_SET))
defect("pin-change.set-twice", "setPIN over a PIN", sets_over_a_pin)
defect("pin-change.protocol-1", "refused the new PIN", under_protocol(1))
defect("pin-change.protocol-2", "refused the new PIN", under_protocol(2))
defect("pin-change.old-pin-ends", "accepted the old PIN", stores_no_change())
defect("pin-change.shortest", "refused the new PIN", stores_no_change(lambda _, pin: pin.code_points == 4))
defect("pin-change.longest", "refused the new PIN", stores_no_change(lambda _, pin: pin.code_points == 63))
defect("pin-change.beyond-ascii", "refused the new PIN", stores_no_change())
defect("pin-change.too-short", "3 characters", TAKES_ANY_PIN)
defect("pin-change.too-short", "refused its PIN", loses_its_pin_to_a_refused_change)
defect("pin-change.too-long", "64 bytes", TAKES_ANY_PIN)
defect("pin-change.forged", "wrong pinUvAuthParam", accepts(PIN, ERR.PIN_AUTH_INVALID))
defect("pin-change.incomplete", "without keyAgreement", accepts(PIN, ERR.MISSING_PARAMETER))
