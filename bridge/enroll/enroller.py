"""Takes one key from wherever it stands to enrolled.

The first credential shows what the key is. Only then does it get its owner, in the same commit that stores
that credential to identify it. Before that commit nothing is recorded and the key holds nothing that takes
room; after it the key is recognised, and gets what it still lacks. So no step needs undoing.
"""

from __future__ import annotations

import secrets
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from fido2.ctap import CtapError
from msgspec.structs import replace

from bridge.client import options
from bridge.client.failures import refusal
from bridge.client.keyring import place
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.tokens import check_possible
from bridge.client.reasons import KEY_FULL, PIN_NOT_SET, RESIDENT_KEY_UNSUPPORTED, UNSUPPORTED_ALGORITHM
from bridge.client.session import Session
from bridge.client.webauthn.registration import register
from bridge.client.webauthn.request import RegistrationRequest
from bridge.ctap.replies import speaks_ctap2
from bridge.ctap.status import ERR
from bridge.enroll.fleet import LOCK, Entry, Fleet
from bridge.enroll.owners import next_owner, owners
from bridge.enroll.pins import NewPin, Pins
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import (
    ENROLLED_TO_ANOTHER,
    ENROLLMENT_REVOKED,
    INVALID_USER_NAME,
    ROSTER_EXHAUSTED,
    USER_REQUIRED,
)
from bridge.enroll.recognition import Recognition, is_protected
from bridge.enroll.roster import Person, Roster
from bridge.store import Credential, Source
from bridge.store.enrollments import RP_ID, EnrolledKey, Enrollment, Issued, Stage
from bridge.trust.judge import judge_registration
from bridge.trust.sources import Trust
from bridge.verify.expected import RawExpected
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError
from transports.errors import ProtocolError

# As OpenSSH does: without the PIN, a passkey answers only those who know its ID.
_PASSKEY_PROTECTION = "userVerificationOptionalWithCredentialIDList"
# What a key may show only when it is asked for a credential.
_UNSUITABLE = (KEY_FULL, PIN_NOT_SET, UNSUPPORTED_ALGORITHM)


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """What is wanted of a key."""

    fleet: Fleet
    trust: Trust
    profile: Profile
    rp_ids: Sequence[str]
    user: str | None = None  # The key must be this user's.
    roster: Roster | None = None
    default_user: str | None = None  # For a new key, if there is neither of the above.
    new_pin: NewPin | None = None


@dataclass(frozen=True, slots=True)
class Outcome:
    entry: Entry
    changed: bool


def enroll(session: Session, plan: Plan) -> Outcome:
    return _Enroller(session, plan).run()


