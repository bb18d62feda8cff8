"""Enrolling one key."""

from __future__ import annotations

from contextlib import suppress
from typing import Annotated, Literal

from msgspec import Meta

from bridge.client.admin.reset_lock import is_resetting
from bridge.client.keyring import ConnectedKey, place
from bridge.client.reasons import DEVICE_BUSY
from bridge.client.selection import jobs
from bridge.client.selection.key_selection import KeySelection
from bridge.client.selection.touch import choose
from bridge.client.session import Session
from bridge.enroll import enroller, names
from bridge.enroll.disks import DiskRequest, DiskSecret, derive_secret
from bridge.enroll.fleet import Entry, Fleet, read_entries
from bridge.enroll.outputs.checks import Finding, check_mapping
from bridge.enroll.outputs.formats import FORMATS
from bridge.enroll.pins import NewPin
from bridge.enroll.plan import Plan
from bridge.enroll.profile import LONGEST_SECONDS, LUKS, SSH, OutputKind, Profile
from bridge.enroll.reasons import ENROLLMENT_REVOKED, KEY_RESERVED, VIRTUAL_KEY_NOT_NAMED
from bridge.enroll.record import Record
from bridge.service.access.policy import Grant
from bridge.service.call import Call
from bridge.service.devices import permitted
from bridge.service.enrollment.delivery import deliver, owner_warnings, require_login
from bridge.service.enrollment.profiles import DEFAULT, Profiles
from bridge.service.expectations import missing
from bridge.service.operation import operation
from bridge.service.operations.enrollments.listing import EnrollmentSummary
from bridge.service.prompts.conversation import Interactive, converse
from bridge.store.enrollments import RP_ID, Stage
from bridge.wire.codec import Message
from bridge.wire.errors import INVALID_REQUEST, BridgeError
from transports.deadline import Deadline
from transports.device import DeviceInfo

_ARRIVAL_SECONDS = 5
_HOLDER_SECONDS = 3  # A program that only looks at each new key is done by then.


class EnrollRequest(Interactive, kw_only=True):
    profile: str | None = None
    device: str | None = None
    rp_ids: Annotated[tuple[str, ...], Meta(max_length=16)] = ()  # In place of the profile's.
    user: str | None = None
    default_user: str | None = None  # For a new key, if the profile has neither a roster nor a user.
    format: OutputKind | None = None
    ssh_files: bool = False  # The caller will write them, so `ssh:` is among the default RP IDs.
    disk: DiskRequest | None = None  # The caller will give this LUKS2 volume a key slot.
    # The kinds of `pin.initial` for which the caller answers the event `newPin`, as it does `pin`.
    new_pins: tuple[Literal["ask", "generate"], ...] = ()
    await_taps: bool = True  # Wait for a card that is lifted to come back.
    skip_virtual: bool = False  # `device` is a key that arrived, not one that a person named.
    automatic: bool = False  # Use the profile that claims `device`, and do nothing if none does.


class EnrollReply(Message, kw_only=True):
    enrollment: EnrollmentSummary | None  # None if `automatic` found no profile.
    changed: bool = False
    records: tuple[Record, ...] = ()
    format: str | None = None
    export: str = ""  # Empty until the key is approved.
    warnings: tuple[Finding, ...] = ()
    disk: DiskSecret | None = None  # None if the key opens the disk already.


@operation(
    "POST",
    "/enrollments",
    grant=Grant.KEY_ADMIN,
    also=Grant.ENROLLMENT,
    audit="enroll",
    seconds=LONGEST_SECONDS + 60,
)
def enroll_key(call: Call, request: EnrollRequest) -> EnrollReply:
    """Enroll a key or finish doing so, write the outputs, and give the export. It can be repeated."""
    call.audit.rp_id = RP_ID
    _refuse_during_reset(call)
    profiles = Profiles(call.bridge.config)
    device: str | ConnectedKey | None = permitted(call, request.device)
    name = request.profile or DEFAULT
    if request.automatic:
        device = _arrived(call, permitted(call, request.device))
        if (claimant := profiles.automatic_for(device.info)) is None:
            return EnrollReply(enrollment=None)
        name = claimant
        _require_free(call, device)
    profile = profiles.load(name)
    named = device is not None and not request.skip_virtual
    if isinstance(device, ConnectedKey) and device.info.transport in ("usb", "nfc"):
        named = profile.allow_virtual  # udev or a reader chose it, not a person.
    call.audit.fields["profile"] = name
    plan = _plan(call, request, name, profile)

    def job(session: Session) -> tuple[enroller.Outcome, DiskSecret | None]:
        claim(call, session, named=named)
        outcome = enroller.enroll(session, plan)
        disk = request.disk
        return outcome, derive_secret(session, plan.fleet, outcome.entry, disk) if disk else None

    with converse(call, request, "enroll the key") as person, call.deadline.within(profile.timeout) as limit:
        repeatable = request.await_taps and not request.automatic  # Else each tap starts a run of its own.
        selection = KeySelection(call.bridge.ring, job, device, person, limit, repeatable=repeatable)
        outcome, secret = selection.run()
    entry = plan.fleet.entry(outcome.entry.enrollment.id)
    call.audit.fields |= {"user": entry.enrollment.user, "changed": outcome.changed or secret is not None}
    warnings = deliver(call.bridge, profile, entry, "enroll it again, which needs no touch")
    kind, export = _export(request, plan, entry)
    if kind == "pam-u2f" and export and not profile.outputs.pam_u2f:
        warnings += require_login(
            entry, check_mapping(None, export.encode(), FORMATS[kind].meant_for(entry.live, plan.rp_ids))
        )
    return EnrollReply(
        enrollment=EnrollmentSummary.of(entry, plan.roster),
        changed=outcome.changed,
        records=tuple(record for record in entry.live if record.rp_id in plan.rp_ids),
        format=kind,
        export=export,
        warnings=(*warnings, *owner_warnings(entry, plan.roster)),
        disk=secret,
    )


