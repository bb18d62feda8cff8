"""Whatever a key does, the run ends with a result for every check."""

import math
import threading
from dataclasses import replace

import pytest

from bridge.ctap.names import Command
from bridge.lab.catalog import select
from bridge.lab.check import Group
from bridge.lab.ctap import UNASSIGNED
from bridge.lab.diff import compare
from bridge.lab.fixtures import passkeys
from bridge.lab.needs import WITH_PIN
from bridge.lab.render.junit import as_junit
from bridge.lab.runner import Progress
from bridge.virtual.authenticator import Gesture, profiles
from bridge.virtual.wire import HidQuirk, UnplugAt
from tests.lab.bench import HASTY, PATIENT, PIN, quick_checks, run, run_together, slot_with, with_status
from tests.lab.mutations import on, refuses, replies
from transports.deadline import Deadline


def statuses(report):
    return [result.status for result in report.results]


def asking_thrice(in_the_middle):
    group = Group("test", "Test")

    def asks(key):
        key.send(Command.GET_INFO).ok()

    for name, function in (("first", asks), ("second", in_the_middle), ("third", asks)):
        group.safe("none")(function)
        group.checks[-1] = replace(group.checks[-1], id=f"test.{name}")
    return group.checks


def storing_passkeys():
    group = Group("test", "Test")
    group.destructive("none", WITH_PIN, passkeys)(lambda key, made: None)
    return group.checks


def going_silent(key):
    key.line.slot.port.key.quirks.add(HidQuirk.SILENT)
    key.send(Command.GET_INFO)


def test_a_key_that_hangs_on_one_command_fails_that_check_and_the_run_goes_on():
    @on(Command.SELECTION)
    def hangs(call):
        woken = threading.Event()
        with call.link.deadline.on_cancel(woken.set):
            woken.wait(60)

    report = run(slot_with(hangs), asking_thrice(lambda key: key.send(Command.SELECTION)), timeouts=HASTY)

    assert statuses(report) == ["passed", "failed", "passed"]
    assert report.results[1].message == "The key did not answer selection in time."
    assert report.problem is None


def test_a_dead_key_fails_one_check_and_the_rest_is_skipped():
    slot = slot_with()
    slot.has_power_switch = False

    report = run(slot, asking_thrice(going_silent), timeouts=HASTY)

    assert statuses(report) == ["passed", "failed", "skipped"]
    assert report.problem == report.results[2].message == "The key stopped answering during test.second."


@pytest.mark.parametrize("nfc", [False, True], ids=["usb", "nfc"])
@pytest.mark.parametrize("has_power_switch", [False, True])
def test_an_unplugged_key_fails_one_check_and_a_power_switch_brings_it_back(nfc, has_power_switch):
    def pulls_it_out(key):
        slot.port.unplug()
        key.send(Command.GET_NEXT_ASSERTION)

    slot = slot_with(nfc=nfc)
    slot.has_power_switch = has_power_switch

    report = run(slot, asking_thrice(pulls_it_out))

    assert statuses(report) == ["passed", "failed", "passed" if has_power_switch else "skipped"]
    assert report.results[1].message in ("The key was unplugged.", "The card was lifted.")
    assert not report.ok


@pytest.mark.parametrize("nfc", [False, True], ids=["usb", "nfc"])
@pytest.mark.parametrize("frame", [1, 4, 9, 30, 77, 150, 260])
def test_unplugging_at_any_frame_ends_with_a_full_report(frame, nfc):
    slot = slot_with(nfc=nfc)
    slot.has_power_switch = False
    (slot.port.card if nfc else slot.port.key).intercept = unplug = UnplugAt(frame)
    checks = quick_checks()

    report = run(slot, checks)

    assert unplug.happened
    assert [result.id for result in report.results] == [check.id for check in checks]
    assert report.counts.failed == 1
    assert report.problem


def test_a_key_that_never_answers_fails_the_first_check():
    slot = slot_with()
    slot.port.key.quirks.add(HidQuirk.SILENT)

    report = run(slot, select(quick_checks(), ["info"]), timeouts=replace(HASTY, answer=0.2))

    assert statuses(report)[:2] == ["failed", "skipped"]
    assert report.problem


def test_keys_run_at_once_and_a_dead_one_holds_up_no_other():
    healthy = [slot_with(nfc=bool(number % 2)) for number in range(8)]
    meeting = threading.Barrier(len(healthy), timeout=60)
    (dead := slot_with()).port.unplug()
    wrong = slot_with(replies(Command.GET_INFO, 3, b"short"))
    group = Group("test", "Test")

    @group.safe("none")
    def meets(key):
        if key.line.slot in healthy:
            meeting.wait()

    report = run_together([*healthy, dead, wrong], [*group.checks, *select(quick_checks(), ["info", "u2f"])])

    assert [list(with_status(key, "failed")) for key in report.keys] == [
        *([] for _ in healthy),
        ["test.meets"],
        ["info.aaguid"],
    ]


def test_a_check_that_crashes_fails_alone():
    report = run(slot_with(), asking_thrice(lambda key: {}["missing"]))

    assert statuses(report) == ["passed", "failed", "passed"]
    assert "KeyError" in report.results[1].message


def test_only_the_first_check_to_need_a_fixture_fails_with_it():
    slot = slot_with(refuses(Command.MAKE_CREDENTIAL))

    report = run(slot, select(quick_checks(), ["cbor.registration-canonical", "cbor.public-key-canonical"]))

    assert statuses(report) == ["failed", "skipped"]
    assert report.results[1].message == "Needs a credential, which failed in cbor.registration-canonical."
    assert report.results[0].trace[-1].command == "makeCredential"


