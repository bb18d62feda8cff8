"""Unusual requests that authenticatorMakeCredential must grant."""

from __future__ import annotations

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from bridge.ctap.names import MakeCredential
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.line import Hung, NotTouched
from bridge.lab.check import Group, fixture
from bridge.lab.ctap import OTHER_RP_ID, UNKNOWN_NAME, Reply
from bridge.lab.fixtures import credential
from bridge.lab.needs import CTAP2, CTAP2_1, MAY_WAIT, UNUSUAL
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.ceremonies import (
    UNKNOWN_ALGORITHM,
    Registration,
    descriptor,
    make,
    new_user,
    offer,
    wants_uv_to_register,
)
from bridge.lab.report import NO_SPARE_TOUCH
from transports.errors import TransportError

group = Group(
    "make",
    "makeCredential",
    (
        UNUSUAL,
        MAY_WAIT,
        CTAP2,
    ),
)

_NAME_OF_64_BYTES = "Zoë 李🔑".ljust(58, "x")


@dataclass(frozen=True)
class Together:
    """The usual credential, and the reply to all the oddities at once: None if they stopped the key."""

    made: Registration
    reply: Reply | None
    touched: bool


class Oddity(Enum):
    """Unusual in a request, but allowed."""

    UNKNOWN_ALGORITHM = auto()
    UNKNOWN_TYPE = auto()
    UNKNOWN_OPTION = auto()
    UNKNOWN_EXTENSION = auto()
    UNKNOWN_MEMBERS = auto()
    ICONS = auto()
    UV_FALSE = auto()
    UNKNOWN_EXCLUSION = auto()
    DEFAULT_OPTIONS = auto()
    LONG_NAMES = auto()
    LONG_USER_ID = auto()
    FOREIGN_EXCLUSION = auto()
    OTHER_RP_EXCLUSION = auto()


_EXCLUSIONS = (Oddity.FOREIGN_EXCLUSION, Oddity.OTHER_RP_EXCLUSION, Oddity.UNKNOWN_EXCLUSION)


def _sends_uv_false(key: KeyUnderTest) -> bool:
    return key.info.ctap2_1 and not wants_uv_to_register(key)


def _odd_request(
    key: KeyUnderTest, made: Registration, oddities: Collection[Oddity], *, touch: bool = True
) -> Reply:
    def when(oddity: Oddity, value: Any) -> Any:
        return value if oddity in oddities else type(value)()

    usual = key.info.algorithms[0]
    unknown = when(Oddity.UNKNOWN_MEMBERS, {UNKNOWN_NAME: 1})
    unknown |= when(Oddity.ICONS, {"icon": f"https://{OTHER_RP_ID}/icon.png"})
    names = when(Oddity.LONG_NAMES, dict.fromkeys(("name", "displayName"), _NAME_OF_64_BYTES))
    defaults = {"up": True} | ({"rk": False} if key.info.offers("rk") else {}) if key.info.ctap2_1 else {}
    excluded = when(Oddity.FOREIGN_EXCLUSION, [descriptor(os.urandom(len(made.id)))])
    excluded += when(Oddity.OTHER_RP_EXCLUSION, [descriptor(made.id)])
    excluded += when(Oddity.UNKNOWN_EXCLUSION, [{"type": UNKNOWN_NAME, "id": os.urandom(len(made.id))}])
    # Together they must not pass the key's limit, which is a matter of its own.
    excluded = excluded[: key.info.number("maxCredentialCountInList", len(excluded))]
    changes = {
        "rp": {"id": OTHER_RP_ID, "name": "fido-bridge lab"} | unknown,
        "user": new_user() | unknown | names | when(Oddity.LONG_USER_ID, {"id": os.urandom(64)}),
        "pub_key_cred_params": [
            *when(Oddity.UNKNOWN_ALGORITHM, offer(UNKNOWN_ALGORITHM)),
            *when(Oddity.UNKNOWN_TYPE, [{"type": UNKNOWN_NAME, "alg": usual}]),
            *offer(usual),
        ],
        "exclude_list": excluded,
        "extensions": when(Oddity.UNKNOWN_EXTENSION, {UNKNOWN_NAME: True}),
        "options": when(Oddity.UNKNOWN_OPTION, {UNKNOWN_NAME: True})
        | when(Oddity.DEFAULT_OPTIONS, defaults)
        | when(Oddity.UV_FALSE, {"uv": False} if _sends_uv_false(key) else {}),
    }
    return make(key, OTHER_RP_ID, touch=touch, **{name: value for name, value in changes.items() if value})


