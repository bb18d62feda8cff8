from fido2.ctap import CtapError

from bridge.ctap.names import ClientPin, Command, PinSubcommand
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import state
from bridge.virtual.authenticator.encoding import Members
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on, only

PIN = Command.CLIENT_PIN
SET, CHANGE = PinSubcommand.SET_PIN, PinSubcommand.CHANGE_PIN


def is_a(call, action):
    return call.request[ClientPin.SUBCOMMAND] == action


@on(PIN)
def forgets_its_first_pin(call):
    if is_a(call, PinSubcommand.SET_PIN) and call.accepted:
        call.authenticator.state.pin = None


@on(PIN)
def sets_over_a_pin(call):
    if is_a(call, PinSubcommand.SET_PIN) and (pin := call.authenticator.state.pin) and pin.retries:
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
def loses_its_pin_to_a_short_one(call):
    refused = is_a(call, CHANGE) and call.status == ERR.PIN_POLICY_VIOLATION
    if refused and len(padded_pin(call).rstrip(b"\0")) < 4:
        call.authenticator.state.pin = state.Pin.of("lost")


def under_protocol(number):
    return stores_no_change(lambda call, pin: call.request[ClientPin.PIN_UV_AUTH_PROTOCOL] == number)


def carries_out(action, status, when=lambda call: True):
    """The key reports success where it should refuse this subcommand with this status."""
    return only(lambda call: is_a(call, action) and call.status == status and when(call), accepts(PIN))


def padded_pin(call):
    agreement = call.authenticator._key.volatile.key_agreement(call.request[ClientPin.PIN_UV_AUTH_PROTOCOL])
    secret = agreement.decapsulate(Members(call.request[ClientPin.KEY_AGREEMENT]))
    return secret.decrypt(call.request[ClientPin.NEW_PIN_ENC])


def takes_pin(action, when):
    """`when` is given the bytes of a new PIN that the key's policy forbids."""
    return carries_out(action, ERR.PIN_POLICY_VIOLATION, lambda call: when(padded_pin(call).rstrip(b"\0")))


def has_known_protocol(call):
    return call.request[ClientPin.PIN_UV_AUTH_PROTOCOL] in (1, 2)


def is_off_the_curve(call):
    try:
        return has_known_protocol(call) and not padded_pin(call)
    except CtapError:
        return True


def has_wrong_padding(call):
    return has_known_protocol(call) and not is_off_the_curve(call)


def is_blank(call):
    return not call.authenticator.state.pin


defect("pin-change.set", "clientPin is not true", forgets_its_first_pin)
defect("pin-change.set-too-short", "3 characters", takes_pin(SET, lambda pin: len(pin) < 4))
defect("pin-change.set-counts-code-points", "3 two-byte", takes_pin(SET, lambda pin: not pin.isascii()))
defect("pin-change.set-too-long", "64 bytes", takes_pin(SET, lambda pin: len(pin) > 63))
defect("pin-change.set-padding", "padded to 48", carries_out(SET, ERR.INVALID_PARAMETER, has_wrong_padding))
defect("pin-change.set-forged", "wrong pinUvAuthParam", carries_out(SET, ERR.PIN_AUTH_INVALID, is_blank))
defect("pin-change.set-incomplete", "without keyAgreement", carries_out(SET, ERR.MISSING_PARAMETER))
defect(
    "pin-change.set-unknown-protocol",
    "unassigned protocol",
    carries_out(SET, ERR.INVALID_PARAMETER, lambda call: not has_known_protocol(call)),
)
defect(
    "pin-change.point-off-the-curve",
    "not on P-256",
    carries_out(SET, ERR.INVALID_PARAMETER, is_off_the_curve),
)
defect("pin-change.change-without-pin", "before any PIN", carries_out(CHANGE, ERR.PIN_NOT_SET))
defect(
    "pin-change.token-without-pin",
    "before any PIN",
    carries_out(PinSubcommand.GET_PIN_TOKEN, ERR.PIN_NOT_SET),
)
defect("pin-change.set-twice", "setPIN over a PIN", sets_over_a_pin)
defect("pin-change.protocol-1", "refused the new PIN", under_protocol(1))
defect("pin-change.protocol-2", "refused the new PIN", under_protocol(2))
defect("pin-change.old-pin-ends", "accepted the old PIN", stores_no_change())
defect("pin-change.shortest", "refused the new PIN", stores_no_change(lambda _, pin: pin.code_points == 4))
defect("pin-change.longest", "refused the new PIN", stores_no_change(lambda _, pin: pin.code_points == 63))
defect("pin-change.beyond-ascii", "refused the new PIN", stores_no_change())
defect("pin-change.too-short", "3 characters", takes_pin(CHANGE, lambda pin: len(pin) < 4))
defect("pin-change.too-short", "refused its PIN", loses_its_pin_to_a_short_one)
defect("pin-change.too-long", "64 bytes", takes_pin(CHANGE, lambda pin: len(pin) > 63))
defect("pin-change.forged", "wrong pinUvAuthParam", carries_out(CHANGE, ERR.PIN_AUTH_INVALID))
defect("pin-change.incomplete", "without keyAgreement", carries_out(CHANGE, ERR.MISSING_PARAMETER))
