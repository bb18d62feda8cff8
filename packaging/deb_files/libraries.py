"""The libraries that the package carries, with their versions and licences, as text and as CycloneDX."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import Distribution, PathDistribution
from pathlib import Path
from typing import Any

Json = dict[str, Any]

_OWN = "fido-bridge"
_LICENCE_FILE = re.compile(r"LICEN[CS]E|COPYING|NOTICE", re.IGNORECASE)
_SPDX_IN_OLD_METADATA = {"Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "MIT", "PSF-2.0"}

_PREFACE = """\
No licence has been chosen for fido-bridge itself.

This package carries the libraries below, in /usr/lib/fido-bridge. Each is under
its own licence, as its metadata states it. Their notices and full terms are in
the files named, under that folder; Debian's copies of the usual licences are in
/usr/share/common-licenses. sbom.cdx.json, beside this file, has the same list in
CycloneDX. A shared object is another project's library that came in a wheel, and
is under that project's licence, which the wheel may not state.
"""


@dataclass(frozen=True)
class Library:
    name: str
    version: str
    expression: str | None  # SPDX.
    licence_names: list[str]  # What older metadata has in its place.
    licence_files: list[str]
    parts: list[Json]  # What its wheel says that it has compiled in or copied (PEP 770), as components.
    shared_objects: list[str]  # Other projects' libraries in its wheel. `parts` may leave some out.


def installed_in(folder: Path) -> list[Library]:
    found = (_read(record) for record in folder.glob("*.dist-info"))
    libraries = sorted((each for each in found if each.name != _OWN), key=lambda each: each.name.lower())
    for library in libraries:
        if not (library.expression or library.licence_names):
            raise ValueError(f"{library.name} states no licence, so the package may not carry it.")
    return libraries


def copyright_text(libraries: Sequence[Library]) -> str:
    entries = [_PREFACE]
    for library in libraries:
        lines = [
            f"{library.name} {library.version}",
            f"  Licence: {library.expression or '; '.join(library.licence_names)}",
            *(f"  Terms: {file}" for file in library.licence_files),
            *(f"  Shared object: {file}" for file in library.shared_objects),
        ]
        if parts := ", ".join(f"{part['name']} {part.get('version', '')}".strip() for part in library.parts):
            lines += textwrap.wrap(
                parts, 80, initial_indent="  Contains: ", subsequent_indent="    ", break_on_hyphens=False
            )
        entries.append("\n".join(lines) + "\n")
    return "\n".join(entries)


def cyclonedx(libraries: Sequence[Library], version: str) -> Json:
    components = list(map(_component, libraries))
    return {
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {"component": {"type": "application", "bom-ref": _OWN, "name": _OWN, "version": version}},
        "components": components,
        "dependencies": [{"ref": _OWN, "dependsOn": [each["bom-ref"] for each in components]}],
    }


def _component(library: Library) -> Json:
    purl = f"pkg:pypi/{library.name.lower().replace('_', '-')}@{library.version}"
    named = [{"license": {"name": name}} for name in library.licence_names]
    parts = [*library.parts, *({"type": "file", "name": file} for file in library.shared_objects)]
    return {
        "type": "library",
        "bom-ref": purl,
        "name": library.name,
        "version": library.version,
        "purl": purl,
        "licenses": [{"expression": library.expression}] if library.expression else named,
        **({"components": parts} if parts else {}),
    }


def _read(record: Path) -> Library:
    distribution = PathDistribution(record)
    expression, names = _licence(distribution)
    files = (file for file in sorted(record.rglob("*")) if file.is_file() and _LICENCE_FILE.match(file.name))
    parts = {(part["name"], part.get("version")): part for part in _parts(record)}
    parts.pop((distribution.name, distribution.version), None)
    terms = [str(file.relative_to(record.parent)) for file in files]
    shared = sorted(str(file) for file in distribution.files or () if file.parts[0].endswith(".libs"))
    return Library(
        distribution.name, distribution.version, expression, names, terms, [*parts.values()], shared
    )


def _licence(distribution: Distribution) -> tuple[str | None, list[str]]:
    """The old `License` field may be an identifier, a name or the whole text. Nothing is guessed from it."""
    metadata = distribution.metadata.json
    stated = str(metadata.get("license", "")).strip()
    if expression := metadata.get("license_expression") or (stated in _SPDX_IN_OLD_METADATA and stated):
        return str(expression), []
    classifiers = metadata.get("classifier", [])
    names = [each.rpartition(" :: ")[2] for each in classifiers if each.startswith("License :: ")]
    return None, names or stated.splitlines()[:1]


def _parts(record: Path) -> Iterator[Json]:
    """Without the folders and addresses of their builders' machines."""
    for file in sorted(record.glob("sboms/*.json")):
        for part in json.loads(file.read_bytes()).get("components", []):
            kept = {name: part[name] for name in ("type", "name", "version", "licenses") if name in part}
            yield kept | ({"purl": part["purl"].partition("?")[0]} if "purl" in part else {})
