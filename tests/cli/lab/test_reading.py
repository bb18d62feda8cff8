import json
import os
import re
import subprocess
import sys

import pytest

from bridge.ctap.names import Command
from bridge.lab import api
from tests.cli.lab.rig import statuses
from tests.docs.generated import ROOT
from tests.lab.mutations import refuses, replies
from tests.rigs.daemon import COMMAND

MANUAL = (ROOT / "docs" / "lab.md").read_text()
FIRMWARE_VERSION = 0x0E
PROJECT = """
build-system = {requires = ["hatchling"], build-backend = "hatchling.build"}
tool.hatch.build.include = ["acme_checks.py"]
[project]
name = "acme-checks"
version = "1"
"""


def test_the_manuals_plug_in_works_once_it_is_installed(tmp_path):
    entry_point, module = (re.search(f"(?s)```{kind}\n(.*?)```", MANUAL)[1] for kind in ("toml", "python"))
    (tmp_path / "pyproject.toml").write_text(PROJECT + entry_point)
    (tmp_path / "acme_checks.py").write_text(module)
    site = tmp_path / "site"
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", site, tmp_path]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)

    def run():
        command = [COMMAND, "lab", "run", "acme", "--device", "virtual", "--json"]
        return subprocess.run(command, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True)

    assert statuses(run().stdout) == {"acme.short-ids": "passed"}
    (site / "acme_checks.py").write_text("import a_missing_module")
    assert json.loads(run().stdout)["error"]["reasonCode"] == "invalid_check"


def test_the_manual_names_the_whole_api():
    table = MANUAL.partition("is the whole public surface")[2]
    assert [name for name in api.__all__ if not re.search(rf"`{name}[`(]", table)] == []


@pytest.mark.usefixtures("few_checks")
def test_list_shows_the_chosen_checks(cli):
    result = cli("lab", "list", "few.*s*", "--skip", "few.registers,few.takes-the-pin")
    assert [line.split()[:2] for line in result.stdout.splitlines()[1:]] == [
        ["few.answers", "safe"],
        ["few.comes-back", "safe"],
        ["few.is-blank", "destructive"],
    ]


@pytest.mark.usefixtures("few_checks")
def test_kept_reports_are_listed_shown_and_compared(cli, serve, tmp_path):
    updated = serve(
        refuses(Command.MAKE_CREDENTIAL), replies(Command.GET_INFO, FIRMWARE_VERSION, 2), name="new"
    )
    old, new = (cli("lab", "run", "--device", port.spec, "--json").stdout for port in (serve(), updated))
    (tmp_path / "old.json").write_text(old, "utf-16")  # As PowerShell redirects it.
    old_id, new_id = json.loads(old)["id"], json.loads(new)["id"]

    assert [line.split()[:3] for line in cli("lab", "reports").stdout.splitlines()[1:]] == [
        [new_id, "run", "failed"],
        [old_id, "run", "ok"],
    ]
    shown = cli("lab", "show", new_id, "--json", "--html", tmp_path / "a.html")
    assert (shown.exit_code, shown.stdout, "1 check failed" in (tmp_path / "a.html").read_text()) == (
        0,
        new,
        True,
    )
    worse = cli("lab", "diff", tmp_path / "old.json", new_id)
    assert worse.exit_code == 1
    assert "few.registers: passed → failed" in worse.stdout
    assert "firmwareVersion: 1 → 2" in worse.stdout
    better = cli("lab", "diff", new_id, old_id, "--json")
    assert (better.exit_code, json.loads(better.stdout)["better"]) == (0, 1)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [("<testsuites/>", "not valid JSON"), ("[]", "not a lab report"), ('{"format": 2}', "Upgrade")],
)
def test_a_file_that_is_no_report_is_unreadable_input(cli, tmp_path, content, complaint):
    (tmp_path / "file").write_text(content)
    result = cli("lab", "show", tmp_path / "file")
    assert (result.exit_code, complaint in result.stderr) == (2, True)
