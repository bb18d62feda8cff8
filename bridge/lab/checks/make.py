"""What authenticatorMakeCredential returns."""

from __future__ import annotations

from bridge.ctap.names import MakeCredentialReply
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need, fixture
from bridge.lab.ctap import Reply
from bridge.lab.fixtures import bare_credential, credential, each_algorithm
from bridge.lab.needs import CONTROLLED_TOUCH, CTAP2, CTAP2_1, member
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import (
    UV_REQUIRED,
    Flag,
    Registration,
    among_unknown_ids,
    make,
    offer,
    register,
    rp_id_hash,
)
from bridge.verify import cbor

group = Group("make", "makeCredential", (CTAP2,))

_ID_BYTES = range(16, 1024)
_COSE_LABELS = {1: {1, 3, -1, -2}, 2: {1, 3, -1, -2, -3}, 3: {1, 3, -1, -2}, 7: {1, 3, -1}}  # By key type.
_TWO_ALGORITHMS = Need("The key lists only one algorithm.", lambda key: len(key.info.algorithms) > 1)


@group.safe("6.1.2", credential)
def reply_members(key: KeyUnderTest, made: Registration) -> None:
    """The reply has a format and an attestation statement."""
    made.members.required(MakeCredentialReply.FMT, str)
    made.members.required(MakeCredentialReply.ATT_STMT, dict)


@group.safe("6.1.2", credential)
def nothing_unasked(key: KeyUnderTest, made: Registration) -> None:
    """The reply has no enterprise attestation and no large-blob key unless they were asked for."""
    expect(
        not made.members.optional(MakeCredentialReply.EP_ATT, bool),
        "The key gave an enterprise attestation unasked.",
    )
    expect(MakeCredentialReply.LARGE_BLOB_KEY not in made.members, "The key gave a large-blob key unasked.")


@group.safe("WebAuthn §6.1", credential)
def rp_id_hash_(key: KeyUnderTest, made: Registration) -> None:
    """The authenticator data begins with the hash of the RP ID."""
    expect(made.rp_id_hash == rp_id_hash(made.rp_id), f"The hash is not that of {made.rp_id}.")


@group.safe("6.1.2", credential)
def user_present(key: KeyUnderTest, made: Registration) -> None:
    """The flag UP is set."""
    expect(made.flags & Flag.UP, "UP is clear.")


@group.safe("6.1.2", CONTROLLED_TOUCH, credential)
def waits_for_touch(key: KeyUnderTest, made: Registration) -> None:
    """The key asks for a touch before it makes a credential."""
    expect(made.touched, "The key made a credential without a touch.")


@group.safe("6.1.2", credential)
def user_verified(key: KeyUnderTest, made: Registration) -> None:
    """The flag UV says whether the user was verified."""
    if made.asked_for_uv:
        expect(made.flags & Flag.UV, "UV is clear, though the user was verified.")
    elif not key.info.offers("uv"):
        expect(not made.flags & Flag.UV, "UV is set, though nothing verified the user.")


@group.safe("WebAuthn §6.1", credential)
def attested_data_flag(key: KeyUnderTest, made: Registration) -> None:
    """The flag AT is set."""
    expect(made.flags & Flag.AT, "AT is clear.")


@group.safe("WebAuthn §6.1", credential)
def reserved_flags(key: KeyUnderTest, made: Registration) -> None:
    """The reserved flags are clear."""
    expect(not made.flags & Flag.RESERVED, f"The flags are {made.flags:#04x}.")


@group.safe("WebAuthn §6.1.3", credential)
def backup_flags(key: KeyUnderTest, made: Registration) -> None:
    """Only a credential that may be backed up is said to be."""
    expect(made.flags & Flag.BE or not made.flags & Flag.BS, "BS is set, and BE is clear.")


@group.safe("WebAuthn §6.1", credential)
def authenticator_data(key: KeyUnderTest, made: Registration) -> None:
    """The authenticator data holds what its flags announce, and no more."""
    expect(made.parsed.credential, "The authenticator data holds no credential.")