def test_another_error_code_is_an_observation():
    report = run(slot_with(refuses(UNASSIGNED)), select(quick_checks(), ["cbor.unknown-command"]))

    assert with_status(report, "observed") == {
        "cbor.unknown-command": "It refused an unknown command with OTHER (0x7f), not INVALID_COMMAND (0x01)."
    }
    assert report.ok


def test_a_stopped_run_reports_what_was_done():
    stop = Deadline(math.inf)

    report = run(slot_with(), asking_thrice(lambda key: stop.cancel()), stop=stop)

    assert statuses(report) == ["passed", "passed", "skipped"]
    assert report.problem == "The run was interrupted."


def test_no_touch_runs_only_what_needs_nobody():
    slot = slot_with()

    report = run(slot, quick_checks(), touch=False)

    assert slot.authenticator.user.touches == report.touches == 0
    assert with_status(report, "failed") == {}
    assert {"hid.cancel", "u2f.version", "info.aaguid"} <= with_status(report, "passed").keys()


@pytest.mark.parametrize(
    ("group", "gestures", "timeouts"),
    [
        ("u2f", [], replace(HASTY, answer=20, person=0.1)),
        ("counter", [], replace(HASTY, person=0.1)),
        ("counter", [Gesture.WALK_AWAY], PATIENT),
    ],
    ids=["U2F", "the lab gives up", "the key gives up"],
)
def test_when_nobody_comes_the_lab_waits_once_and_counts_no_touch(group, gestures, timeouts):
    slot, prompts = slot_with(), []
    slot.press = lambda: prompts.append(slot.authenticator.user.will(*gestures))

    report = run(slot, select(quick_checks(), [group]), timeouts=timeouts)

    assert with_status(report, "failed") == {}
    assert (len(prompts), report.touches) == (1, 0)
    assert any("nobody gave one" in reason for reason in with_status(report, "skipped").values())


@pytest.mark.parametrize(
    ("names", "may_wipe"), [([], False), ([], True), (["pin-change"], True)], ids=["safe", "all", "one group"]
)
def test_the_forecast_of_touches_and_replugs_comes_true(names, may_wipe):
    class Forecast(Progress):
        def planned(self, device, steps, cost):
            self.cost = cost

    forecast = Forecast()

    report = run(slot_with(framed=False), select(quick_checks(), names), may_wipe=may_wipe, progress=forecast)

    assert report.replugs == forecast.cost.replugs
    assert report.touches <= forecast.cost.touches <= report.touches * 1.2


def test_a_refused_reset_is_named_and_the_safe_checks_go_on():
    checks = [*storing_passkeys(), *select(quick_checks(), ["info.aaguid", "info.versions"])]

    report = run(slot_with(refuses(Command.RESET)), checks, may_wipe=True)

    assert statuses(report) == ["failed", "passed", "passed"]
    assert "did not start, since it needs a reset. The key refused reset" in report.results[0].message


def test_a_check_that_only_reads_get_info_has_it_as_its_trace():
    report = run(slot_with(replies(Command.GET_INFO, 3, b"short")), select(quick_checks(), ["info.aaguid"]))

    assert [line.command for line in report.results[0].trace] == ["getInfo"]


def test_a_run_that_wipes_leaves_a_blank_key():
    slot = slot_with(pin=PIN)

    report = run(slot, storing_passkeys(), may_wipe=True)

    state = slot.authenticator.state
    assert statuses(report) == ["passed"]
    assert (state.pin, state.credentials, state.always_uv) == (None, [], False)


@pytest.mark.parametrize(
    ("name", "profile"), [("token.fresh", profiles.CTAP_2_1), ("make.user-present", profiles.CTAP_2_0)]
)
def test_a_wipe_for_safe_checks_does_not_pass_without_the_pin_and_erases_nothing(name, profile):
    slot, checks = slot_with(pin=PIN, profile=profile), select(quick_checks(), ["info.aaguid", name])

    report = run_together([slot], checks, may_wipe=True)

    assert (report.ok, report.inconclusive) == (False, True)
    assert "--pin-file" in report.keys[0].problem
    assert b"<failure" in as_junit(report, compare(report, report))
    assert "reset" not in slot.authenticator.commands
    assert run(slot, checks, may_wipe=True, pin=PIN).ok
    assert run(slot, checks).ok


def test_a_failure_that_hides_behind_one_of_the_baseline_is_worse():
    checks = select(quick_checks(), ["hid.resynchronisation", "hid.busy"])
    before, after = (run_together([slot_with()], checks) for _ in range(2))
    before.keys[0].results[0].status = after.keys[0].results[0].status = "failed"
    after.keys[0].results[1].status, after.keys[0].results[1].cause = "skipped", "hid.resynchronisation"

    assert compare(before, after).worse == 1


def test_another_key_after_a_replug_is_not_wiped():
    @on(Command.GET_INFO)
    def changes_model(call):
        call.reply[3] = bytes([len(call.memory)]) * 16
        call.memory[len(call.memory)] = None

    slot = slot_with(changes_model, pin=PIN)

    report = run(slot, storing_passkeys(), may_wipe=True)

    assert "Another key came back" in report.problem
    assert "reset" not in slot.authenticator.commands
