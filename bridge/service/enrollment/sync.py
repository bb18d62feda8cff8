"""Keeps the profiles' outputs in step with the registry."""

from __future__ import annotations

from bridge.enroll.fleet import Fleet
from bridge.enroll.outputs.publication import Publication, publish
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.enroll.record import Snapshot
from bridge.service.context import Bridge
from bridge.service.enrollment.profiles import Profiles
from bridge.wire.errors import BridgeError

Written = dict[str, tuple[Profile, Snapshot]]


def sync_profile(fleet: Fleet, profile: Profile, announce: str | None = None) -> None:
    """Write the outputs, and then tell the hook of the enrollment `announce`."""
    if not (profile.has_outputs or announce):
        return
    while (snapshot := fleet.snapshot()).live or snapshot.withdrawn:
        live, withdrawn = snapshot.live, snapshot.withdrawn
        publish(
            profile, Publication(profile=fleet.profile, live=live, withdrawn=withdrawn, announce=announce)
        )
        # If something was revoked while we wrote, we may have put back what its revoker had just taken out.
        if withdrawn == [record for entry in fleet.entries() for record in entry.withdrawn]:
            return
        announce = None


def sync_all(bridge: Bridge, done: str = "", written: Written | None = None) -> list[str]:
    """Returns the profiles that have outputs. An error starts with `done`, which says what did succeed.

    With `written`, which it keeps up to date, it passes over the profiles in which nothing has changed.
    """
    profiles, synced, problems = Profiles(bridge.config), [], []
    for name in profiles.names():
        try:
            if not (profile := profiles.load(name)).has_outputs:
                continue
            fleet = Fleet(bridge.store, name)
            if written is None:
                sync_profile(fleet, profile)
            elif written.get(name) != (state := (profile, fleet.snapshot())):
                sync_profile(fleet, profile)
                written[name] = state
            synced.append(name)
        except BridgeError as error:
            problems.append(error.message)
    if problems:
        raise OUTPUT_FAILED(" ".join([done, *problems, "Then run `fido-bridge enroll sync`."]).strip())
    return synced
