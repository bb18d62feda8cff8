"""Keeps the tables in docs/verification.md and docs/rules.md in step with the code and the tests."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from bridge.verify import caveats, rules
from bridge.verify.algorithms import ALGORITHMS
from bridge.verify.formats.supported import FORMATS
from bridge.verify.rejection import Rule
from bridge.verify.trace import Caveat

TESTS = Path(__file__).parent
PAGE = "".join((TESTS.parents[1] / "docs" / name).read_text() for name in ("verification.md", "rules.md"))
ROW = re.compile(r"^\| (.+) \| ([0-9., ]+) \| `(\w+)` \| (.+) \|$", re.MULTILINE)
TEST_NAME = re.compile(r"`([\w/]+\.py)::(\w+)`")
RULES = {name: value for name, value in vars(rules).items() if isinstance(value, Rule)}
CAVEATS = {name: value for name, value in vars(caveats).items() if isinstance(value, Caveat)}


def section(heading):
    return PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


@cache
def functions(file):
    module = ast.parse((TESTS / file).read_text())
    return {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}


def test_rule_table_is_the_codes():
    documented = [row[:3] for row in ROW.findall(section("Rules"))]
    assert documented == [(rule.requirement, rule.section, rule.code) for rule in RULES.values()]


def test_warning_table_is_the_codes():
    documented = [row[:3] for row in ROW.findall(section("Warnings"))]
    assert documented == [(caveat.message, caveat.section, caveat.code) for caveat in CAVEATS.values()]


@pytest.mark.parametrize("row", ROW.findall(PAGE), ids=lambda row: row[2])
def test_each_cited_test_exists_and_names_the_code(row):
    _, _, code, cell = row
    cited = TEST_NAME.findall(cell)
    assert cited
    for file, name in cited:
        constants = {node.value for node in ast.walk(functions(file)[name]) if isinstance(node, ast.Constant)}
        assert code in constants, name


def test_each_code_is_its_constants_name():
    for name, entry in (*RULES.items(), *CAVEATS.items()):
        assert entry.code == name.lower()


def test_every_algorithm_and_format_is_listed():
    listed = re.findall(r"([\w-]+) \((-\d+)\)", section("Algorithms"))
    assert {int(identifier): name for name, identifier in listed} == {
        identifier: algorithm.name for identifier, algorithm in ALGORITHMS.items()
    }
    assert tuple(re.findall(r"^\| `([\w-]+)` \|", section("Attestation formats"), re.MULTILINE)) == FORMATS
