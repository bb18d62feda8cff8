"""The folder of profiles. Each is read when it is used, so a change needs no reload."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from bridge.enroll.profile import Profile
from bridge.enroll.reasons import UNKNOWN_PROFILE
from bridge.files import paths
from bridge.service.config.config_file import read_settings
from bridge.service.config.settings import Config
from bridge.service.reasons import INVALID_CONFIG
from bridge.wire.errors import UNREADABLE_FILE, BridgeError
from transports.device import DeviceInfo
from transports.nfc.readers import names as names_reader

DEFAULT = "default"
_FILE_NAME = re.compile(r"(\w[\w.-]*)\.yaml")


class Profiles:
    def __init__(self, config: Config) -> None:
        self._folder = config.profiles or paths.config_file().with_name("profiles")

    def names(self) -> list[str]:
        try:
            files = os.listdir(self._folder)  # noqa: PTH208 - Unlike glob, it tells of a closed folder.
        except FileNotFoundError:
            return []
        except OSError as error:
            raise UNREADABLE_FILE(f"{self._folder}: {error.strerror}. Check its permissions.") from None
        return sorted(match[1] for match in map(_FILE_NAME.fullmatch, files) if match)

    def gone(self, names: Iterable[str]) -> set[str]:
        """Those of `names` that were renamed or deleted."""
        return {*names}.difference(self.names(), [DEFAULT])

    def load(self, name: str) -> Profile:
        """`default` needs no file."""
        if name in (known := self.names()):
            return read_settings(self._path(name), Profile, "profile.example.yaml")
        if name == DEFAULT:
            return Profile()
        choice = f", or choose from: {', '.join(known)}" if known else ""
        raise UNKNOWN_PROFILE(f"There is no profile {name!r}. Write {self._path('NAME')}{choice}.")

    def automatic_for(self, device: DeviceInfo) -> str | None:
        """The profile that enrolls this key unasked. A broken one matters only if no other does."""
        found, broken = [], None
        for name in self.names():
            try:
                found += [name] if _covers(self.load(name), device) else []
            except BridgeError as error:
                broken = error
        if len(found) > 1:
            raise INVALID_CONFIG(f"The profiles {' and '.join(found)} both claim {device.name}. Keep one.")
        if broken and not found:
            raise broken
        return found[0] if found else None

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.yaml"


def _covers(profile: Profile, device: DeviceInfo) -> bool:
    if device.transport == "nfc":
        return any(names_reader(pattern, device.port or device.id) for pattern in profile.readers)
    return profile.automatic
