"""The hmac-secret extension, on which WebAuthn's prf and disk encryption rest.

The specification has a key read the extension after the touch, so even a refusal may cost one.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

from bridge.ctap.names import HmacSecretInput, Permission
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.secrets import SharedSecret
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import RP_ID, Reply, spelled
from bridge.lab.fixtures import extended
from bridge.lab.needs import (
    CAN_REGISTER,
    CTAP2,
    CTAP2_1,
    MALFORMED,
    MAY_WAIT,
    PIN_FOR_CEREMONIES,
    UV_OPTIONAL,
    WITH_PIN,
    extension,
    protocol,
)
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import (
    AS_NEEDED,
    Assertion,
    Flag,
    Registration,
    expect_extension,
    get,
    has_usable_pin,
    make,
    register,
    sign,
)
from bridge.lab.protocol.client_pin import agree, flipped, get_token
from bridge.lab.protocol.hmac_secret import salted_input
from bridge.lab.protocol.wrong_types import survives_wrong_types

NAME, AT_CREATION = "hmac-secret", "hmac-secret-mc"

group = Group("hmac-secret", "hmac-secret", (MAY_WAIT, CTAP2, extension(NAME)))

_SALT_BYTES, _IV_BYTES = 32, 16
_UNLIKE = "The key verified the user only once, so the two secrets cannot be compared."
_SALT, _OTHER_SALT = b"fido-bridge lab".ljust(_SALT_BYTES, b"1"), b"fido-bridge lab".ljust(_SALT_BYTES, b"2")


@dataclass(frozen=True)
class Evaluation:
    signed: Assertion
    shared: SharedSecret = field(repr=False)

    @property
    def encrypted(self) -> bytes:
        return self.signed.extensions.required(NAME, bytes)

    @property
    def output(self) -> bytes:
        return self.shared.decrypt(self.encrypted)

    @property
    def verified(self) -> bool:
        return bool(self.signed.flags & Flag.UV)


def _evaluate(
    key: KeyUnderTest, made: Registration, salts: bytes, number: int | None = None, **changes: Any
) -> Evaluation:
    shared = agree(key, number)
    return Evaluation(
        sign(key, made, touch=True, extensions={NAME: salted_input(shared, salts)}, **changes), shared
    )


@fixture("an assertion with one salt", extended, touches=1)
def single(key: KeyUnderTest, made: Registration) -> Evaluation:
    return _evaluate(key, made, _SALT)


@fixture("an assertion with two salts", extended, touches=1)
def double(key: KeyUnderTest, made: Registration) -> Evaluation:
    return _evaluate(key, made, _OTHER_SALT + _SALT)


def _answered(key: KeyUnderTest, evaluation: Evaluation) -> Evaluation:
    """A missing output fails one check, and the others are skipped."""
    skip_unless(NAME in evaluation.signed.extensions, "The key gave no secret.")
    return evaluation


one_secret = fixture("one secret", single)(_answered)
two_secrets = fixture("two secrets", double)(_answered)


@group.safe("12.5", extended)
def confirmed(key: KeyUnderTest, made: Registration) -> None:
    """The registration confirms the extension."""
    expect_extension(made, NAME)
    expect(made.extensions.required(NAME, bool), "The key answered false.")


@group.safe("12.5", single)
def one_salt(key: KeyUnderTest, one: Evaluation) -> None:
    """One salt gives 32 bytes."""
    expect(len(one.output) == _SALT_BYTES, f"The output has {len(one.output)} bytes.")


@group.safe("12.5", double)
def two_salts(key: KeyUnderTest, two: Evaluation) -> None:
    """Two salts give 64 bytes."""
    expect(len(two.output) == 2 * _SALT_BYTES, f"The output has {len(two.output)} bytes.")


@group.safe("12.5", extended, one_secret)
def output_signed(key: KeyUnderTest, made: Registration, one: Evaluation) -> None:
    """The assertion's signature covers the output."""
    expect(one.encrypted, "The output is empty.")
    one.signed.verify(made)


@group.safe("12.5", one_secret, two_secrets)
def repeatable(key: KeyUnderTest, one: Evaluation, two: Evaluation) -> None:
    """A salt gives the same secret again, in second place and under another shared secret."""
    _skip_unless_alike(one, two)
    expect(two.output[_SALT_BYTES:] == one.output, "The same salt gave another secret.")


@group.safe("12.5", two_secrets)
def depends_on_salt(key: KeyUnderTest, two: Evaluation) -> None:
    """Different salts give different secrets, and neither is its salt."""
    secrets = {two.output[:_SALT_BYTES], two.output[_SALT_BYTES:]}
    expect(len(secrets) == 2, "Two salts gave the same secret.")
    expect(secrets.isdisjoint({_SALT, _OTHER_SALT}), "The key returned a salt as its secret.")


@group.safe("12.5", extended, one_secret, touches=2)
def depends_on_credential(key: KeyUnderTest, made: Registration, one: Evaluation) -> None:
    """Another credential of the same RP gives another secret."""
    other = _evaluate(key, register(key, made.rp_id, extensions={NAME: True}), _SALT)
    _skip_unless_alike(one, other)
    expect(other.output != one.output, "Two credentials gave the same secret.")


@group.safe("12.5", CTAP2_1, WITH_PIN, PIN_FOR_CEREMONIES, UV_OPTIONAL, extended, one_secret, touches=1)
def depends_on_verification(key: KeyUnderTest, made: Registration, one: Evaluation) -> None:
    """The secret of a verified user is not the one that a mere touch gives."""
    skip_unless(not one.verified, "The key verified the user unasked.")
    verified = _evaluate(key, made, _SALT, token=get_token(key, Permission.GET_ASSERTION, RP_ID))
    expect(verified.output != one.output, "A touch alone gives the verified user's secret.")


