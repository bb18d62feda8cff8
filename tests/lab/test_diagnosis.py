"""One fault fails one check, and the right one."""

import math
from dataclasses import replace

import pytest

from bridge.ctap.names import Command, GetAssertion, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.catalog import select
from bridge.lab.check import Risk
from bridge.lab.plan import in_order
from bridge.lab.protocol.ceremonies import Flag
from bridge.lab.runner import Progress
from bridge.virtual.wire import HidQuirk, NfcQuirk
from tests.lab import firmware
from tests.lab.bench import HASTY, PATIENT, every_check, quick_checks, run, slot_with, with_status
from tests.lab.ceremony_mutations import GET, MAKE, bends_signature, flips, stores
from tests.lab.defects.encoding import SHORT_NAMES_ONLY
from tests.lab.defects.get import forgets_older
from tests.lab.defects.management_changes import NEVER_DELETES
from tests.lab.mutations import refuses
from transports.deadline import Deadline


def chosen(*names):
    return select(quick_checks(), names)


def by_id(report):
    return {result.id: result for result in report.results}


def test_a_limit_on_extension_names_fails_only_the_check_of_a_long_name():
    report = run(slot_with(*SHORT_NAMES_ONLY, framed=False), chosen("cbor", "*unknown*"), may_wipe=True)

    assert list(with_status(report, "failed")) == ["cbor.long-extension-name"]


def test_the_safe_tier_does_not_crash_a_key_with_a_long_name():
    slot = slot_with(*firmware.CRASHES_ON_A_LONG_NAME)

    safe = run(slot, chosen("cbor", "*unknown*"))
    assert (with_status(safe, "failed"), slot.mutant.memory.get("crashes")) == ({}, None)

    whole = run(slot, chosen("cbor"), may_wipe=True)
    assert (list(with_status(whole, "failed")), whole.recoveries) == (["cbor.long-extension-name"], 1)


def test_a_card_that_loses_its_applet_fails_one_check_and_passes_no_refusal_on_that():
    checks = chosen("make.missing-*", "get.missing-*", "pin.missing-*", "make.user-present", "cbor.truncated")

    report = run(slot_with(*firmware.LOSES_ITS_APPLET, nfc=True), checks)

    [(first, message)] = with_status(report, "failed").items()
    assert (
        message
        == "After a request without clientDataHash, getInfo got the ISO status word 6A82 (applet not found)."
    )
    assert list(with_status(report, "passed", "observed")) == ["make.user-present"]
    assert {each.cause for each in report.results if each.status == "skipped"} == {first}
    assert (report.problem, report.replugs) == (None, 0)


def test_a_key_that_waits_for_ever_for_half_a_message_gives_the_whole_report_without_a_replug():
    slot = slot_with(firmware.waits_for_ever_for_the_rest)
    slot.has_power_switch = slot.can_replug = False
    checks = chosen("hid.resynchronisation", "hid.busy", "hid.ping", "info")

    report = run(slot, checks, timeouts=replace(HASTY, silence=0.5))

    assert list(with_status(report, "failed")) == ["hid.resynchronisation"]
    assert by_id(report)["hid.busy"].cause == "hid.resynchronisation"
    assert report.problem is None


@pytest.mark.parametrize("wipes", [False, True], ids=["safe", "destructive"])
def test_a_prerequisite_runs_before_the_checks_that_name_it(wipes):
    earlier = set()
    for check in in_order(every_check(), wipes=wipes):
        assert set(check.prerequisites()) <= earlier, check.id
        earlier.add(check.id)


def test_a_request_that_ends_all_signing_is_blamed_for_the_refusals_after_it():
    checks = chosen("get.finds-own-credential", "cbor.truncated", "stored.long-blob-not-cut")

    report = run(slot_with(firmware.PARSER_STAYS_BROKEN), checks)

    assert list(with_status(report, "failed")) == ["cbor.truncated"]
    assert by_id(report)["stored.long-blob-not-cut"].cause == "cbor.truncated"


def test_a_key_that_finds_no_credential_is_one_cause_and_another_fault_stays_apart():
    slot = slot_with(firmware.MISNAMES_CREDENTIALS, flips(MAKE, Flag.UP))

    report = run(slot, chosen("make.user-present", "make.exclude-list", "get.signature"))

    assert {each.id: each.cause for each in report.results if each.status == "failed"} == {
        "make.user-present": None,
        "make.exclude-list": "get.signature",
        "get.signature": None,
    }


def test_a_key_that_keeps_one_credential_for_each_rp_is_blamed_for_that_and_not_for_its_signature():
    checks = chosen("make.listed-algorithms", "get.signature", "get.credentials-coexist")

    report = run(slot_with(stores(forgets_older)), checks)

    assert {each.id: each.cause for each in report.results if each.status == "failed"} == {
        "get.signature": "get.credentials-coexist",
        "get.credentials-coexist": None,
    }


