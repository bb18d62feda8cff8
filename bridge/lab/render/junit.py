"""JUnit XML: a testsuite for each key, and a testcase for each check."""

from __future__ import annotations

import json
from datetime import UTC
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge.lab.diff import Diff
from bridge.lab.render import words
from bridge.lab.report import CheckResult, KeyReport, Report, TraceLine
from bridge.wire.plaintext import printable


def as_junit(report: Report, changes: Diff | None = None) -> bytes:
    """With `changes`, a failure that the baseline had too counts as skipped, like pytest's xfail."""
    root = Element("testsuites", name="fido-bridge lab", time=f"{report.seconds:.3f}")
    for number, part in enumerate(report.keys):
        failed = {result.id for result in part.results if result.status == "failed"}
        known = failed - {change.id for change in changes.keys[number].checks} if changes else set()
        suite = _add(
            root,
            "testsuite",
            name=f"{part.key.label} ({part.key.path})",
            timestamp=f"{report.started_at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}",
            time=f"{sum(result.seconds for result in part.results):.3f}",
        )
        _add_properties(suite, report, part)
        for result in part.results:
            _add_case(suite, f"key-{number + 1}", result, known=result.id in known)
        if part.problem:
            _add(suite, "system-err", part.problem)
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped")):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
        element.set("errors", "0")
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add(parent: Element, tag: str, *lines: str, **attributes: object) -> Element:
    """XML has no way to write most control characters, so they are spelt out."""
    element = SubElement(parent, tag, {name: printable(value) for name, value in attributes.items()})
    element.text = "\n".join(map(printable, lines))
    return element


def _add_properties(suite: Element, report: Report, part: KeyReport) -> None:
    properties = _add(suite, "properties")
    facts = {
        name: getattr(part.key, name) for name in ("transport", "aaguid", "firmware", "serial", "virtual")
    }
    for name, value in ({"report": report.id, "tool": report.tool, "tier": report.tier} | facts).items():
        if value:
            _add(properties, "property", name=name, value=value)


def _add_case(suite: Element, key: str, result: CheckResult, *, known: bool) -> None:
    case = _add(
        suite, "testcase", classname=f"{key}.{result.group}", name=result.id, time=f"{result.seconds:.3f}"
    )
    if known:
        _add(case, "skipped", message=f"Fails as in the baseline: {result.message}")
    elif result.status == "failed":
        lines = (f"{result.title} ({result.section})", result.message, "", *map(_line, result.trace))
        _add(case, "failure", *lines, message=result.message, type="failed")
    elif result.status == "skipped":
        _add(case, "skipped", message=result.message)
    elif result.status == "observed":
        _add(case, "system-out", f"Observed: {result.message}")


def _line(line: TraceLine) -> str:
    request, reply = (
        json.dumps(each, ensure_ascii=False) if each else "" for each in (line.request, line.reply)
    )
    time = "" if line.milliseconds is None else f"({words.figure(line.milliseconds)} ms)"
    return " ".join(
        filter(None, (line.command, request, (line.status or reply) and "->", line.status, reply, time))
    )
