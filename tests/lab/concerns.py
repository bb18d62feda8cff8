"""Each defect and quirk of the virtual key, with the checks that may fail for it."""

from collections import Counter
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from bridge.lab.catalog import select
from bridge.lab.causes import FOLLOWERS
from bridge.virtual.authenticator import Quirk
from bridge.virtual.wire import HidQuirk, NfcQuirk
from tests.lab import firmware
from tests.lab.bench import TIMED, every_check
from tests.lab.defect import all_defects


def _read(path):
    lines = (line.partition(":") for line in path.read_text().splitlines() if line and line[0] != "#")
    sides = {name: checks.partition("|") for name, _, checks in lines}
    return (
        {name: [*grouped.split(), *apart.split()] for name, (grouped, _, apart) in sides.items()},
        {name: apart.split() for name, (_, _, apart) in sides.items()},
    )


LISTED, APART = _read(Path(__file__).with_suffix(".txt"))


@dataclass
class Case:
    name: str
    concerns: list
    mutations: tuple = ()
    key: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    timed_checks: list = field(default_factory=list)
    is_quirk: bool = False
    own: list = field(default_factory=list)  # The checks that a defect is registered for.

    @property
    def apart(self):
        """The failures that may stand beside the first cause, and not under it."""
        return APART.get(self.name, [])

    @property
    def in_framing(self):
        of_wire = any(isinstance(each, HidQuirk | NfcQuirk) for each in self.key.get("quirks", ()))
        return of_wire or self.timed_checks or any(each.layer == "frames" for each in self.mutations)


def every_case():
    return [*_defects(), *_quirks(), *_firmware()]


def _with_followers(names):
    causes = [first for first in FOLLOWERS if any(fnmatchcase(first, name) for name in names)]
    return [*names, *(each for first in causes for each in FOLLOWERS[first].split())]


def _defects():
    alike, seen = {}, Counter()
    for check, defect in all_defects():
        if defect.mutations:  # The others are quirks.
            alike.setdefault((defect.mutations, repr(defect.key)), []).append((check, defect))
    for pairs in alike.values():
        first, defect = pairs[0]
        seen[first.id] += 1
        name = first.id if seen[first.id] == 1 else f"{first.id}/{seen[first.id]}"
        own = [check.id for check, _ in pairs]
        concerns = _with_followers([*own, *LISTED.get(name, ())])
        settings = defect.settings | {"pin": defect.key.get("pin")}
        timed = [check for check, _ in pairs if check.id in TIMED]
        yield Case(name, concerns, defect.mutations, defect.key, settings, timed, own=own)


def _quirks():
    for quirk in (*Quirk, *HidQuirk, *NfcQuirk):
        nfc = isinstance(quirk, NfcQuirk) or quirk is Quirk.ONE_PRESENCE_PER_TAP
        concerns = _with_followers(LISTED.get(quirk.value, ()))
        yield Case(quirk.value, concerns, key={"quirks": [quirk], "nfc": nfc}, is_quirk=True)


def _firmware():
    behaviours = {
        "crashes-on-a-long-name": (firmware.CRASHES_ON_A_LONG_NAME, {}),
        "loses-its-applet": (firmware.LOSES_ITS_APPLET, {"nfc": True}),
        "waits-for-ever-for-the-rest": ((firmware.waits_for_ever_for_the_rest,), {}),
        "parser-stays-broken": ((firmware.PARSER_STAYS_BROKEN,), {}),
        "misnames-credentials": ((firmware.MISNAMES_CREDENTIALS,), {}),
        "never-times-out": ((), {"message_timeout": 3600}),
        "preview-with-cred-mgmt": (
            (firmware.cannot_update_users,),
            {"profile": firmware.PREVIEW_WITH_CRED_MGMT},
        ),
        "asks-before-it-looks": ((firmware.asks_before_it_looks,), {}),
    }
    for name, (mutations, key) in behaviours.items():
        stalls = name in ("waits-for-ever-for-the-rest", "never-times-out")
        timed = select(every_check(), ["hid.stalled-message"]) if stalls else []
        yield Case(
            name, _with_followers(LISTED.get(name, ())), mutations, key, timed_checks=timed, is_quirk=True
        )