@pytest.mark.parametrize("may_wipe", [False, True], ids=["safe", "destructive"])
def test_what_may_crash_a_key_runs_last(may_wipe):
    order = []

    class Order(Progress):
        def starting(self, device, check):
            order.append(check.risk)

    stop = Deadline(math.inf)
    progress = Order()
    progress.planned = lambda *_: stop.cancel()  # The order is all that matters here.
    run(slot_with(), every_check(), may_wipe=may_wipe, progress=progress, stop=stop)

    dangerous = [risk for risk in order if risk > Risk.MALFORMED]
    assert order[-len(dangerous) :] == sorted(dangerous)
    assert order.index(Risk.MALFORMED) > len(order) - 1 - order[::-1].index(Risk.NONE)


def test_a_person_is_asked_to_replug_a_key_that_has_crashed():
    slot = slot_with(*firmware.crashes(lambda call: call.command == Command.SELECTION))
    slot.has_power_switch, slot.person_replugs = False, True

    report = run(slot, chosen("selection.touched", "cbor.truncated"))

    assert [each.status for each in report.results] == ["passed", "failed"]
    assert (report.problem, report.replugs) == (None, 1)


def test_the_rules_of_ctap_2_1_do_not_apply_to_its_preview():
    slot = slot_with(firmware.cannot_update_users, profile=firmware.PREVIEW_WITH_CRED_MGMT, framed=False)

    report = run(slot, chosen("management"), may_wipe=True)

    assert with_status(report, "failed") == {}
    assert "management.delete-unlists" in with_status(report, "passed")


def test_one_keepalive_on_a_silent_request_is_no_wait_for_a_touch():
    slot = slot_with(*firmware.BLINKS_ONCE)

    report = run(slot, chosen("get.silent", "counter.never-falls"), timeouts=replace(PATIENT, blink=10))

    assert (report.counts.passed, report.touches) == (2, 1)


def test_a_refusal_names_the_variant_and_says_that_the_plain_request_works():
    balks = refuses(GET, when=lambda call: GetAssertion.EXTENSIONS in call.request)

    [result] = run(slot_with(balks), chosen("get.ignores-unknown-extension")).results

    assert result.message == "The key refused getAssertion with extensions {x-lab: true}: OTHER (0x7f)."
    assert result.control.endswith("the plain getAssertion request. The key did not refuse it.")


def test_a_fault_that_the_plain_request_has_too_fails_only_the_first_check():
    report = run(slot_with(bends_signature(GET)), chosen("get.silent", "get.signature", "get.ignores-*"))

    assert list(with_status(report, "failed")) == ["get.signature"]
    assert by_id(report)["get.ignores-transports"].cause == "get.signature"


def test_a_key_that_refuses_every_registration_passes_no_check_of_a_refusal():
    report = run(slot_with(refuses(MAKE, ERR.KEY_STORE_FULL)), chosen("make.missing-*", "make.user-present"))

    assert list(with_status(report, "failed", "passed", "observed")) == ["make.user-present"]


def test_a_refused_extension_does_not_fail_those_that_share_its_registration():
    balks = refuses(MAKE, when=lambda call: "credBlob" in call.request.get(MakeCredential.EXTENSIONS, ()))

    report = run(
        slot_with(balks), chosen("protect.reports-level", "hmac-secret.confirmed", "stored.blob-confirmed")
    )

    assert with_status(report, "failed") == {
        "stored.blob-confirmed": "The key lists credBlob, and refuses a registration with it."
    }
    assert report.counts.passed == 2


def test_a_key_that_this_user_may_not_open_fails_no_check_and_does_not_pass():
    report = run(slot_with(quirks=[HidQuirk.NO_PERMISSION]), chosen("info"))

    assert (report.counts.failed, report.ok, "permission denied" in report.problem) == (0, False, True)


def test_a_fault_of_the_plain_request_is_still_known_after_a_reset():
    checks = chosen("get.signature", "passkeys.signatures", "passkeys.allow-list-chooses")

    report = run(slot_with(bends_signature(GET)), checks, may_wipe=True)

    assert [each.cause or each.status for each in report.results] == ["failed", *2 * ["get.signature"]]
    assert report.counts.failed == 1


def test_a_passkey_that_is_never_deleted_is_one_cause():
    report = run(
        slot_with(NEVER_DELETES), chosen("management.delete-[cu]*s", "management.deleted-*"), may_wipe=True
    )

    assert [each.cause for each in report.results] == [None, *2 * ["management.delete-unlists"]]
    assert report.counts.failed == 3


@pytest.mark.parametrize("quirk", [NfcQuirk.RESET_ONCE, NfcQuirk.LIFTED_ONCE])
def test_a_card_that_slips_once_fails_nothing(quirk):
    report = run(slot_with(nfc=True, quirks=[quirk]), chosen("make.user-present", "get.signature"))

    assert [each.status for each in report.results] == ["observed", "passed"]
