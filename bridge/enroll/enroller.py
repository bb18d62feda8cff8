"""Takes one key from wherever it stands to enrolled.

The first credential shows what the key is. Only then does it get its owner, in the same commit that stores
that credential to identify it. Before that commit nothing is recorded and the key holds nothing that takes
room; after it the key is recognised, and gets what it still lacks. So no step needs undoing.
"""

from __future__ import annotations

import hmac
import secrets
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from fido2.ctap import CtapError
from msgspec.structs import replace

from bridge.client.failures import refusal
from bridge.client.keyring import place
from bridge.client.pin_uv import uv
from bridge.client.pin_uv.tokens import check_possible
from bridge.client.reasons import (
    EXTENSION_UNSUPPORTED,
    KEY_FULL,
    PIN_NOT_SET,
    RESIDENT_KEY_UNSUPPORTED,
    UNSUPPORTED_ALGORITHM,
)
from bridge.client.session import Session
from bridge.ctap.replies import speaks_ctap2
from bridge.ctap.status import ERR
from bridge.enroll.fleet import LOCK, Entry
from bridge.enroll.issuer import Issuer, Made
from bridge.enroll.pins import Pins
from bridge.enroll.plan import Plan
from bridge.enroll.profile import LUKS
from bridge.enroll.reasons import ENROLLED_TO_ANOTHER, ENROLLMENT_REVOKED
from bridge.enroll.recognition import Recognition, is_protected
from bridge.enroll.roster import Person
from bridge.store import Credential
from bridge.store.enrollments import RP_ID, EnrolledKey, Enrollment, Issued, Stage
from bridge.wire.codec import Binary
from bridge.wire.errors import BridgeError
from transports.errors import ProtocolError

