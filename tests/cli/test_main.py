import json
import subprocess
import sys

import click
import pytest

from bridge.cli.main import COMMANDS, main

HEAVY = {"aiohttp", "cryptography", "fido2", "msgspec", "rich", "sqlalchemy", "yaml"}


@pytest.mark.parametrize("name", [name for section in COMMANDS.values() for name in section])
def test_every_command_has_help(cli, name):
    result = cli(name, "--help")
    assert (result.exit_code, f"{name} [OPTIONS]" in result.stdout) == (0, True)


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_load_nothing_heavy(daemon, argument):
    script = "import sys; from bridge.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, argument], capture_output=True, text=True, check=True
    )
    assert not HEAVY & set(done.stdout.splitlines()[-1].split())


def test_the_demo_passes_both_ceremonies_and_leaves_no_state(cli, short_path):
    replies = json.loads(cli("demo", "--json").stdout)
    assert [reply["verification"]["result"] for reply in replies.values()] == ["pass", "pass"]
    assert not (short_path / "state").exists()


def test_the_demo_ends_in_a_few_lines_and_lists_its_checks_only_if_asked(cli):
    brief, verbose = cli("demo").stdout, cli("demo", "--verbose").stdout
    assert (len(brief.splitlines()), brief.count("checks passed")) == (5, 2)
    assert ("rp id hash" in brief, "rp id hash" in verbose) == (False, True)


def test_no_summary_is_cut_off_at_any_level(cli):
    def groups(group, *path):
        yield path
        context = click.Context(group)
        for name in group.list_commands(context):
            if isinstance(command := group.get_command(context, name), click.Group):
                yield from groups(command, *path, name)

    for path in groups(main):
        lines = cli(*path, "--help").stdout.splitlines()
        assert [line for line in lines if line.endswith("...") and not line.endswith("]...")] == []


@pytest.mark.parametrize(
    ("typed", "meant"), [("enrol", "enroll"), ("key pin chnage", "change"), ("enroll lst", "list")]
)
def test_a_near_miss_gets_a_suggestion(cli, typed, meant):
    result = cli(*typed.split())
    assert (result.exit_code, f"'{meant}'" in result.stderr) == (2, True)
