"""`lab run`, `lab measure` and `lab soak`, as a CI job meets them."""

import json
import shlex
import signal
import subprocess
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.files import paths
from bridge.virtual.authenticator import User, profiles
from bridge.virtual.wire import HidKey, HidQuirk, SocketPort, Unplugged
from tests.cli.lab.rig import PIN, statuses
from tests.lab.mutations import on, on_frames, refuses
from tests.rigs.daemon import COMMAND, write_config

NO_REGISTRATION = refuses(Command.MAKE_CREDENTIAL, ERR.KEY_STORE_FULL)


def cases(file):
    return {
        case.get("name"): [child.tag for child in case] for case in ElementTree.parse(file).iter("testcase")
    }


def test_the_installed_command_needs_no_terminal_configuration_or_daemon(cli, tmp_path):
    paths.config_file().unlink()
    command = [COMMAND, "lab", "run", "--device", "virtual", "--junit", "out/a.xml", "--html", "a.html"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,
    )
    assert (done.returncode, "No failures." in done.stdout) == (0, True), done.stdout
    listed = [check["id"] for check in json.loads(cli("lab", "list", "--json").stdout)["checks"]]
    assert list(cases(tmp_path / "out/a.xml")) == listed
    assert all(name in (tmp_path / "a.html").read_text() for name in listed)
    assert "\x1b" not in done.stdout + done.stderr


def test_a_simulator_that_we_did_not_write_gets_a_report(cli, soft_fido2, short_path):
    with SocketPort(HidKey(soft_fido2), short_path / "key") as port:
        result = cli("lab", "run", "info", "--device", port.spec, "--json")
    assert {"passed", "failed"} <= set(statuses(result.stdout).values())
    assert (result.exit_code, json.loads(result.stdout)["keys"][0]["problem"]) == (1, None)


