"""Puts a finished key into the outputs, and makes sure that it will log in."""

from __future__ import annotations

from bridge.enroll.fleet import IN_USE, Entry
from bridge.enroll.outputs.checks import Finding, check_mapping, read_output, unchecked
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import LOGIN_IMPOSSIBLE
from bridge.enroll.roster import Roster
from bridge.service.context import Bridge
from bridge.service.enrollment.sync import sync_key
from bridge.wire.errors import BridgeError


def deliver(bridge: Bridge, profile: Profile, entry: Entry, retry: str) -> list[Finding]:
    """Returns warnings. `retry` says how to try again, to follow "Then"."""
    try:
        sync_key(bridge, profile, entry)
    except BridgeError as error:
        raise error.reason(
            f"The key is enrolled to {entry.enrollment.user}. {error.message} Then {retry}."
        ) from None
    if not (mapping := profile.outputs.pam_u2f):
        return []
    try:
        findings = check_mapping(
            mapping, read_output(mapping), FORMATS["pam-u2f"].meant_for(entry.live, profile.wanted())
        )
    except (OSError, BridgeError) as error:
        return [unchecked(mapping, error)]
    return require_login(entry, findings)


def require_login(entry: Entry, findings: list[Finding]) -> list[Finding]:
    if serious := [finding.message for finding in findings if finding.serious]:
        raise LOGIN_IMPOSSIBLE(
            " ".join([f"The key is on record for {entry.enrollment.user}, but cannot log in.", *serious])
        )
    return findings


def owner_standing(entry: Entry, roster: Roster | None) -> str | None:
    """Why the owner of a key that is in use should have none, such as `disabled`."""
    return roster.standing(entry.enrollment.user or "") if roster and entry.state in IN_USE else None


def owner_warnings(entry: Entry, roster: Roster | None) -> list[Finding]:
    if not (standing := owner_standing(entry, roster)):
        return []
    enrollment = entry.enrollment
    message = (
        f"{enrollment.user} is {standing}, yet has this key. If that is a mistake, run "
        f"`fido-bridge enroll forget {enrollment.id}`."
    )
    return [Finding(code="owner_off_roster", message=message)]
