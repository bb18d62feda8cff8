"""The key's side of a LUKS2 key slot: the secret that systemd-cryptsetup will derive again at each boot."""

from __future__ import annotations

import secrets
import socket
from typing import Annotated

from msgspec import Meta

from bridge.client.options import AssertionOptions, CredentialDescriptor, ExtensionInputs, HmacSecretInputs
from bridge.client.reasons import EXTENSION_UNSUPPORTED
from bridge.client.session import Session
from bridge.client.webauthn.assertion import sign
from bridge.client.webauthn.request import AuthenticationRequest
from bridge.enroll.fleet import Entry, Fleet
from bridge.enroll.profile import LUKS
from bridge.enroll.reasons import ENROLLMENT_REVOKED, NOT_APPROVED
from bridge.enroll.recognition import verify_signature
from bridge.store.enrollments import Disk, Enrollment, Stage
from bridge.wire.codec import Binary, Message

_SALT_BYTES = 32
_MOST_TOKENS = 32  # In a LUKS2 header.


class DiskRequest(Message, kw_only=True):
    uuid: Annotated[str, Meta(min_length=1, max_length=40)]
    path: Annotated[str, Meta(min_length=1, max_length=1024)]
    credentials: Annotated[tuple[Binary, ...], Meta(max_length=_MOST_TOKENS)] = ()  # Those that open it now.


class DiskSecret(Message, kw_only=True):
    credential_id: Binary
    salt: Binary
    secret: Binary
    user_verified: bool  # A key has one secret for a verified user, and another for one who is not.
    built_in: bool  # It was verified by fingerprint, not by PIN.


def derive_secret(session: Session, fleet: Fleet, entry: Entry, wanted: DiskRequest) -> DiskSecret | None:
    """None if the key opens the disk already. The disk is on record before anyone has the secret."""
    enrollment = entry.enrollment
    if entry.state is Stage.UNAPPROVED:
        raise NOT_APPROVED(
            f"The key of {enrollment.user} awaits approval, so it cannot be added to a disk. "
            f"Run `fido-bridge enroll approve {enrollment.id}`, and then this command again."
        )
    issued = next((each for each in entry.issued("active") if each.rp_id == LUKS), None)
    if issued is None:
        raise ENROLLMENT_REVOKED(f"A credential on the key of {enrollment.user} is revoked. Use another key.")
    if issued.credential_id in wanted.credentials:
        return None
    # The same salt again gives the same passphrase, by which a run finds the slot of one that was killed.
    earlier = next((disk.salt for disk in enrollment.disks if disk.uuid == wanted.uuid), None)
    salt, digest = earlier or Binary(secrets.token_bytes(_SALT_BYTES)), secrets.token_bytes(32)
    offers = session.current_info().options
    verified = bool(issued.verification or offers.get("alwaysUv"))
    options = AssertionOptions(
        allow_credentials=[CredentialDescriptor(id=issued.credential_id)],
        user_verification="required" if verified else "discouraged",
        extensions=ExtensionInputs(hmac_get_secret=HmacSecretInputs(salt1=salt, user_verified=verified)),
    )
    answer = sign(session, AuthenticationRequest(options, LUKS, digest))
    verify_signature(issued, digest, answer.response.authenticator_data, answer.response.signature)
    if (output := answer.client_extension_results.hmac_get_secret) is None:
        raise EXTENSION_UNSUPPORTED(f"{session.device.name} derived no secret for the disk. Use another key.")

    def record(current: Enrollment) -> None:
        disk = Disk(uuid=wanted.uuid, path=wanted.path, station=socket.gethostname(), salt=salt)
        current.disks = [*(each for each in current.disks if each.uuid != disk.uuid), disk]

    fleet.change(enrollment.id, record)
    return DiskSecret(
        credential_id=issued.credential_id,
        salt=salt,
        secret=output.output1,
        user_verified=verified,
        built_in=verified and bool(offers.get("uv")),
    )