@pytest.mark.usefixtures("few_checks")
class TestRun:
    def test_the_default_tier_leaves_the_pin_and_wipe_key_erases_it(self, cli, serve):
        port = serve(pin=PIN)
        safe = cli("lab", "run", "--device", port.spec, "--json")
        assert statuses(safe.stdout)["few.is-blank"] == "skipped"
        assert json.loads(safe.stdout)["keys"][0]["info"]["options"]["clientPin"] is True
        port.replug()
        wiped = cli("lab", "run", "few.is-blank", "--device", port.spec, "--wipe-key", "--json")
        assert statuses(wiped.stdout) == {"few.is-blank": "passed"}
        assert "will be erased" in wiped.stderr

    def test_wipe_key_announces_no_erasure_if_no_check_calls_for_one(self, cli, serve):
        port = serve(pin=PIN)
        result = cli("lab", "run", "few.answers", "--device", port.spec, "--wipe-key")
        assert (result.exit_code, "erased" in result.stderr) == (0, False)
        assert port.core.state.pin

    def test_wipe_key_spares_a_key_that_only_the_configuration_names(self, cli, serve):
        named, other = serve(), serve(name="other", pin=PIN)
        write_config(f"devices: ['{other.spec}']")
        assert cli("lab", "run", "--wipe-key").exit_code == 2
        tested = json.loads(cli("lab", "run", "--wipe-key", "--device", named.spec, "--json").stdout)["keys"]
        assert [part["key"]["path"] for part in tested] == [named.spec]
        (spared,) = json.loads(cli("lab", "run", "--json").stdout)["keys"]
        assert spared["info"]["options"]["clientPin"] is True

    @pytest.mark.parametrize(
        ("arguments", "complaint"),
        [
            (["few.answer"], "Is it few.answers?"),
            (["--skip", "few"], "No check is left"),
            (["--baseline", "absent.json"], "absent.json"),
            (["--junit", "same", "--html", "./same"], "the same file"),
            (["--html", "."], "is a directory"),
            (["--html", "/dev/null/report.html"], "Cannot write"),
            (["--finger", "no-such-robot 1"], "a program that can be run"),
            (["--power", "'open"], "No closing quotation"),
            (["--timeout", "nan"], "above 0"),
            (["--timeout", "soon"], "soon"),
            (["--ask-pin"], "needs a terminal"),
            (["--pin-file", "/dev/null"], "at least 4"),
        ],
    )
    def test_wrong_usage_ends_before_the_key_hears_anything(self, cli, serve, arguments, complaint):
        heard = []
        result = cli("lab", "run", "--device", serve(on()(heard.append)).spec, *arguments)
        assert (result.exit_code, complaint in result.stderr, heard) == (2, True, []), result.stderr

    def test_an_absent_key_is_an_error(self, cli, short_path, monkeypatch):
        monkeypatch.setattr("bridge.cli.lab.keys._ARRIVAL_SECONDS", 0.01)
        for arguments, code in (
            ([], "no_device"),
            (["--device", f"socket:{short_path}/k"], "device_not_found"),
        ):
            result = cli("lab", "run", "--json", *arguments)
            assert (result.exit_code, json.loads(result.stdout)["error"]["reasonCode"]) == (1, code)

    def test_no_touch_asks_for_none(self, cli, serve):
        result = cli("lab", "run", "--device", serve(user=User(None)).spec, "--no-touch", "--json")
        assert "with 0 touches and 0 replugs" in result.stderr
        assert [name for name, status in statuses(result.stdout).items() if status != "skipped"] == [
            "few.answers"
        ]

    def test_keys_run_at_once_and_each_only_once(self, cli, serve):
        together = threading.Barrier(2, timeout=30)
        meet = on(Command.MAKE_CREDENTIAL)(lambda call: together.wait())
        good, bad = serve(meet), serve(meet, NO_REGISTRATION, name="bad")
        result = cli("lab", "run", *(f"--device={port.spec}" for port in (good, bad, good)), "--json")
        assert [statuses(result.stdout, n)["few.registers"] for n in (0, 1)] == ["passed", "failed"]
        assert (result.exit_code, len(json.loads(result.stdout)["keys"])) == (1, 2)

    def test_the_pin_is_used_and_is_in_no_report(self, cli, serve, tmp_path):
        secrets = [PIN]

        @on(Command.CLIENT_PIN)
        def records(call):
            secrets.extend(each.hex() for each in (call.request.get(6), call.reply.get(2)) if each)

        files = ("--junit", tmp_path / "a.xml", "--html", tmp_path / "a.html")
        port = serve(records, NO_REGISTRATION, pin=PIN, profile=profiles.find("ctap2.0"))
        result = cli(
            "lab", "run", "--device", port.spec, "--pin-file", "-", "--json", *files, stdin=f"{PIN}\r\n"
        )
        assert statuses(result.stdout)["few.takes-the-pin"] == "passed"
        written = [*tmp_path.glob("a.*"), *paths.state_dir().rglob("*.json")]
        everything = result.stdout + result.stderr + "".join(map(Path.read_text, written))
        assert (len(written), len(secrets) > 2, everything.count("pinHashEnc")) == (3, True, 4)
        assert [secret for secret in secrets if secret in everything] == []

    def test_a_wrong_pin_fails_the_run(self, cli, serve):
        result = cli("lab", "run", "--device", serve(pin=PIN).spec, "--pin-file", "-", stdin="not-the-pin")
        assert (result.exit_code, "It was tried once." in result.stdout) == (1, True)

    def test_a_hung_key_gives_a_full_report(self, cli, serve, tmp_path):
        port = serve(quirks=[HidQuirk.SILENT_AFTER_INIT])
        result = cli("lab", "run", "--device", port.spec, "--timeout", "0.2", "--junit", tmp_path / "a.xml")
        assert result.exit_code == 1
        assert list(cases(tmp_path / "a.xml").values()) == [["failure"], *4 * [["skipped"]]]

    def test_an_unplugged_key_fails_that_check_and_costs_no_other_key(self, cli, serve):
        @on_frames()
        def pulled(frame, mutant):
            if frame[4] == 0x90 and frame[7] == Command.MAKE_CREDENTIAL:
                raise Unplugged
            return [frame]

        result = cli("lab", "run", "--device", serve(pulled).spec, "--device", "virtual", "--json")
        assert list(statuses(result.stdout).values()) == ["passed", "failed", "skipped", "skipped", "skipped"]
        assert statuses(result.stdout, 1)["few.comes-back"] == "passed"

    def test_a_baseline_forgives_only_what_failed_before(self, cli, serve, tmp_path):
        good, bad = serve().spec, serve(NO_REGISTRATION, name="bad").spec
        for name, spec in (("good", good), ("bad", bad)):
            (tmp_path / name).write_text(cli("lab", "run", "--device", spec, "--json").stdout)
        known = cli(
            "lab", "run", "--device", bad, "--baseline", tmp_path / "bad", "--junit", tmp_path / "a.xml"
        )
        assert (known.exit_code, cases(tmp_path / "a.xml")["few.registers"]) == (0, ["skipped"])
        worse = cli("lab", "run", "--device", bad, "--baseline", tmp_path / "good", "--json")
        assert (worse.exit_code, json.loads(worse.stdout)["baseline"]["worse"]) == (1, 1)

    def test_a_full_disk_costs_no_other_form_of_the_report(self, cli, tmp_path):
        files = ("--junit", "/dev/full", "--html", tmp_path / "a.html")
        result = cli("lab", "run", "--device", "virtual", "--json", *files)
        assert (result.exit_code, statuses(result.stdout)["few.answers"]) == (1, "passed")
        assert "No space left" in result.stderr
        assert "few.answers" in (tmp_path / "a.html").read_text()

    def test_it_works_where_no_state_can_be_kept(self, cli, serve):
        result = cli("lab", "run", "--device", serve().spec, "--state-dir", "/dev/null/state")
        assert (result.exit_code, "The report was not kept." in result.stderr) == (0, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_run_that_is_stopped_still_reports(serve, number):
    asked = threading.Event()
    port = serve(on(Command.MAKE_CREDENTIAL)(lambda call: asked.set()), user=User(None))
    command = ["env", "--default-signal", COMMAND, "lab", "soak", "--device", port.spec, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert asked.wait(60)
        process.send_signal(number)
        (part,) = json.loads(process.communicate(timeout=60)[0])["keys"]
    assert (process.returncode, part["problem"]) == (1, "The run was interrupted.")


def test_measure_and_soak_print_their_figures(cli):
    measured = cli("lab", "measure", "--device", "virtual", "--rounds", "2", "--no-touch")
    assert (measured.exit_code, "P99" in measured.stdout, "kB/s" in measured.stdout) == (0, True, True)
    soaked = cli("lab", "soak", "--device", "virtual", "--count", "12")
    assert (soaked.exit_code, "Ceremonies: 12. Error rate: 0.00%." in soaked.stdout) == (0, True)
    assert "10 of 12 done." in soaked.stderr


@pytest.mark.usefixtures("few_checks")
class TestGate:
    def test_a_run_that_tests_nothing_fails_even_against_itself(self, cli, serve, tmp_path):
        run = ("lab", "run", "few.is-blank", "--device", serve().spec, "--junit", tmp_path / "a.xml")
        for baseline in ((), ("--baseline", "latest")):
            assert cli(*run, *baseline).exit_code == 1
            assert cases(tmp_path / "a.xml")["run.complete"] == ["failure"]
        assert cli("lab", "reports").stdout.count("failed") == 2

    def test_a_key_that_loses_ctap2_is_worse_than_its_baseline(self, cli, serve, tmp_path):
        before = cli("lab", "run", "--device", serve().spec, "--json").stdout
        (tmp_path / "before").write_text(before)
        u2f = serve(name="u2f", profile=profiles.U2F_ONLY).spec
        cli("lab", "run", "--device", u2f, "--baseline", tmp_path / "before", "--junit", tmp_path / "a.xml")
        assert [name for name, tags in cases(tmp_path / "a.xml").items() if tags == ["failure"]] == [
            "few.answers",
            "few.registers",
        ]
        diff = cli("lab", "diff", tmp_path / "before", "latest")
        assert (diff.exit_code, "worse    few.answers and 1 more: passed → skipped" in diff.stdout) == (
            1,
            True,
        )

    def test_leaving_out_the_touches_is_not_worse(self, cli, serve):
        spec = serve().spec
        cli("lab", "run", "--device", spec)
        assert cli("lab", "run", "--device", spec, "--no-touch", "--baseline", "latest").exit_code == 0

    def test_a_failure_is_printed_once_whether_or_not_the_baseline_has_it(self, cli, serve):
        cli("lab", "run", "--device", serve().spec)
        bad = serve(NO_REGISTRATION, name="bad").spec
        for said in ("failed    few.registers", "known     few.registers"):
            result = cli("lab", "run", "--device", bad, "--baseline", "latest")
            lines = [line for line in (result.stdout + result.stderr).splitlines() if "To repeat" not in line]
            assert [said in line for line in lines if "few.registers" in line] == [True]

    def test_the_command_of_a_finding_repeats_it(self, cli, serve):
        port = serve(NO_REGISTRATION, name="a key")
        shown = cli("lab", "run", "--device", port.spec, "--timeout", "20").stdout
        program, *arguments = shlex.split(shown.partition("To repeat it: ")[2].splitlines()[0])
        assert (program, arguments[-2:]) == ("fido-bridge", ["--timeout", "20"])
        assert statuses(cli(*arguments, "--json").stdout) == {"few.registers": "failed"}

    def test_the_latest_report_has_its_label_in_every_form(self, cli, tmp_path):
        assert "no report yet" in cli("lab", "show", "latest").stderr
        for label in ("first", "build 7"):
            cli("lab", "run", "few.answers", "--device", "virtual", "--label", label)
        shown = cli("lab", "show", "latest", "--junit", tmp_path / "a.xml", "--html", tmp_path / "a.html")
        forms = (shown.stdout, cli("lab", "reports").stdout, *map(Path.read_text, tmp_path.glob("a.*")))
        assert ["build 7" in each for each in forms] == [True] * 4

    def test_trace_shows_each_exchange_under_its_check(self, cli):
        trace = cli("lab", "run", "few.answers", "--device", "virtual", "--trace").stderr
        lines = [line.partition(": ")[2] for line in trace.partition("# few.answers")[2].splitlines()[1:3]]
        assert (lines[0].startswith("getInfo -> SUCCESS"), lines[1]) == (True, "  sent 04")

    def test_quick_leaves_out_replugs_and_does_not_wipe(self, cli):
        quick = ("lab", "run", "--quick", "--device", "virtual")
        assert "few.comes-back" not in statuses(cli(*quick, "--json").stdout)
        assert cli(*quick, "--wipe-key").exit_code == 2