def claim(call: Call, session: Session, *, named: bool) -> None:
    """Make this the key that is meant, or raise. A virtual one needs no touch, and would always be first."""
    if not named:
        session.current_info()  # A key behind a socket shows only now what it is.
        if (device := session.device).virtual:
            raise VIRTUAL_KEY_NOT_NAMED(f"{device.name} is skipped. To use it, add --device {device.path}.")
    choose(session)
    session.candidate.claim()
    _refuse_during_reset(call)


def _export(request: EnrollRequest, plan: Plan, entry: Entry) -> tuple[OutputKind, str]:
    logins = [rp_id for rp_id in plan.rp_ids if not (request.disk and rp_id == LUKS)]
    kind = request.format or ("ssh" if logins and all(x.startswith(SSH) for x in logins) else "pam-u2f")
    rp_ids = logins if FORMATS[kind].prefix else plan.rp_ids
    if entry.state is Stage.UNAPPROVED or not rp_ids:
        return kind, ""
    exported = FORMATS[kind].select(entry.live, rp_ids)
    if not (exported or request.automatic):  # An empty export could replace a file that works.
        raise ENROLLMENT_REVOKED(
            f"This is the key of {entry.enrollment.user}, and its credential for {kind} is revoked. To "
            f"enroll it anew, run `fido-bridge enroll forget {entry.enrollment.id}` first."
        )
    return kind, FORMATS[kind].render(exported)


def _plan(call: Call, request: EnrollRequest, name: str, profile: Profile) -> Plan:
    try:
        named = Profile(rp_ids=request.rp_ids, algorithms=profile.algorithms) if request.rp_ids else profile
    except ValueError as error:
        raise INVALID_REQUEST(f"`rpIds`: {error}.", member="rpIds") from None
    rp_ids = named.wanted(
        request.format, "ssh" if request.ssh_files else None, "luks" if request.disk else None
    )
    for rp_id in rp_ids:
        call.grants.require_rp_id(rp_id)
    default_user = profile.user or request.default_user
    answers = profile.pin.initial in request.new_pins and call.listener and call.grants.may_see_pins
    return Plan(
        user=None if request.user is None else names.user_name(request.user),
        default_user=default_user and names.user_name(default_user),
        roster=profile.read_roster(),
        fleet=Fleet(call.bridge.store, name),
        trust=call.bridge.trust,
        profile=profile,
        rp_ids=rp_ids,
        new_pin=_from_caller(call, profile.pin.initial) if answers else None,
        revoked_before=_revoked_under_former_profiles(call),
    )


def _revoked_under_former_profiles(call: Call) -> list[Entry]:
    store = call.bridge.store
    gone = Profiles(call.bridge.config).gone(store.enrollments.profiles())
    return [
        entry for name in sorted(gone) for entry in read_entries(store, name) if entry.state is Stage.REVOKED
    ]


def _from_caller(call: Call, kind: str) -> NewPin:
    def ask(device: DeviceInfo, user: str | None, least: int, deadline: Deadline) -> str:
        def announce(prompt: str) -> None:
            key = {
                "device": device.id,
                "deviceName": device.name,
                "port": place(device),
                "serial": device.serial,
            }
            wanted = {
                "kind": kind,
                "user": user,
                "minLength": least,
                "timeout": int(deadline.remaining * 1000),
            }
            call.emit({"event": "newPin", "prompt": prompt, **wanted, **key})

        return call.bridge.prompts.ask(call.caller, "pin", announce, deadline).pin or ""

    return ask


def _refuse_during_reset(call: Call) -> None:
    if is_resetting(call.bridge.state_dir):
        raise KEY_RESERVED("A key is being reset, or tested by the lab. Enroll when that has ended.")


def _arrived(call: Call, spec: str | None) -> ConnectedKey:
    """udev may have told the caller before it told us."""
    if spec is None:
        raise missing("device", "`automatic` is for a key that has just arrived.")
    ring = call.bridge.ring
    with call.deadline.within(_ARRIVAL_SECONDS) as limit, suppress(BridgeError):
        ring.wait_for(lambda: ring.find(spec), limit)
    return jobs.only_key(ring, spec)


def _require_free(call: Call, key: ConnectedKey) -> None:
    """The lab of another user has another state directory, so only its hold on the key shows."""
    with call.deadline.within(_HOLDER_SECONDS) as limit:
        try:
            jobs.read_info(call.bridge.ring, key, limit, fresh=True)
        except BridgeError as error:
            if error.reason is DEVICE_BUSY:
                raise KEY_RESERVED(f"{key.info.name} is in use. Plug it in again when it is free.") from None