class _Enroller:
    def __init__(self, session: Session, plan: Plan) -> None:
        self.session, self.plan = session, plan
        self.profile, self.fleet, self.store = plan.profile, plan.fleet, plan.fleet.store
        self.pins = Pins(session, plan.profile.pin, plan.new_pin)
        self.recognition = Recognition(session)
        self.unfinished: str | None = None  # The ID of the key's enrollment, if that is pending.
        device, info = session.device, session.current_info()
        self.key = EnrolledKey(
            name=device.name,
            transport=device.transport,
            aaguid=str(info.aaguid) if speaks_ctap2(info) else None,
            serial=device.serial,
            port=place(device),
            virtual=device.virtual,
        )

    def run(self) -> Outcome:
        entries = self.fleet.entries()
        known = self.recognition.find([entry.enrollment for entry in entries if entry.holds_key])
        entry = self.fleet.entry((known or self._admit(entries)).id)
        missing = self._missing(entry)
        if not missing and entry.state is Stage.ENROLLED:
            return Outcome(entry, changed=False)
        self.recognition.prove()
        self._complete(entry.enrollment, missing)
        return Outcome(self.fleet.entry(entry.enrollment.id), changed=True)

    def _admit(self, entries: Sequence[Entry]) -> Enrollment:
        self._owner(entries)  # Nobody touches a key for which there is no one.
        self._check_suitable()
        initial_pin = self.pins.wanted
        if initial_pin:
            self.pins.source()
            if self.session.info.options.get("alwaysUv") and not is_protected(self.session.info.options):
                self.pins.set_initial(None)  # Such a key does nothing without one.
        # A passkey needs its owner's name, and a verified credential the PIN, so neither can come first.
        apart = self.profile.discoverable or (self.pins.wanted and self._verifies)
        made = self._register(RP_ID if apart else self.plan.rp_ids[0], Person("enrollment"), _new_handle())
        credential = self._issued(made)
        if hidden := self.recognition.is_hidden(credential):
            self._make_recognisable(credential)
        with self.store.database.exclusive(LOCK):
            owner = self._owner(self.fleet.entries())
            enrollment = replace(
                self._new_enrollment(Stage.PENDING),
                user=owner.user,
                display_name=owner.display_name,
                identifying_credential=credential,
                hides_credentials=hidden,
                next_handle=_new_handle(),
                initial_pin=initial_pin,
            )
            if not apart:
                self._keep(enrollment, made)
            self.store.enrollments.add(enrollment)
        self.session.notice("key_assigned", f"{self.key.name} at {self.key.port} goes to {owner.user}.")
        if self.plan.roster and self.plan.roster.warning:
            self.session.notice("roster_guessed", self.plan.roster.warning)
        return enrollment

    def _make_recognisable(self, hidden: Issued) -> None:
        """A key that cannot show it again would take another row at each insertion."""
        if is_protected(self.session.current_info().options):
            return
        if self.pins.wanted:
            self.pins.set_initial(None)
        elif self.recognition.ask_with_user(hidden.rp_id, {hidden.credential_id: hidden}) is None:
            advice = "Set one with `fido-bridge key pin set`, or give the profile a `pin.initial`."
            raise self._refuse(PIN_NOT_SET(f"{self.key.name} signs only with a PIN, and has none. {advice}"))

    def _owner(self, entries: Sequence[Entry]) -> Person:
        plan = self.plan
        if plan.user:
            people = plan.roster.people if plan.roster else ()
            listed = next((each for each in people if each.user.casefold() == plan.user.casefold()), None)
            if listed and listed.user != plan.user:  # It would take that row, but not give that login.
                raise INVALID_USER_NAME(f"The roster spells {plan.user!r} as {listed.user!r}. Give that.")
            return listed or Person(plan.user)
        if plan.roster is not None:
            if person := next_owner(owners(plan.roster.people, entries, 1)):
                return person
            raise ROSTER_EXHAUSTED(
                f"All {len(plan.roster.people)} people on the roster of {self.fleet.profile} have a key. "
                "Add a row, or name the owner of this one with --user."
            )
        if plan.default_user:
            return Person(plan.default_user)
        raise USER_REQUIRED("The key is new. Name its owner with --user, or give the profile a `roster`.")

    def _missing(self, entry: Entry) -> list[str]:
        owner, active, revoked = entry.enrollment.user, entry.rp_ids("active"), entry.rp_ids("revoked")
        again = f"To give it out anew, run `fido-bridge enroll forget {entry.enrollment.id}` first."
        # A key that was reported lost must not earn new credentials by turning up.
        if entry.state is Stage.REVOKED or (revoked and active.isdisjoint(self.plan.rp_ids)):
            raise ENROLLMENT_REVOKED(f"{self.key.name} was the key of {owner}, and is revoked. {again}")
        if self.plan.user not in (None, owner):
            raise ENROLLED_TO_ANOTHER(f"{self.key.name} is the key of {owner}. {again}", user=owner)
        return [] if revoked else [rp_id for rp_id in self.plan.rp_ids if rp_id not in active]

    def _complete(self, enrollment: Enrollment, missing: Sequence[str]) -> None:
        pending = enrollment.stage is Stage.PENDING
        self.unfinished = enrollment.id if pending else None
        if pending and self.pins.wanted:
            self.pins.set_initial(enrollment.user)
        for rp_id in missing:
            self._add(self.fleet.entry(enrollment.id).enrollment, rp_id)
        if pending:
            self.pins.apply_rules(initial=enrollment.initial_pin)
            self.fleet.change(enrollment.id, lambda current: setattr(current, "stage", Stage.ENROLLED))

    def _add(self, enrollment: Enrollment, rp_id: str) -> None:
        assert enrollment.user
        assert enrollment.next_handle
        made = self._register(rp_id, Person(enrollment.user, enrollment.display_name), enrollment.next_handle)
        self.fleet.change(enrollment.id, lambda current: self._keep(current, made))

    def _keep(self, enrollment: Enrollment, made: Credential) -> None:
        if not self.store.credentials.add(replace(made, user_name=enrollment.user)):
            raise ProtocolError("It gave out a credential ID that is taken.")
        enrollment.issued.append(self._issued(made, hidden=enrollment.hides_credentials))
        enrollment.next_handle = _new_handle()
        enrollment.hook_due = bool(self.profile.hook)

    @property
    def _verifies(self) -> bool:
        return self.profile.user_verification == "required"

    def _check_suitable(self) -> None:
        """Refuse, before any touch, a key that could not go all the way."""
        info, name = self.session.info, self.key.name
        offered = {entry.get("alg") for entry in info.algorithms}
        try:
            if offered and any(offered.isdisjoint(self.profile.algorithms_for(x)) for x in self.plan.rp_ids):
                raise self._lacks_algorithms()
            if self.profile.discoverable and not info.options.get("rk"):
                raise RESIDENT_KEY_UNSUPPORTED(f"{name} cannot hold passkeys. Use another key.")
            room = info.remaining_disc_creds
            if self.profile.discoverable and room is not None and room < len(self.plan.rp_ids):
                raise refusal(ERR.KEY_STORE_FULL, self.session.device)
            if self._verifies and not self.pins.wanted:
                check_possible(self.session, uv.available(info.options))
        except BridgeError as error:
            raise self._refuse(error) from None

    def _register(self, rp_id: str, person: Person, handle: Binary) -> Credential:
        """Make a credential, verify it, and hold the key to the profile's policy."""
        profile, session, digest = self.profile, self.session, secrets.token_bytes(32)
        only_identifies = rp_id == RP_ID
        discoverable = profile.discoverable and not only_identifies
        algorithms = profile.algorithms_for(rp_id)
        wanted = options.RegistrationOptions(
            rp=options.RelyingParty(id=rp_id),
            user=options.User(id=handle, name=person.user, display_name=person.display_name or person.user),
            pub_key_cred_params=tuple(options.CredentialParameters(alg=alg) for alg in algorithms),
            authenticator_selection=options.AuthenticatorSelection(
                resident_key="required" if discoverable else "discouraged",
                user_verification="discouraged" if only_identifies else profile.user_verification,
            ),
            attestation="direct",
            extensions=options.ExtensionInputs(
                credential_protection_policy=_PASSKEY_PROTECTION if discoverable else None
            ),
        )
        with self._refusing_the_unsuitable():
            answer = register(session, RegistrationRequest(wanted, rp_id, digest))
        expected = RawExpected(
            rp_id=rp_id,
            client_data_hash=digest,
            algorithms=tuple(algorithms),
            require_user_verification=self._verifies and not only_identifies,
            require_conforming_certificate=any(
                policy and policy.needs_attestation for policy in (profile.accept, self.plan.trust.config)
            ),
        )
        judgement = judge_registration(
            self.plan.trust,
            bytes(answer.response.attestation_object),
            expected,
            policy=profile.accept,
            virtual=session.device.virtual,
        )
        verdict = judgement.verdict
        self.key.model, self.key.trust = verdict.model.name if verdict.model else None, verdict.trust
        if judgement.verified is None:
            raise self._refuse(verdict.as_error(f"{self.key.name} at {self.key.port} is refused."))
        made = Credential.registered(rp_id, judgement.verified, verdict, Source.ENROLLMENT)
        return replace(
            made, user_handle=handle, discoverable=discoverable, transports=answer.response.transports
        )

    def _issued(self, made: Credential, *, hidden: bool = False) -> Issued:
        issued = Issued(
            rp_id=made.rp_id,
            credential_id=made.credential_id,
            public_key=made.public_key,
            discoverable=bool(made.discoverable),
            made_with_pin=made.user_verified and self.pins.entered,
        )
        # pam_u2f asks for a PIN only if the mapping says so, and some keys sign nothing without it.
        offers = self.session.current_info().options
        insists = is_protected(offers) and (hidden or (offers.get("alwaysUv") and not offers.get("uv")))
        if (self._verifies or insists) and made.rp_id != RP_ID:
            issued.verification = "builtIn" if offers.get("uv") else "pin"
        return issued

    @contextmanager
    def _refusing_the_unsuitable(self) -> Iterator[None]:
        try:
            yield
        except (CtapError, BridgeError) as error:
            cause = refusal(error.code, self.session.device) if isinstance(error, CtapError) else error
            if cause.reason not in _UNSUITABLE:
                raise
            if cause.reason is UNSUPPORTED_ALGORITHM:
                cause = self._lacks_algorithms()
            raise self._refuse(cause) from None

    def _lacks_algorithms(self) -> BridgeError:
        return UNSUPPORTED_ALGORITHM(f"{self.key.name} lacks the profile's `algorithms`. Use another key.")

    def _refuse(self, error: BridgeError) -> BridgeError:
        """Record it. A key that has an owner, but as yet nothing of theirs, gives the row back."""
        with self.store.database.exclusive(LOCK):
            held = self.fleet.entry(self.unfinished).enrollment if self.unfinished else None
            refused = self._new_enrollment(Stage.REFUSED)
            refused.reason_code, refused.message = error.reason_code, error.message
            if held and held.stage is Stage.PENDING and not (held.issued or held.initial_pin):
                self.store.enrollments.update(replace(refused, id=held.id))
                return error
            self.store.enrollments.add(refused)
        if held is None:
            return error
        kept = f"It is kept for {held.user}, until `fido-bridge enroll forget {held.id}`."
        return error.reason(f"{error.message} {kept}", **error.details)

    def _new_enrollment(self, stage: Stage) -> Enrollment:
        station, profile = socket.gethostname(), self.fleet.profile
        return Enrollment(
            id=secrets.token_hex(8), profile=profile, stage=stage, station=station, key=self.key
        )


def _new_handle() -> Binary:
    """Random, so that no passkey that anyone relies on can have it."""
    return Binary(secrets.token_bytes(32))
