"""Every check: ours, and those that plug-ins add."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from importlib import import_module
from importlib.metadata import entry_points

from bridge.lab.check import Check, Group
from bridge.lab.reasons import INVALID_CHECK, UNKNOWN_CHECK

ENTRY_POINT = "fido_bridge.lab_checks"

# The modules of `bridge.lab.checks`, in the order of a report. Within each level of risk, so is a run.
MODULES = [
    "hid",
    "hid_arbitration",
    "hid_waiting",
    "nfc",
    "u2f",
    "info",
    "make",
    "make_oddities",
    "make_refusals",
    "get",
    "get_refusals",
    "encoding",
    "u2f_in_ctap2",
    "counters",
    "attestation",
    "metadata",
    "health",
    "pin",
    "pin_requests",
    "pin_changes",
    "pin_retries",
    "tokens",
    "token_demands",
    "token_lifetime",
    "passkeys",
    "management",
    "management_changes",
    "protect",
    "hmac_secret",
    "stored",
    "large_blobs",
    "large_blob_writes",
    "large_blob_key",
    "next_extensions",
    "passkey_limits",
    "config",
    "always_uv",
    "bio",
    "selection",
    "reset",
]


def built_in_groups() -> list[Group]:
    return [import_module(f"bridge.lab.checks.{name}").group for name in MODULES]


def all_checks() -> list[Check]:
    checks = [check for group in (*built_in_groups(), *_plugged_in_groups()) for check in group.checks]
    if twice := [name for name, count in Counter(check.id for check in checks).items() if count > 1]:
        raise INVALID_CHECK(f"Two checks have the ID {twice[0]}. Give the plug-in's group a name of its own.")
    return checks


def select(checks: Sequence[Check], only: Sequence[str] = (), skip: Sequence[str] = ()) -> list[Check]:
    """Each name is an ID, a group or a pattern such as `pin.change-*`."""
    chosen = _named(checks, only) if only else set(checks)
    chosen -= _named(checks, skip)
    if not chosen:
        raise UNKNOWN_CHECK("No check is left to run. Skip fewer.")
    return [check for check in checks if check in chosen]


def _named(checks: Sequence[Check], names: Iterable[str]) -> set[Check]:
    found: set[Check] = set()
    for name in (part.strip() for each in names for part in each.split(",")):
        matches = {check for check in checks if name == check.group or fnmatchcase(check.id, name)}
        if not matches:
            known = {each for check in checks for each in (check.id, check.group)}
            close = "".join(f" Is it {each}?" for each in difflib.get_close_matches(name, known, 1))
            raise UNKNOWN_CHECK(
                f"No check or group is named {name!r}.{close} `fido-bridge lab list` has them."
            )
        found |= matches
    return found


def _plugged_in_groups() -> list[Group]:
    groups = []
    for entry in sorted(entry_points(group=ENTRY_POINT), key=lambda entry: entry.name):
        try:
            group = entry.load()
        except Exception as error:
            raise INVALID_CHECK(
                f"The plug-in {entry.value} did not load: {error!r}. Fix it, or uninstall it."
            ) from error
        if not isinstance(group, Group):
            raise INVALID_CHECK(f"The entry point {entry.value} must name a bridge.lab.api.Group.")
        groups.append(group)
    return groups