@group.safe("WebAuthn §6.5.1", credential)
def aaguid(key: KeyUnderTest, made: Registration) -> None:
    """The credential has the AAGUID that getInfo gives."""
    if made.aaguid == key.info.members.get("aaguid"):
        return
    anonymous = not any(made.aaguid) and made.members.values.get(MakeCredentialReply.FMT) in (
        "none",
        "fido-u2f",
    )
    expect(anonymous, f"The credential's AAGUID is {made.aaguid.hex()}, and getInfo's is {key.info.aaguid}.")
    key.observe("The credential's AAGUID is zero.")


@group.safe("WebAuthn §4, §6.5.1", credential)
def id_length(key: KeyUnderTest, made: Registration) -> None:
    """The credential ID has 16 to 1,023 bytes."""
    expect(len(made.id) in _ID_BYTES, f"The credential ID has {len(made.id)} bytes.")


@group.safe("6.4", member("maxCredentialIdLength"), credential)
def id_within_own_limit(key: KeyUnderTest, made: Registration) -> None:
    """The credential ID is no longer than maxCredentialIdLength, by which platforms filter lists."""
    limit = key.info.number("maxCredentialIdLength", _ID_BYTES[-1])
    expect(len(made.id) <= limit, f"The credential ID has {len(made.id)} bytes, and the limit is {limit}.")


@group.safe("WebAuthn §6.5.1", credential)
def public_key_parameters(key: KeyUnderTest, made: Registration) -> None:
    """The public key has its algorithm, its key type's parameters, and no others."""
    parameters = cbor.decode(made.credential.public_key.encoded).value
    extra = parameters.keys() - _COSE_LABELS[parameters[1]]
    expect(not extra, f"The public key also has the labels {sorted(extra, key=str)}.")


@group.safe("6.1.2", each_algorithm)
def listed_algorithms(key: KeyUnderTest, credentials: dict[int, Registration]) -> None:
    """Each algorithm in getInfo gives a valid public key of that algorithm."""
    for algorithm, made in credentials.items():
        made.expect_algorithm(algorithm)


@group.safe("6.1.2", CTAP2_1, _TWO_ALGORITHMS, credential, touches=1)
def algorithm_preference(key: KeyUnderTest, _: Registration) -> None:
    """The first algorithm that the request offers wins, whatever the key prefers."""
    usual, other = [each for each in key.info.listed_algorithms if each in key.info.algorithms][:2]
    register(key, pub_key_cred_params=offer(other, usual)).expect_algorithm(other)


@group.safe("6.1", bare_credential)
def names_optional(key: KeyUnderTest, reply: Reply) -> None:
    """An RP and a user need only their IDs."""
    reply.ok()


@group.safe("6.1.2", CTAP2_1, bare_credential)
def no_unasked_extensions(key: KeyUnderTest, reply: Reply) -> None:
    """A request without extensions gets no extension outputs."""
    skip_unless(reply.accepted, "The key refused the shortest request.")
    outputs = Registration(reply).parsed.extensions
    expect(not outputs, f"The key added {', '.join(outputs)}.")


@fixture("an excluded registration", credential, touches=1)
def exclusion(key: KeyUnderTest, made: Registration) -> tuple[Reply, bool]:
    """The reply, and whether the key waited for a touch."""
    skip_unless(made.protection < UV_REQUIRED, "The key hides every credential from an unverified user.")
    before = key.line.touches
    reply = make(key, touch=True, exclude_list=among_unknown_ids(key, made))
    return reply, key.line.touches > before


@group.safe("6.1.2", exclusion)
def exclude_list(key: KeyUnderTest, outcome: tuple[Reply, bool]) -> None:
    """A credential of the key's at the end of the exclude list stops the registration."""
    key.refuses(outcome[0], "a request that excludes its own credential", ERR.CREDENTIAL_EXCLUDED)


@group.safe("6.1.2", CONTROLLED_TOUCH, exclusion)
def exclusion_waits_for_touch(key: KeyUnderTest, outcome: tuple[Reply, bool]) -> None:
    """The key admits to an excluded credential only after a touch."""
    reply, touched = outcome
    skip_unless(reply.status == ERR.CREDENTIAL_EXCLUDED, "The key did not report the excluded credential.")
    expect(touched, "The key revealed the credential without a touch.")
