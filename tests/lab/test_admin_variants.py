"""Keys that differ from the virtual one, within the specification, do not fail for it."""

from bridge.ctap.names import (
    BioEnrollment,
    BioEnrollmentReply,
    BioSubcommand,
    ClientPin,
    Command,
    PinSubcommand,
)
from bridge.ctap.status import ERR
from bridge.lab.catalog import all_checks, select
from bridge.virtual.authenticator import profiles
from tests.lab.bench import run, slot_with
from tests.lab.mutations import accepts, on, refuses


def result_of(check_id, *mutations, **key):
    slot = slot_with(*mutations, **key)
    with slot.port:
        [result] = run(slot, select(all_checks(), [check_id]), may_wipe=True).results
    return result.status, result.message


def test_key_that_resets_only_over_nfc_is_skipped_over_usb():
    profile = profiles.CTAP_2_3.with_info(transportsForReset=["nfc"])

    assert result_of("pin-change.set", profile=profile) == ("skipped", "The key takes a reset only over nfc.")
    assert result_of("pin-change.set", profile=profile, nfc=True) == ("passed", "")


def test_key_may_have_its_own_rules_for_pins():
    strict = refuses(
        Command.CLIENT_PIN,
        ERR.PIN_POLICY_VIOLATION,
        lambda call: call.request[ClientPin.SUBCOMMAND] == PinSubcommand.CHANGE_PIN,
    )

    assert result_of("pin-change.shortest", strict)[0] == "skipped"


def test_key_may_keep_always_uv_on():
    one_way = refuses(Command.CONFIG, ERR.OPERATION_DENIED, lambda call: call.authenticator.state.always_uv)

    assert result_of("config.always-uv-toggles", one_way)[0] == "observed"


def test_key_that_may_have_a_display_may_take_a_late_reset():
    assert result_of("reset.window", accepts(Command.RESET, ERR.NOT_ALLOWED))[0] == "observed"


def test_robot_without_a_fingerprint_is_no_fault_of_the_key():
    @on(Command.BIO_ENROLLMENT)
    def reads_nothing(call):
        if call.request[BioEnrollment.SUBCOMMAND] in (
            BioSubcommand.ENROLL_BEGIN,
            BioSubcommand.ENROLL_CAPTURE_NEXT_SAMPLE,
        ):
            call.status = ERR.SUCCESS
            call.reply = {
                BioEnrollmentReply.TEMPLATE_ID: b"1",
                BioEnrollmentReply.LAST_SAMPLE_STATUS: 7,
                BioEnrollmentReply.REMAINING_SAMPLES: 3,
            }

    status, message = result_of("bio.listed", reads_nothing, profile=profiles.BIO)

    assert (status, message) == ("skipped", "The sensor got too few good samples of a finger.")
