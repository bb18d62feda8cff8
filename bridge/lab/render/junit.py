"""JUnit XML: a testsuite for each key, and a testcase for each check."""

from __future__ import annotations

from datetime import UTC
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bridge.lab.diff import Diff
from bridge.lab.render import words
from bridge.lab.report import CheckResult, KeyReport, Report
from bridge.wire.plaintext import printable


def as_junit(report: Report, changes: Diff | None = None) -> bytes:
    """With `changes`, a failure that the baseline had too counts as skipped, like pytest's xfail."""
    name = "fido-bridge lab" + (f": {report.label}" if report.label else "")
    root = _named(Element("testsuites"), name=name, time=f"{report.seconds:.3f}")
    for number, part in enumerate(report.keys):
        since = changes.keys[number] if changes else None
        worse = {each.id for each in since.checks if each.direction == "worse"} if since else None
        serial = f"serial {part.key.serial}, " if part.key.serial else ""
        suite = _add(
            root,
            "testsuite",
            name=f"{part.key.label} ({serial}{part.key.path})",
            timestamp=f"{report.started_at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}",
            time=f"{sum(result.seconds for result in part.results):.3f}",
        )
        _add_properties(suite, report, part)
        for result in part.results:
            _add_case(suite, f"key-{number + 1}", part, result, worse)
        # A CI server goes by the cases alone, so whatever else fails the run needs one.
        troubles = (since.setbacks or list(filter(None, [part.inconclusive]))) if since else _troubles(part)
        if troubles and suite.find(".//failure") is None:
            case = _add(
                suite, "testcase", classname=f"key-{number + 1}.run", name="run.complete", time="0.000"
            )
            _add(case, "failure", *troubles, message=troubles[0], type="incomplete")
        if part.problem:
            _add(suite, "system-err", part.problem)
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped")):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
        element.set("errors", "0")
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _troubles(part: KeyReport) -> list[str]:
    reason = part.problem or part.inconclusive
    return [*([reason] if reason else []), *(part.soak.errors if part.soak else ())]


def _named(element: Element, **attributes: object) -> Element:
    """XML has no way to write most control characters, so they are spelt out."""
    element.attrib.update({name: printable(value) for name, value in attributes.items()})
    return element


def _add(parent: Element, tag: str, *lines: str, **attributes: object) -> Element:
    element = _named(SubElement(parent, tag), **attributes)
    element.text = "\n".join(map(printable, lines))
    return element


def _add_properties(suite: Element, report: Report, part: KeyReport) -> None:
    properties = _add(suite, "properties")
    run = {"report": report.id, "label": report.label, "tool": report.tool, "tier": report.tier}
    facts = {
        name: getattr(part.key, name) for name in ("transport", "aaguid", "firmware", "serial", "virtual")
    }
    for name, value in (run | {"model": part.key.model or part.key.name} | facts).items():
        if value:
            _add(properties, "property", name=name, value=value)


def _add_case(suite: Element, key: str, part: KeyReport, result: CheckResult, worse: set[str] | None) -> None:
    """`worse` is None without a baseline."""
    case = _add(
        suite, "testcase", classname=f"{key}.{result.group}", name=result.id, time=f"{result.seconds:.3f}"
    )
    if result.status == "failed" and worse is not None and result.id not in worse:
        _add(case, "skipped", message=f"Fails as in the baseline: {result.message}")
    elif result.status == "failed":
        _add(case, "failure", *_evidence(part, result), message=result.message, type="failed")
    elif worse and result.id in worse:
        _add(case, "failure", message=f"It passed in the baseline. {result.message}", type="lost")
    elif result.status == "skipped":
        _add(case, "skipped", message=result.message)
    elif result.status == "observed":
        _add(case, "system-out", f"Observed: {result.message}")


def _evidence(part: KeyReport, result: CheckResult) -> list[str]:
    notes = (
        result.control,
        result.cause and f"Probably the same cause as {result.cause}.",
        words.consequences(part, result),
        result.repeat and f"To repeat it: {result.repeat}",
    )
    trace = (text for line in result.trace for text in words.exchange(line))
    return [f"{result.title} ({result.section})", result.message, *filter(None, notes), "", *trace]
