"""What the checks of several groups share."""

from __future__ import annotations

import os
from dataclasses import dataclass

from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import fixture
from bridge.lab.ctap import Reply
from bridge.lab.needs import CAN_REGISTER, CTAP2, MAY_WAIT, PASSKEYS, U2F
from bridge.lab.outcome import skip_unless
from bridge.lab.protocol import u2f
from bridge.lab.protocol.ceremonies import (
    Assertion,
    Registration,
    get,
    make,
    new_user,
    offer,
    register,
    register_with,
    sign,
)

LAB_USER_ID = b"fido-bridge lab"
PASSKEY_RP_ID = "passkeys.fido-bridge.invalid"
_NEVER_SILENT = "The key does not sign silently."
_BARE_RP_ID = "bare.fido-bridge.invalid"


@fixture("a credential", CTAP2, CAN_REGISTER, touches=1)
def credential(key: KeyUnderTest) -> Registration:
    """Always for the same user, so that a key which keeps it as a passkey replaces that of the last run."""
    made = register(key, user=new_user() | {"id": LAB_USER_ID})
    key.plain_registration = made.reply
    return made


@fixture("a credential from the shortest request", credential, touches=1)
def bare_credential(key: KeyUnderTest, _: Registration) -> Reply:
    """No names, options or extensions, for an RP that has no other credential."""
    return make(key, _BARE_RP_ID, touch=True, rp={"id": _BARE_RP_ID}, user={"id": os.urandom(16)})


@fixture("a credential with extensions", CTAP2, CAN_REGISTER, touches=1)
def extended(key: KeyUnderTest) -> Registration:
    wanted = {"credProtect": 2, "hmac-secret": True, "credBlob": os.urandom(32), "minPinLength": True}
    return register_with(key, wanted)


@fixture("a second credential", credential, touches=1)
def second_credential(key: KeyUnderTest, first: Registration) -> Registration:
    """For the same RP and user. A key that keeps every credential as a passkey would replace the first."""
    always_discoverable = get(key, None).accepted
    return register(key, user=new_user() if always_discoverable else first.user)


@fixture("a silent assertion", credential, MAY_WAIT)
def silent_assertion(key: KeyUnderTest, made: Registration) -> Assertion:
    before, reply = key.line.touches, get(key, made)
    optional = key.info.offers("alwaysUv") or (
        not key.info.ctap2_1 and reply.status == ERR.UNSUPPORTED_OPTION
    )
    skip_unless(reply.accepted or not optional, _NEVER_SILENT)
    return Assertion(reply, touched=key.line.touches > before)


@fixture("a credential that signs silently", credential, silent_assertion)
def signer(key: KeyUnderTest, made: Registration, signed: Assertion) -> Registration:
    """A refusal proves something only if the same request, unchanged, is accepted."""
    skip_unless(not signed.touched, _NEVER_SILENT)
    key.signs_silently = True
    return made


@fixture("an assertion", credential, touches=1)
def assertion(key: KeyUnderTest, made: Registration) -> Assertion:
    return sign(key, made, touch=True)


@fixture("a credential of each algorithm", credential, touches=lambda key: len(key.info.algorithms) - 1)
def each_algorithm(key: KeyUnderTest, first: Registration) -> dict[int, Registration]:
    usual, *others = key.info.algorithms
    return {usual: first} | {each: register(key, pub_key_cred_params=offer(each)) for each in others}


@dataclass(frozen=True)
class Restart:
    """The last assertion before a power cycle, and the first assertion and credential after it."""

    before: Reply
    signed: Reply
    made: Registration


@fixture("two power cycles", signer, touches=2, replugs=2)
def restarts(key: KeyUnderTest, made: Registration) -> list[Restart]:
    def restart() -> Restart:
        before = get(key, made)
        key.replug()
        return Restart(before, get(key, made), register(key))

    return [restart(), restart()]


@fixture("signatures around two power cycles", restarts)
def survived(key: KeyUnderTest, cycles: list[Restart]) -> list[Restart]:
    signed = all(each.before.accepted and each.signed.accepted for each in cycles)
    skip_unless(signed, "The credential did not sign after a power cycle.")
    return cycles


@fixture("a U2F registration", U2F, touches=1)
def u2f_credential(key: KeyUnderTest) -> u2f.U2fRegistration:
    return u2f.register(key)


@fixture("three passkeys", CTAP2, PASSKEYS, touches=3)
def passkeys(key: KeyUnderTest) -> list[Registration]:
    """For one RP, oldest first."""
    names = ("ada", "bea", "cyd")
    return [register(key, PASSKEY_RP_ID, user=new_user(name), options={"rk": True}) for name in names]
