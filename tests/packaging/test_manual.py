import shutil
import subprocess

import click
import pytest

from bridge.cli.main import main
from deb_files.manual import pages
from tests.rigs.availability import require


def shown(page):
    require(shutil.which("groff"), "This needs groff: install tests/rigs/packages.txt.")
    command = ["groff", "-man", "-Tutf8", "-ww", "-P-cbou", "-rLL=500n"]
    done = subprocess.run(command, input=page, capture_output=True, text=True, timeout=100, check=True)
    assert done.stderr == ""
    return done.stdout


def test_every_page_is_typeset_without_a_warning():
    assert "fido-bridge key pin set [OPTIONS]" in shown("".join(pages(main, "1").values()))


def test_a_page_has_the_options_and_subcommands_of_the_help_but_no_hidden_one(cli):
    manual = pages(main, "1")
    page = shown(manual["fido-bridge-enroll"])
    options = [word for word in cli("enroll", "--help").stdout.split() if word.startswith("--")]
    assert options
    assert [option for option in options if option not in page] == []
    assert "fido-bridge-enroll-revoke(1)" in page
    assert "write-outputs" not in page
    assert "fido-bridge-enroll-write-outputs" not in manual


def test_an_argument_without_help_is_not_listed_as_an_option():
    command = click.Command("x", params=[click.Argument(["name"]), click.Option(["--bare"])])
    synopsis, _, options = shown(pages(command, "1")["fido-bridge"]).partition("\nOPTIONS\n")
    assert "[OPTIONS] NAME" in synopsis
    assert ("--bare" in options, "NAME" in options) == (True, False)


@pytest.mark.parametrize("text", [".so /etc/passwd", "'br", r"C:\new \fB", "--dry-run ~/x ^", "Schlüssel…"])
def test_help_stays_text(text):
    assert text in shown(pages(click.Command("x", help=f"First.\n\n{text}"), "1")["fido-bridge"])


def test_two_commands_may_not_share_a_page():
    group = click.Group(commands=[click.Command("a-b"), click.Group("a", commands=[click.Command("b")])])
    with pytest.raises(ValueError, match="fido-bridge-a-b"):
        pages(group, "1")
