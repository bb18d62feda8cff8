from copy import copy

from bridge.ctap.names import ClientPin, ClientPinReply, Command, PinSubcommand
from bridge.ctap.status import ERR
from tests.lab.ceremony_mutations import after_power_cycle
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on, only, replies

PIN = Command.CLIENT_PIN


def does_not_count(action):
    @on(PIN)
    def mutation(call):
        if call.request[ClientPin.SUBCOMMAND] == action and call.status == ERR.PIN_INVALID:
            call.authenticator.state.pin.retries += 1

    return mutation


@on(PIN)
def never_restores(call):
    if pin := call.authenticator.state.pin:
        before = pin.retries
        if call.accepted:
            pin.retries = before


@on(PIN)
def keeps_its_key_agreement(call):
    volatile = call.authenticator._key.volatile
    before = {name: copy(value) for name, value in vars(volatile).items() if "agreement" in name}
    if call.status == ERR.PIN_INVALID:
        vars(volatile).update(before)


@on(PIN)
def locks_after_any_three(call):
    """Since the last power cycle, and only while the PIN has an attempt to get back."""
    volatile, pin = call.authenticator._key.volatile, call.authenticator.state.pin
    if call.memory.get("volatile") is not volatile:
        call.memory.update(volatile=volatile, wrong=0)
    if ClientPin.PIN_HASH_ENC in call.request:
        if call.memory["wrong"] >= 3 and pin.retries < 8:
            call.status = ERR.PIN_AUTH_BLOCKED
        call.memory["wrong"] += call.status == ERR.PIN_INVALID


@on(PIN)
def counts_while_locked(call):
    if call.status == ERR.PIN_AUTH_BLOCKED:
        call.authenticator.state.pin.retries -= 1


def restore_attempts(call):
    if pin := call.authenticator.state.pin:
        pin.retries = 8


@on(PIN)
def refuses_one_more_after_the_lock(call):
    if ClientPin.PIN_HASH_ENC in call.request:
        if call.memory.get("locked") == 2:
            call.status = ERR.PIN_AUTH_BLOCKED
        call.memory["locked"] = call.memory.get("locked", 0) + (call.status == ERR.PIN_AUTH_BLOCKED)


@on(PIN)
def sets_over_a_blocked_pin(call):
    state = call.authenticator.state
    if call.request[ClientPin.SUBCOMMAND] == PinSubcommand.SET_PIN and state.pin and not state.pin.retries:
        state.pin = None


starts_with_every_attempt = after_power_cycle(restore_attempts, [PIN])
# A key whose PIN must be changed refuses the right one with the same status.
takes_any_pin = only(
    lambda call: (pin := call.authenticator.state.pin) and not pin.must_change, accepts(PIN, ERR.PIN_INVALID)
)

defect("retries.wrong-pin", "8 attempts after a wrong PIN", does_not_count(PinSubcommand.GET_PIN_TOKEN))
defect("retries.wrong-pin", "accepted a wrong PIN", takes_any_pin)
defect("retries.wrong-pin-with-permissions", "8 attempts", does_not_count(PinSubcommand.GET_TOKEN_USING_PIN))
defect("retries.wrong-pin-in-change", "8 attempts", does_not_count(PinSubcommand.CHANGE_PIN))
defect("retries.whole-hash", "wrong last bit", takes_any_pin)
defect("retries.restored", "7 attempts after the right PIN", never_restores)
defect("retries.new-key-agreement", "is the same", keeps_its_key_agreement)
defect("retries.only-in-a-row", "refused the right one", locks_after_any_three)
defect("retries.three-in-a-row", "accepted the third", accepts(PIN, ERR.PIN_AUTH_BLOCKED))
defect("retries.power-cycle-state", "is false", replies(PIN, ClientPinReply.POWER_CYCLE_STATE, False))
defect("retries.lock-spends-nothing", "while it was locked", counts_while_locked)
defect("retries.kept-without-power", "and 8 after it", starts_with_every_attempt)
defect("retries.power-cycle-unlocks", "After a power cycle", refuses_one_more_after_the_lock)
defect("retries.blocked", "8 attempts after all were used", starts_with_every_attempt)
defect("retries.blocked", "setPIN over a blocked PIN", sets_over_a_blocked_pin)
defect("retries.old-shared-secret", "under the old shared secret", keeps_its_key_agreement)
