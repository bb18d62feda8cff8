"""Whose a key at hand is."""

from __future__ import annotations

from contextlib import suppress

from bridge.client.selection.key_selection import KeySelection
from bridge.client.session import Session
from bridge.enroll.fleet import Entry, by_profile, read_entries
from bridge.enroll.pins import Pins
from bridge.enroll.profile import LONGEST_SECONDS, PinRules, Profile
from bridge.enroll.recognition import Recognition
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import permitted
from bridge.service.enrollment.profiles import Profiles
from bridge.service.operation import operation
from bridge.service.operations.enrollments.enroll import claim
from bridge.service.operations.enrollments.listing import EnrollmentSummary, summarise
from bridge.service.prompts.conversation import Interactive, converse
from bridge.store.enrollments import RP_ID
from bridge.wire.codec import Message
from bridge.wire.errors import BridgeError


class WhoseRequest(Interactive, kw_only=True):
    profile: str | None = None
    device: str | None = None


class Whose(Message, kw_only=True):
    enrollments: list[EnrollmentSummary]  # One for each profile that knows the key.


@operation(
    "POST",
    "/enrollments/whose",
    grant=Grant.KEY_ADMIN,
    also=Grant.ENROLLMENT,
    audit="enroll.whose",
    seconds=LONGEST_SECONDS,
)
def whose_key(call: Call, request: WhoseRequest) -> Whose:
    """Find the enrollments of a key, revoked ones too. It changes nothing."""
    call.audit.rp_id = RP_ID
    device, profiles = permitted(call, request.device), Profiles(call.bridge.config)
    fleets = by_profile(read_entries(call.bridge.store, request.profile))
    if request.profile is not None and not fleets:
        profiles.load(request.profile)  # A mistyped name must not make the key a stranger's.
    settings = dict.fromkeys(fleets, Profile())
    for name in fleets:
        with suppress(BridgeError):
            settings[name] = profiles.load(name)

    def job(session: Session) -> list[Entry]:
        claim(call, session, named=device is not None)
        Pins(session, PinRules(), None)  # So that a PIN is asked for once.
        found = []
        for name, entries in fleets.items():
            recognition = Recognition(session)
            if known := recognition.find(entries, by_passkey=settings[name].identify_by == "passkey"):
                recognition.prove()
                found += [entry for entry in entries if entry.enrollment is known]
        return found

    seconds = max((profile.timeout for profile in settings.values()), default=Profile().timeout)
    with converse(call, request, "identify the key") as person, call.deadline.within(seconds) as limit:
        found = KeySelection(call.bridge.ring, job, device, person, limit).run()
    return Whose(enrollments=summarise(call, found))
