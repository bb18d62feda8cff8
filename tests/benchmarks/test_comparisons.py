"""Each benchmark still runs, at its smallest size. How long it takes is no business of a test."""

import importlib

import pytest
from click.testing import CliRunner

from benchmarks.__main__ import main
from benchmarks.comparisons import NAMES

MARKS = {name: [pytest.mark.pcscd] for name in ("idle", "nfc", "relay")}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=MARKS.get(name, ())) for name in NAMES if name not in ("commands", "guest")],
)
def test_comparison_yields_rows_with_targets(name):
    rows = list(importlib.import_module(f"benchmarks.comparisons.{name}").run(quick=True))
    assert any(row.target for row in rows)


def test_command_prints_the_hardware_and_a_markdown_table():
    result = CliRunner().invoke(main, ["--quick", "commands"], catch_exceptions=False)
    hardware, _, header, _, *rows = result.stdout.splitlines()
    assert "cores" in hardware
    assert header == "| Work | Figure | Target | Result |"
    assert [row.endswith("| met |") for row in rows] == [True, True]  # These count commands, not time.