# What a key may show only when it is asked for a credential.
_UNSUITABLE = (KEY_FULL, PIN_NOT_SET, UNSUPPORTED_ALGORITHM)
_NOBODY = Person("enrollment")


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
        self.recognition, self.issuer = Recognition(session), Issuer(session, plan)
        self.unfinished: str | None = None  # The ID of the key's enrollment, if that is pending.
        info, device = session.current_info(), session.device
        self.key = EnrolledKey(
            name=device.name,
            transport=device.transport,
            aaguid=str(info.aaguid) if speaks_ctap2(info) else None,
            serial=device.serial,
            port=place(device),
            virtual=device.virtual,
        )

    def run(self) -> Outcome:
        if LUKS in self.plan.rp_ids and "hmac-secret" not in self.session.info.extensions:
            raise EXTENSION_UNSUPPORTED(
                f"{self.key.name} lacks hmac-secret, which disks need. Use another key."
            )
        entries = self.fleet.entries()
        by_passkey = self.profile.identify_by == "passkey"
        known = self.recognition.find(entries, by_passkey=by_passkey)
        if not known and (lost := self.recognition.find(self.plan.revoked_before, by_passkey=by_passkey)):
            raise self._revoked(lost)
        entry = self.fleet.entry((known or self._admit(entries)).id)
        missing = self._missing(entry)
        if not (missing or entry.state is Stage.PENDING or self._lacks_passkey(entry.enrollment)):
            return Outcome(entry, changed=False)
        self.recognition.prove()
        self._complete(entry.enrollment, missing)
        done = self.fleet.entry(entry.enrollment.id)
        return Outcome(done, changed=done != entry)

    def _admit(self, entries: Sequence[Entry]) -> Enrollment:
        self.plan.owner(entries)  # Nobody touches a key for which there is no one.
        self._check_suitable()
        initial_pin = self.pins.wanted
        if initial_pin:
            self.pins.source()
            if self.session.info.options.get("alwaysUv") and not is_protected(self.session.info.options):
                self.pins.set_initial(None)  # Such a key does nothing without one.
        # A passkey needs its owner's name, and a verified credential the PIN, so neither can come first.
        apart = self.profile.discoverable or (self.pins.wanted and self.profile.verifies)
        with self._refusing_the_unsuitable():
            first = RP_ID if apart else self.plan.rp_ids[0]
            made = self._accepted(self.issuer.make(first, _NOBODY, _new_handle(), passkey=False))
        identifying = self._issued(made)
        if hidden := self.recognition.is_hidden(identifying):
            self._make_recognisable(identifying)
        entries = self.fleet.entries()  # The touch may have been long in coming.
        with self.store.database.exclusive(LOCK):
            owner = self.plan.owner([*entries, *self.fleet.added_since(entries)])
            enrollment = replace(
                self._new_enrollment(Stage.PENDING),
                user=owner.user,
                display_name=owner.display_name,
                identifying_credential=identifying,
                hides_credentials=hidden,
                next_handle=_new_handle(),
                initial_pin=initial_pin,
            )
            if not (apart or self.issuer.pam_needs_passkey(made.rp_id, hidden=hidden)):
                self._keep(enrollment, made)
            self.store.enrollments.add(enrollment)
        self.session.notice("key_assigned", f"{self.key.name} at {self.key.port} goes to {owner.user}.")
        if self.plan.roster and self.plan.roster.warning:
            self.session.notice("roster_guessed", self.plan.roster.warning)
        return enrollment

    def _make_recognisable(self, hidden: Issued) -> None:
        """A key that cannot show its credential again would take another row at each insertion."""
        if is_protected(self.session.current_info().options):
            return
        if self.pins.wanted:
            self.pins.set_initial(None)
        elif self.recognition.ask_with_user(hidden.rp_id, {hidden.credential_id: hidden}) is None:
            advice = "Set one with `fido-bridge key pin set`, or give the profile a `pin.initial`."
            raise self._refuse(PIN_NOT_SET(f"{self.key.name} signs only with a PIN, and has none. {advice}"))

    def _missing(self, entry: Entry) -> list[str]:
        owner, active, revoked = entry.enrollment.user, entry.rp_ids("active"), entry.rp_ids("revoked")
        # A key that was reported lost must not earn new credentials by turning up.
        if entry.state is Stage.REVOKED or (revoked and active.isdisjoint(self.plan.rp_ids)):
            raise self._revoked(entry.enrollment)
        if self.plan.user not in (None, owner):
            again = _forget_first(entry.enrollment)
            raise ENROLLED_TO_ANOTHER(f"{self.key.name} is the key of {owner}. {again}", user=owner)
        hidden = entry.enrollment.hides_credentials
        usable = {
            each.rp_id
            for each in entry.issued("active")
            if each.discoverable or not self.issuer.pam_needs_passkey(each.rp_id, hidden=hidden)
        }
        return [] if revoked else [rp_id for rp_id in self.plan.rp_ids if rp_id not in usable]

    def _revoked(self, enrollment: Enrollment) -> BridgeError:
        return ENROLLMENT_REVOKED(
            f"{self.key.name} was the key of {enrollment.user}, and is revoked. {_forget_first(enrollment)}"
        )

    def _complete(self, enrollment: Enrollment, missing: Sequence[str]) -> None:
        pending = enrollment.stage is Stage.PENDING
        self.unfinished = enrollment.id if pending else None
        if pending and self.pins.wanted:
            self.pins.set_initial(enrollment.user)
        for rp_id in missing:
            self._add(self.fleet.entry(enrollment.id).enrollment, rp_id)
        if self._lacks_passkey(enrollment):
            self._add_identifying_passkey(enrollment)
        if pending:
            self.pins.apply_rules(initial=enrollment.initial_pin)
            stage = Stage.UNAPPROVED if self.profile.approval else Stage.ENROLLED
            self.fleet.change(enrollment.id, lambda current: setattr(current, "stage", stage))

    def _add(self, enrollment: Enrollment, rp_id: str) -> None:
        assert enrollment.user
        assert enrollment.next_handle
        owner, hidden = Person(enrollment.user, enrollment.display_name), enrollment.hides_credentials
        wanted = self.profile.discoverable and rp_id != LUKS  # The volume's header holds the ID.
        passkey = wanted or self.issuer.pam_needs_passkey(rp_id, hidden=hidden)
        with self._refusing_the_unsuitable():
            made = self._accepted(
                self.issuer.make(rp_id, owner, enrollment.next_handle, passkey=passkey, hidden=hidden)
            )
        self.fleet.change(enrollment.id, lambda current: self._keep(current, made))

    def _keep(self, enrollment: Enrollment, made: Credential) -> None:
        if not self.store.credentials.add(replace(made, user_name=enrollment.user)):
            raise ProtocolError("It gave out a credential ID that is taken.")
        enrollment.issued.append(self._issued(made, hidden=enrollment.hides_credentials))
        enrollment.next_handle = _new_handle()
        enrollment.hook_due = bool(self.profile.hook)

    def _lacks_passkey(self, enrollment: Enrollment) -> bool:
        """A key that cannot be given one now is still recognised, only more slowly."""
        has_one = enrollment.identifying_passkey and not self.recognition.passkey_deleted
        if self.profile.identify_by != "passkey" or has_one:
            return False
        info = self.session.current_info()
        needs_pin = uv.decide(info.options, "discouraged", "make-discoverable") is uv.Method.PIN
        locked = needs_pin and (info.force_pin_change or not (self.pins.can_ask_pin or self.pins.entered))
        return bool(info.options.get("rk")) and info.remaining_disc_creds != 0 and not locked

    def _add_identifying_passkey(self, enrollment: Enrollment) -> None:
        # One handle for the store and profile: it can replace only a passkey that is of no more use.
        salt = self.store.salts.get("identifying passkeys")
        handle = Binary(hmac.digest(salt, self.fleet.profile.encode(), "sha256"))
        try:
            made = self.issuer.make(RP_ID, _NOBODY, handle, passkey=True)
        except CtapError as error:
            if error.code != ERR.KEY_STORE_FULL:
                raise
            self.session.notice("key_full", f"{self.key.name} is full, so it gets no identifying passkey.")
            return
        passkey = self._issued(self._accepted(made))
        asked_with_pin = enrollment.hides_credentials or passkey.made_with_pin
        passkey.discoverable = asked_with_pin or self.recognition.offers(passkey)
        self.fleet.change(enrollment.id, lambda current: setattr(current, "identifying_passkey", passkey))

    def _check_suitable(self) -> None:
        """Refuse, before any touch, a key that could not go all the way."""
        info, name, rp_ids = self.session.info, self.key.name, self.plan.rp_ids
        offered = {entry.get("alg") for entry in info.algorithms}
        try:
            if offered and any(offered.isdisjoint(self.issuer.algorithms(rp_id)) for rp_id in rp_ids):
                raise self._lacks_algorithms()
            if self.profile.discoverable and not info.options.get("rk"):
                raise RESIDENT_KEY_UNSUPPORTED(f"{name} cannot hold passkeys. Use another key.")
            room = info.remaining_disc_creds
            if self.profile.discoverable and room is not None and room < len({*rp_ids} - {LUKS}):
                raise refusal(ERR.KEY_STORE_FULL, self.session.device)
            if self.profile.verifies and not self.pins.wanted:
                check_possible(self.session, uv.available(info.options))
        except BridgeError as error:
            raise self._refuse(error) from None

    def _accepted(self, made: Made) -> Credential:
        verdict = made.verdict
        self.key.model, self.key.trust = verdict.model.name if verdict.model else None, verdict.trust
        self.key.virtual |= verdict.virtual
        if made.credential is None:
            raise self._refuse(verdict.as_error(f"{self.key.name} at {self.key.port} is refused."))
        return made.credential

    def _issued(self, made: Credential, *, hidden: bool = False) -> Issued:
        return Issued(
            rp_id=made.rp_id,
            credential_id=made.credential_id,
            public_key=made.public_key,
            discoverable=bool(made.discoverable),
            made_with_pin=made.user_verified and self.pins.entered,
            verification=self.issuer.verification(made.rp_id, hidden=hidden),
        )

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


def _forget_first(enrollment: Enrollment) -> str:
    return f"To give it out anew, run `fido-bridge enroll forget {enrollment.id}` first."


def _new_handle() -> Binary:
    """Random, so that no passkey that anyone relies on can have it."""
    return Binary(secrets.token_bytes(32))
