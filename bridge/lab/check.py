"""How a check is declared: what it needs of the key, of the operator and of earlier work."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from bridge.lab.report import Tier

if TYPE_CHECKING:
    from bridge.lab.bench.key import KeyUnderTest

Function = TypeVar("Function", bound=Callable[..., None])
Count = int | Callable[["KeyUnderTest"], int]


@dataclass(frozen=True)
class Need:
    """Without it, a check is skipped for `reason`. `holds` reads what is known, and sends nothing."""

    reason: str
    holds: Callable[[KeyUnderTest], object]
    passing: bool = False  # Whether a reset, or the lab's own PIN, can make it hold.
    feature: bool = True  # Whether it is an ability of the key, whose loss is worse than the baseline.


@dataclass(frozen=True)
class Prerequisite:
    """An earlier check of what this one takes for granted. If both fail, only that one is blamed."""

    id: str


class Risk(IntEnum):
    """How likely a check is to crash or wedge faulty firmware. A run goes from the lowest to the highest."""

    NONE = 0
    UNUSUAL = 1  # A request that is valid, but rare.
    MALFORMED = 2
    OVERSIZED = 3
    BROKEN_FRAMING = 4
    ABANDONED_MESSAGE = 5


class Trait(Enum):
    MAY_WAIT = auto()  # The check should need no touch, but some keys ask for one before they answer it.
    SLOW = auto()  # It waits for half a minute.


class Start(IntEnum):
    """The state in which a check finds the key. A run that may wipe it brings that about, in this order."""

    BLANK = 0
    AS_FOUND = 1
    WITH_PIN = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Procedure:
    """`function` takes the key, and then the value of each fixture among `requirements`."""

    function: Callable[..., Any]
    requirements: tuple[Requirement, ...]
    touches: Count = 0
    replugs: int = 0

    @property
    def fixtures(self) -> list[Fixture]:
        return [each for each in self.requirements if isinstance(each, Fixture)]

    @property
    def start(self) -> Start:
        return next((each for each in self.requirements if isinstance(each, Start)), Start.AS_FOUND)

    def steps(self) -> Iterator[Procedure]:
        """Its fixtures, theirs first, and then itself."""
        for each in self.fixtures:
            yield from each.steps()
        yield self

    def touches_on(self, key: KeyUnderTest) -> int:
        return self.touches(key) if callable(self.touches) else self.touches


@dataclass(frozen=True, eq=False, kw_only=True)
class Fixture(Procedure):
    """Something that checks share, to save touches. It is made once, and again after a reset."""

    name: str
    resets: bool = False


Requirement = Need | Prerequisite | Start | Fixture | Risk | Trait


def fixture(
    name: str, *requirements: Requirement, touches: Count = 0, replugs: int = 0, resets: bool = False
) -> Callable[[Callable[..., Any]], Fixture]:
    return lambda function: Fixture(
        name=name,
        function=function,
        requirements=requirements,
        touches=touches,
        replugs=replugs,
        resets=resets,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Check(Procedure):
    id: str
    title: str
    group: str
    section: str
    tier: Tier
    spoils: bool = False  # Whether it leaves the key fit only for a reset.

    def needs(self) -> Iterator[Need]:
        return (each for each in self._all_requirements if isinstance(each, Need))

    def prerequisites(self) -> Iterator[str]:
        return (each.id for each in self._all_requirements if isinstance(each, Prerequisite))

    def has(self, requirement: Trait | Start) -> bool:
        return any(each is requirement for each in self._all_requirements)

    @property
    def risk(self) -> Risk:
        return max((each for each in self._all_requirements if isinstance(each, Risk)), default=Risk.NONE)

    @cached_property
    def _all_requirements(self) -> list[Requirement]:
        return [each for step in (self, *self.steps()) for each in step.requirements]


@dataclass
class Group:
    """Declares checks. One's ID is `group.function-name`, and its title is its docstring.

    A section that begins with a digit is one of `document`. Every check in the group has its `needs`.
    """

    name: str
    title: str
    needs: tuple[Requirement, ...] = ()
    document: str = "CTAP 2.1"
    checks: list[Check] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9-]*", self.name):
            raise ValueError(f"A group's name is lower-case letters, digits and hyphens, not {self.name!r}.")

    def safe(
        self, section: str, *requirements: Requirement, touches: Count = 0, replugs: int = 0
    ) -> Callable[[Function], Function]:
        return self._declare("safe", section, requirements, touches=touches, replugs=replugs)

    def destructive(
        self,
        section: str,
        *requirements: Requirement,
        touches: Count = 0,
        replugs: int = 0,
        spoils: bool = False,
    ) -> Callable[[Function], Function]:
        return self._declare(
            "destructive", section, requirements, touches=touches, replugs=replugs, spoils=spoils
        )

    def _declare(
        self, tier: Tier, section: str, requirements: tuple[Requirement, ...], **costs: Any
    ) -> Callable[[Function], Function]:
        def declare(function: Function) -> Function:
            name = function.__name__.strip("_").replace("_", "-")
            self.checks.append(
                Check(
                    id=f"{self.name}.{name}",
                    title=(inspect.getdoc(function) or name).partition("\n")[0].removesuffix("."),
                    group=self.name,
                    section=f"{self.document} §{section}" if section[:1].isdigit() else section,
                    tier=tier,
                    function=function,
                    requirements=(*self.needs, *requirements),
                    **costs,
                )
            )
            return function

        return declare
