"""Generates the pages that list the verifier's rules and the virtual key's quirks."""

import ast
import re
from collections import defaultdict
from pathlib import Path
from urllib.parse import urlsplit

from bridge.verify import caveats, rules
from bridge.verify.trace import Caveat
from bridge.virtual.authenticator import Quirk
from bridge.virtual.wire import HidQuirk, NfcQuirk

VERIFIER_TESTS = Path(__file__).parents[1] / "verify"

RULES = """\
# The verifier's rules

[Verification](verification.md) explains how these are applied. Sections are those of WebAuthn Level 3;
extensions that other documents define are under section 9. Tests are in `tests/verify`. `make docs`
generates this page.

## Rules
"""

QUIRKS = """\
# Quirks

Each quirk is a behaviour of real keys that has broken a client. Give one to the
[virtual key](virtual-key.md#quirks) with `fido-bridge virtual --quirk NAME`. `make docs` generates this page.
"""


def _tests_by_constant():
    """For each literal in the verifier's tests, such as a reason code, the tests that contain it."""
    found = defaultdict(list)
    for file in sorted(VERIFIER_TESTS.rglob("test_*.py")):
        for test in ast.parse(file.read_text()).body:
            if isinstance(test, ast.FunctionDef) and test.name.startswith("test_"):
                for value in {node.value for node in ast.walk(test) if isinstance(node, ast.Constant)}:
                    found[value].append(f"`{file.relative_to(VERIFIER_TESTS)}::{test.name}`")
    return found


def rules_page():
    tests = _tests_by_constant()

    def row(text, entry):
        return f"| {text} | {entry.section} | `{entry.code}` | {'<br>'.join(tests[entry.code])} |\n"

    page = RULES
    # The comments in rules.py are the headings.
    for heading, name in re.findall(r"(?m)^# (.+)|^(\w+) = Rule\(", Path(rules.__file__).read_text()):
        if heading:
            page += f"\n### {heading}\n\n| Rule | Section | Reason code | Tests |\n|---|---|---|---|\n"
        else:
            rule = getattr(rules, name)
            page += row(rule.requirement, rule)
    page += "\n## Warnings\n\n| Warning | Section | Code | Tests |\n|---|---|---|---|\n"
    return page + "".join(row(each.message, each) for each in vars(caveats).values() if type(each) is Caveat)


def _link(address):
    parts = urlsplit(address)
    text = parts.path[1:].replace("/issues/", "#") if parts.hostname == "github.com" else parts.hostname
    return f"[{text}]({address})"


def quirks_page():
    page = QUIRKS
    for heading, quirks in (("CTAP2 and U2F", Quirk), ("USB", HidQuirk), ("NFC", NfcQuirk)):
        page += f"\n## {heading}\n\n| Quirk | Behaviour | Source |\n|---|---|---|\n"
        page += "".join(f"| `{each.value}` | {each.meaning} | {_link(each.report)} |\n" for each in quirks)
    return page
