"""Reading what passkeys a key holds. No message names one, since they may be the owner's."""

from __future__ import annotations

from bridge.ctap.names import (
    PUBLIC_KEY,
    CredentialManagement,
    ManagementParams,
    ManagementReply,
    ManagementSubcommand,
    Permission,
)
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.ctap import RP_ID, UNASSIGNED, Members, spelled
from bridge.lab.needs import (
    CTAP2,
    MALFORMED,
    MANAGEMENT,
    MANAGEMENT_2_1,
    PERMISSIONS,
    PIN_FOR_CEREMONIES,
    UNUSUAL,
    WITH_PIN,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.admin import count_passkeys, list_passkeys, list_rps, manage, management_token
from bridge.lab.protocol.ceremonies import rp_id_hash
from bridge.lab.protocol.client_pin import forged_token, get_token

EMPTY_RP_ID = "empty.fido-bridge.invalid"  # No check makes a passkey for it.
TRUNCATED_FROM = 32  # Bytes. A key may shorten the RP IDs that it stores to this length (6.8.7).
KTY, ALG = 1, 3
NO_PASSKEYS = "The key holds no passkeys."
READS = {
    ManagementSubcommand.GET_CREDS_METADATA: None,
    ManagementSubcommand.ENUMERATE_RPS_BEGIN: None,
    ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN: {ManagementParams.RP_ID_HASH: rp_id_hash(EMPTY_RP_ID)},
}

group = Group("management", "Credential management", needs=(CTAP2, MANAGEMENT))


def _rp_id_hashes(key: KeyUnderTest) -> list[bytes]:
    return [rp.required(ManagementReply.RP_ID_HASH, bytes) for rp in list_rps(key)]


def _every_passkey(key: KeyUnderTest) -> list[Members]:
    return [entry for rp in _rp_id_hashes(key) for entry in list_passkeys(key, rp).values()]


@group.safe("6.8.2", WITH_PIN)
def metadata(key: KeyUnderTest) -> None:
    """getCredsMetadata counts the passkeys, and the room for more."""
    members = manage(key, management_token(key), ManagementSubcommand.GET_CREDS_METADATA).ok()
    for name in (ManagementReply.EXISTING, ManagementReply.REMAINING):
        expect(members.required(name, int) >= 0, f"The count of {spelled(name)} passkeys is negative.")


@group.safe("6.8.2", WITH_PIN)
def count_matches_list(key: KeyUnderTest) -> None:
    """The key lists as many passkeys as it counts."""
    counted, listed = count_passkeys(key), len(_every_passkey(key))
    expect(counted == listed, f"The key counts {counted} passkeys, and lists {listed}.")


@group.safe("6.8.3", WITH_PIN)
def rps(key: KeyUnderTest) -> None:
    """Each RP is listed once, with the hash of its ID."""
    listed = list_rps(key)
    skip_unless(listed, NO_PASSKEYS)
    hashes = [rp.required(ManagementReply.RP_ID_HASH, bytes) for rp in listed]
    expect(len(set(hashes)) == len(hashes), "The key listed an RP twice.")
    for rp, found in zip(listed, hashes, strict=True):
        rp_id = rp.map(ManagementReply.RP).required("id", str)
        whole = len(rp_id.encode()) < TRUNCATED_FROM
        expect(found == rp_id_hash(rp_id) if whole else len(found) == 32, "An rpIDHash is not its RP ID's.")


@group.safe("6.8.4", WITH_PIN)
def credentials(key: KeyUnderTest) -> None:
    """Each passkey is listed with its user, descriptor and public key."""
    entries = _every_passkey(key)
    skip_unless(entries, NO_PASSKEYS)
    for entry in entries:
        entry.map(ManagementReply.USER).required("id", bytes)
        kind = entry.map(ManagementReply.CREDENTIAL_ID).required("type", str)
        expect(kind == PUBLIC_KEY, f"A passkey's descriptor has the type {kind!r}.")
        expect(
            entry.map(ManagementReply.PUBLIC_KEY).values.keys() >= {KTY, ALG},
            "A public key lacks kty or alg.",
        )


@group.safe("6.8.4", WITH_PIN)
def unknown_rp(key: KeyUnderTest) -> None:
    """An RP without passkeys has none listed."""
    expect(not list_passkeys(key, EMPTY_RP_ID), "The key listed passkeys for an RP that has none.")


@group.safe("6.8.3", WITH_PIN, MANAGEMENT_2_1)
def past_the_last_rp(key: KeyUnderTest) -> None:
    """No RP follows the last one."""
    list_rps(key)
    key.refuses(
        manage(key, None, ManagementSubcommand.ENUMERATE_RPS_GET_NEXT),
        "a request for one RP too many",
        ERR.NOT_ALLOWED,
    )


@group.safe("6.8.4", WITH_PIN, MANAGEMENT_2_1)
def past_the_last_credential(key: KeyUnderTest) -> None:
    """No passkey follows an RP's last one."""
    list_passkeys(key, next(iter(_rp_id_hashes(key)), EMPTY_RP_ID))
    reply = manage(key, None, ManagementSubcommand.ENUMERATE_CREDENTIALS_GET_NEXT)
    key.refuses(reply, "a request for one passkey too many", ERR.NOT_ALLOWED)


@group.destructive("6.8", WITH_PIN)
def needs_token(key: KeyUnderTest) -> None:
    """Nothing is counted or listed without a token."""
    statuses = (ERR.PUAT_REQUIRED, ERR.MISSING_PARAMETER, ERR.PIN_AUTH_INVALID)
    key.defer(lambda: management_token(key))
    for action, arguments in READS.items():
        management_token(key)  # The right PIN gives back an attempt that the last request may have cost.
        key.refuses(manage(key, None, action, arguments), f"{spelled(action)} without a token", *statuses)


@group.safe("6.8.2", WITH_PIN, MANAGEMENT_2_1, PERMISSIONS, PIN_FOR_CEREMONIES)
def needs_cm(key: KeyUnderTest) -> None:
    """Nothing is counted or listed for a token without the permission cm."""
    for action, arguments in READS.items():
        reply = manage(key, get_token(key, rp_id=EMPTY_RP_ID), action, arguments)
        key.refuses(reply, f"{spelled(action)} without cm", ERR.PIN_AUTH_INVALID)


@group.safe("6.5.5.7.1", WITH_PIN, MANAGEMENT_2_1, PERMISSIONS)
def not_by_default(key: KeyUnderTest) -> None:
    """A token from getPinToken does not have the permission cm."""
    reply = manage(key, get_token(key, None), ManagementSubcommand.GET_CREDS_METADATA)
    key.refuses(reply, "a token from getPinToken", ERR.PIN_AUTH_INVALID)


@group.safe("6.8.3", WITH_PIN, MANAGEMENT_2_1, PERMISSIONS)
def one_rp_sees_no_totals(key: KeyUnderTest) -> None:
    """A token for one RP can neither count all passkeys nor list the RPs."""
    for action in (ManagementSubcommand.GET_CREDS_METADATA, ManagementSubcommand.ENUMERATE_RPS_BEGIN):
        reply = manage(key, get_token(key, Permission.CREDENTIAL_MANAGEMENT, RP_ID), action)
        key.refuses(reply, f"{spelled(action)} with a token for one RP", ERR.PIN_AUTH_INVALID)


@group.safe("6.8.2", MALFORMED, WITH_PIN, MANAGEMENT_2_1)
def unknown_protocol(key: KeyUnderTest) -> None:
    """The right pinUvAuthParam is refused under an unassigned protocol."""
    reply = manage(
        key,
        management_token(key),
        ManagementSubcommand.GET_CREDS_METADATA,
        changes={CredentialManagement.PIN_UV_AUTH_PROTOCOL: UNASSIGNED},
    )
    key.refuses(reply, "an unassigned protocol", ERR.INVALID_PARAMETER)


@group.safe("6.8.4", MALFORMED, WITH_PIN)
def missing_rp(key: KeyUnderTest) -> None:
    """Passkeys are listed only for an RP that is named."""
    reply = manage(key, management_token(key), ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN)
    key.refuses(reply, "enumerateCredentialsBegin without an rpIDHash", ERR.MISSING_PARAMETER)


@group.safe("6.8.4", WITH_PIN, MANAGEMENT_2_1, UNUSUAL)
def next_without_begin(key: KeyUnderTest) -> None:
    """A list of RPs cannot be continued as a list of passkeys."""
    manage(key, management_token(key), ManagementSubcommand.ENUMERATE_RPS_BEGIN)
    reply = manage(key, None, ManagementSubcommand.ENUMERATE_CREDENTIALS_GET_NEXT)
    key.refuses(reply, "a request for the next passkey after enumerateRPsBegin", ERR.NOT_ALLOWED)


@group.destructive("6.8.3", WITH_PIN)
def forged_listing(key: KeyUnderTest) -> None:
    """Nothing is listed for a wrong pinUvAuthParam."""
    key.defer(lambda: management_token(key))
    for action, arguments in list(READS.items())[1:]:
        reply = manage(key, forged_token(management_token(key)), action, arguments)
        key.refuses(reply, f"{spelled(action)} with a wrong pinUvAuthParam", ERR.PIN_AUTH_INVALID)