@fixture("a registration with every oddity", credential, touches=1)
def all_oddities(key: KeyUnderTest, made: Registration) -> Together:
    before = key.line.touches
    try:
        reply = _odd_request(key, made, tuple(Oddity))
    except (Hung, TransportError):
        if not key.revive("a registration with several unusual members stopped the key"):
            raise
        return Together(made, None, touched=False)
    return Together(made, reply, key.line.touches > before)


def _left_out(reply: Reply, oddity: Oddity) -> bool:
    return oddity in _EXCLUSIONS[len(reply.request[MakeCredential.EXCLUDE_LIST]) :]


def _tolerates(key: KeyUnderTest, together: Together, oddity: Oddity) -> Registration | None:
    """One touch serves for all. Only a key that refuses them together is asked about each alone.

    If it refused them before the touch, asking for one shows that it takes the request. That gives None.
    """
    if together.reply and together.reply.accepted and not _left_out(together.reply, oddity):
        return Registration(together.reply)
    if together.touched or key.line.over_nfc:
        skip_unless(key.line.budget.take_spare(), NO_SPARE_TOUCH)
        return Registration(_odd_request(key, together.made, [oddity]))
    with suppress(NotTouched), key.line.untouched():
        return Registration(_odd_request(key, together.made, [oddity], touch=False))
    return None


@group.safe("6.1.2", all_oddities)
def skips_unknown_algorithm(key: KeyUnderTest, together: Together) -> None:
    """An unknown algorithm ahead of a known one is passed over."""
    if made := _tolerates(key, together, Oddity.UNKNOWN_ALGORITHM):
        made.expect_algorithm(key.info.algorithms[0])


@group.safe("6.1.2", all_oddities)
def skips_unknown_type(key: KeyUnderTest, together: Together) -> None:
    """An unknown credential type ahead of `public-key` is passed over."""
    _tolerates(key, together, Oddity.UNKNOWN_TYPE)


@group.safe("6.1.2", all_oddities)
def ignores_unknown_option(key: KeyUnderTest, together: Together) -> None:
    """An unknown option is treated as absent."""
    _tolerates(key, together, Oddity.UNKNOWN_OPTION)


@group.safe("6.1.2", all_oddities)
def ignores_unknown_extension(key: KeyUnderTest, together: Together) -> None:
    """An unknown extension is ignored, and gets no output."""
    if made := _tolerates(key, together, Oddity.UNKNOWN_EXTENSION):
        expect(UNKNOWN_NAME not in made.extensions, "The key answered an extension that does not exist.")


@group.safe("8", all_oddities)
def ignores_unknown_members(key: KeyUnderTest, together: Together) -> None:
    """Unknown members of the RP and the user are ignored."""
    _tolerates(key, together, Oddity.UNKNOWN_MEMBERS)


@group.safe("6.1.2", CTAP2_1, all_oddities)
def default_options(key: KeyUnderTest, together: Together) -> None:
    """The options up and rk may be sent at their defaults."""
    _tolerates(key, together, Oddity.DEFAULT_OPTIONS)


@group.safe("WebAuthn §6.4.1", all_oddities)
def long_names(key: KeyUnderTest, together: Together) -> None:
    """Names of 64 bytes, not all of them ASCII, are accepted."""
    _tolerates(key, together, Oddity.LONG_NAMES)


@group.safe("WebAuthn §5.4.3", all_oddities)
def long_user_id(key: KeyUnderTest, together: Together) -> None:
    """A user ID of 64 bytes is accepted."""
    _tolerates(key, together, Oddity.LONG_USER_ID)


@group.safe("6.1.2", all_oddities)
def foreign_exclusion(key: KeyUnderTest, together: Together) -> None:
    """Another key's credential in the exclude list does not stop the registration."""
    _tolerates(key, together, Oddity.FOREIGN_EXCLUSION)


@group.safe("6.1.2", all_oddities)
def exclusion_bound_to_rp(key: KeyUnderTest, together: Together) -> None:
    """Another RP's credential in the exclude list does not stop the registration."""
    _tolerates(key, together, Oddity.OTHER_RP_EXCLUSION)


@group.safe("6.1", all_oddities)
def ignores_icons(key: KeyUnderTest, together: Together) -> None:
    """The RP and the user may have an icon, as older platforms send."""
    _tolerates(key, together, Oddity.ICONS)


@group.safe("6.1.2", CTAP2_1, all_oddities)
def option_uv_false(key: KeyUnderTest, together: Together) -> None:
    """The option uv may be sent at its default."""
    skip_unless(_sends_uv_false(key), "The key registers only a verified user.")
    _tolerates(key, together, Oddity.UV_FALSE)


@group.safe("6.1.2", all_oddities)
def exclusion_of_unknown_type(key: KeyUnderTest, together: Together) -> None:
    """A descriptor of an unknown type in the exclude list is passed over."""
    _tolerates(key, together, Oddity.UNKNOWN_EXCLUSION)