@group.safe("12.5", protocol(1), protocol(2), extended, one_secret, touches=1)
def same_in_both_protocols(key: KeyUnderTest, made: Registration, one: Evaluation) -> None:
    """The secret does not depend on the PIN protocol that carries it."""
    other = _evaluate(key, made, _SALT, 1 if one.shared.protocol == 2 else 2)
    _skip_unless_alike(one, other)
    expect(other.output == one.output, "Protocols 1 and 2 gave different secrets.")


@group.safe("6.5.7", protocol(2), one_secret, two_secrets)
def fresh_iv(key: KeyUnderTest, one: Evaluation, two: Evaluation) -> None:
    """Under protocol 2, each output has a new IV."""
    skip_unless(one.shared.protocol == 2, "The key prefers protocol 1.")
    expect(one.encrypted[:_IV_BYTES] != two.encrypted[:_IV_BYTES], "Two outputs have the same IV.")


@group.safe("12.5", extended, one_secret, touches=1, replugs=1)
def survives_power_cycle(key: KeyUnderTest, made: Registration, one: Evaluation) -> None:
    """The secret is the same after the key has lost power."""
    key.replug()
    again = _evaluate(key, made, _SALT)
    _skip_unless_alike(one, again)
    expect(again.output == one.output, "The secret changed.")


@group.safe("12.5", CTAP2_1, extended)
def needs_presence(key: KeyUnderTest, made: Registration) -> None:
    """No secret is given without a touch."""
    reply = get(key, made, extensions={NAME: salted_input(agree(key), _SALT)})
    _withholds(key, reply, "up: false", ERR.UNSUPPORTED_OPTION)


@group.safe("12.5", extended, touches=1)
def wrong_salt_auth(key: KeyUnderTest, made: Registration) -> None:
    """No secret is given for a wrong saltAuth."""
    value = salted_input(agree(key), _SALT)
    reply = get(
        key,
        made,
        touch=True,
        extensions={NAME: value | {HmacSecretInput.SALT_AUTH: flipped(value[HmacSecretInput.SALT_AUTH])}},
    )
    _withholds(key, reply, "a wrong saltAuth", ERR.PIN_AUTH_INVALID, ERR.EXTENSION_FIRST)


@group.safe("12.5", MALFORMED, extended, touches=1)
def missing_salt_auth(key: KeyUnderTest, made: Registration) -> None:
    """No secret is given without a saltAuth."""
    value = salted_input(agree(key), _SALT)
    del value[HmacSecretInput.SALT_AUTH]
    reply = get(key, made, touch=True, extensions={NAME: value})
    _withholds(key, reply, "a missing saltAuth", ERR.MISSING_PARAMETER, ERR.CBOR_UNEXPECTED_TYPE)


@group.safe("12.5", MALFORMED, extended, touches=1)
def wrong_salt_length(key: KeyUnderTest, made: Registration) -> None:
    """No secret is given for a salt and a half."""
    reply = get(key, made, touch=True, extensions={NAME: salted_input(agree(key), os.urandom(48))})
    _withholds(key, reply, "48 bytes of salt", ERR.INVALID_PARAMETER, ERR.INVALID_LENGTH)


@group.safe("8", MALFORMED)
def creation_input_type(key: KeyUnderTest) -> None:
    """At registration, an input that is no boolean does no harm, and should be refused."""
    survives_wrong_types(key, NAME, bool, lambda value: make(key, extensions={NAME: value}))


@group.safe("CTAP 2.2 §12.8", extension(AT_CREATION), CAN_REGISTER, touches=2)
def at_creation(key: KeyUnderTest) -> None:
    """hmac-secret-mc gives at registration the secret that an assertion gives later."""
    shared = agree(key)
    made = register(key, extensions={NAME: True, AT_CREATION: salted_input(shared, _SALT)})
    first = shared.decrypt(made.extensions.required(AT_CREATION, bytes))
    verify = made.asked_for_uv and has_usable_pin(key)
    token = get_token(key, Permission.GET_ASSERTION, RP_ID) if verify else AS_NEEDED
    later = _evaluate(key, made, _SALT, token=token)
    skip_unless(later.verified == bool(made.flags & Flag.UV), _UNLIKE)
    expect(later.output == first, "The assertion gave another secret than the registration.")


@group.safe("12.5", MALFORMED, extended, touches=2)
def incomplete_input(key: KeyUnderTest, made: Registration) -> None:
    """No secret is given without the keyAgreement or the saltEnc."""
    for name in (HmacSecretInput.KEY_AGREEMENT, HmacSecretInput.SALT_ENC):
        value = salted_input(agree(key), _SALT)
        del value[name]
        reply = get(key, made, touch=True, extensions={NAME: value})
        _withholds(key, reply, f"a missing {spelled(name)}", ERR.MISSING_PARAMETER, ERR.CBOR_UNEXPECTED_TYPE)


def _skip_unless_alike(one: Evaluation, other: Evaluation) -> None:
    skip_unless(one.verified == other.verified, _UNLIKE)


def _withholds(key: KeyUnderTest, reply: Reply, what: str, *statuses: int) -> None:
    if reply.accepted and NAME not in Assertion(reply).extensions:
        key.observe(f"It answered {what} with an assertion that has no secret, not with an error.")
    else:
        key.refuses(reply, what, *statuses)
