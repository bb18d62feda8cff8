"""Keeps the outputs in step with the registry."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress

from bridge.enroll.fleet import Entry, Fleet, by_profile, read_entries, snapshot
from bridge.enroll.outputs.checks import gives_login
from bridge.enroll.outputs.history import History
from bridge.enroll.outputs.publication import Publication, Writer
from bridge.enroll.outputs.writing import Failures
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.enroll.record import Record
from bridge.service.context import Bridge
from bridge.service.enrollment.profiles import DEFAULT, Profiles
from bridge.wire.errors import BridgeError

# What was last published: for each profile, and under None for the files that no profile names any more.
Written = dict[str | None, tuple[object, Publication]]


def sync_key(bridge: Bridge, profile: Profile, entry: Entry) -> None:
    """Write the outputs after a key has changed, and run its hook if that is due."""
    enrollment = entry.enrollment
    announce = enrollment.id if enrollment.hook_due and entry.live else None
    if not (profile.has_outputs or announce):
        _put_on_record(bridge, [enrollment.profile])
        return
    user = enrollment.user

    def publish(entries: Sequence[Entry]) -> bool:
        nonlocal announce, user
        now = snapshot(entries)
        publication = Publication(
            profile=enrollment.profile, live=now.live, withdrawn=now.withdrawn, user=user, announce=announce
        )
        announce = user = None
        _writer(bridge).publish(publication)
        return True

    _until_settled(bridge, enrollment.profile, publish)
    _put_on_record(bridge, [enrollment.profile])
    if enrollment.hook_due and entry.live:
        fleet = Fleet(bridge.store, enrollment.profile)
        fleet.change(enrollment.id, lambda current: setattr(current, "hook_due", False))


def sync_all(
    bridge: Bridge, done: str = "", revoked: Collection[bytes] = (), written: Written | None = None
) -> list[str]:
    """Returns the profiles that have outputs. An error starts with `done`, which says what did succeed.

    It fails if one of the credential IDs `revoked` may be in a file that is not on record.
    With `written`, which it keeps up to date, it passes over the profiles in which nothing has changed.
    """
    profiles, writer, failures = Profiles(bridge.config), _writer(bridge), Failures()
    memory: Written = {} if written is None else written
    loaded: dict[str, Profile] = {}
    names: list[str] = []
    with failures.collected():
        names = profiles.names()
    for name in names:
        with failures.collected():
            loaded[name] = profiles.load(name)
    with_outputs = {name: profile for name, profile in loaded.items() if profile.has_outputs}
    if revoked:
        with failures.collected():
            _require_files_on_record(bridge, revoked, with_outputs.values())

    def publish_if_changed(settings: object, publication: Publication) -> bool:
        state = (settings, publication)
        if not (publication.live or publication.withdrawn) or memory.get(publication.profile) == state:
            return False
        with failures.collected():
            writer.publish(publication)
            memory[publication.profile] = state
        return True

    def publish(entries: Sequence[Entry]) -> bool:
        # Every profile's withdrawn keys: a file may have passed from one profile to another, by a new name.
        withdrawn, fleets, wrote = _withdrawn(entries), by_profile(entries), False
        for name, profile in with_outputs.items():
            live = snapshot(fleets[name]).live
            wrote |= publish_if_changed(profile, Publication(profile=name, live=live, withdrawn=withdrawn))
        former = Publication(done=tuple(with_outputs), live=[], withdrawn=withdrawn)
        return publish_if_changed(with_outputs, former) or wrote

    _until_settled(bridge, None, publish)
    written_or_empty = {*loaded}.difference(with_outputs.keys() - memory.keys())
    _put_on_record(bridge, written_or_empty.intersection(bridge.store.enrollments.profiles()))
    failures.raise_any(done, "Then run `fido-bridge enroll sync`.")
    return [*with_outputs]


def _put_on_record(bridge: Bridge, profiles: Iterable[str]) -> None:
    """Failing to do so only makes a later revocation more cautious."""
    with suppress(BridgeError):
        History(bridge.state_dir).add(profiles={*profiles} - {DEFAULT})


def _require_files_on_record(
    bridge: Bridge, revoked: Collection[bytes], present: Collection[Profile]
) -> None:
    """The first release listed no files, so those of a profile that went before the upgrade are unknown.

    But a key in the outputs of a present profile shows that the other was only renamed.
    """
    gone = Profiles(bridge.config).gone(bridge.store.enrollments.profiles())
    unknown = []
    for name in sorted(gone.difference(History(bridge.state_dir).read().profiles)):
        records = [x for x in _withdrawn(read_entries(bridge.store, name)) if x.credential_id in revoked]
        if any(gives_login(profile, record) for profile in present for record in records):
            _put_on_record(bridge, [name])
        elif records:
            unknown.append(f"{name}.yaml")
    if unknown:
        raise OUTPUT_FAILED(
            f"It may still log in: {' and '.join(unknown)} is gone, and the files that it named are not on "
            "record. Put that profile back with its `outputs`, or as an empty file if it had none."
        )


def _until_settled(bridge: Bridge, profile: str | None, publish: Callable[[Sequence[Entry]], bool]) -> None:
    """If a key was revoked while we wrote, we may have put back what its revoker had just taken out."""
    entries = read_entries(bridge.store, profile)
    while publish(entries):
        later = read_entries(bridge.store, profile)
        if _withdrawn(later) == _withdrawn(entries):
            return
        entries = later


def _withdrawn(entries: Sequence[Entry]) -> list[Record]:
    return [record for entry in entries for record in entry.withdrawn]


def _writer(bridge: Bridge) -> Writer:
    return Writer(Profiles(bridge.config).load, History(bridge.state_dir))
