"""The CTAP2 commands, by their command bytes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bridge.ctap.names import Command
from bridge.virtual.authenticator.commands.bio_enrollment import bio_enrollment
from bridge.virtual.authenticator.commands.client_pin import client_pin
from bridge.virtual.authenticator.commands.config import config
from bridge.virtual.authenticator.commands.credential_management import credential_management
from bridge.virtual.authenticator.commands.get_assertion import get_assertion, get_next_assertion
from bridge.virtual.authenticator.commands.get_info import get_info
from bridge.virtual.authenticator.commands.large_blobs import large_blobs
from bridge.virtual.authenticator.commands.make_credential import make_credential
from bridge.virtual.authenticator.commands.reset import reset
from bridge.virtual.authenticator.commands.selection import selection
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.profile import Profile


@dataclass(frozen=True)
class Handler:
    name: str
    run: Callable[[VirtualKey, Members, Link], Reply | None]
    is_supported: Callable[[Profile], bool] = lambda profile: True


COMMANDS: dict[int, Handler] = {
    Command.MAKE_CREDENTIAL: Handler("makeCredential", make_credential),
    Command.GET_ASSERTION: Handler("getAssertion", get_assertion),
    Command.GET_INFO: Handler("getInfo", get_info),
    Command.CLIENT_PIN: Handler("clientPIN", client_pin, lambda profile: bool(profile.pin_protocols)),
    Command.RESET: Handler("reset", reset),
    Command.GET_NEXT_ASSERTION: Handler("getNextAssertion", get_next_assertion),
    Command.BIO_ENROLLMENT: Handler(
        "bioEnrollment", bio_enrollment, lambda profile: "bioEnroll" in profile.options
    ),
    Command.CREDENTIAL_MANAGEMENT: Handler(
        "credentialManagement", credential_management, lambda profile: profile.offers("credMgmt")
    ),
    Command.SELECTION: Handler("selection", selection, lambda profile: profile.ctap2_1),
    Command.LARGE_BLOBS: Handler("largeBlobs", large_blobs, lambda profile: profile.offers("largeBlobs")),
    Command.CONFIG: Handler("config", config, lambda profile: profile.offers("authnrCfg")),
    Command.BIO_ENROLLMENT_PREVIEW: Handler(
        "bioEnrollmentPreview",
        partial(bio_enrollment, preview=True),
        lambda profile: "userVerificationMgmtPreview" in profile.options,
    ),
    Command.CREDENTIAL_MANAGEMENT_PREVIEW: Handler(
        "credentialManagementPreview",
        partial(credential_management, preview=True),
        lambda profile: profile.offers("credentialMgmtPreview"),
    ),
}
