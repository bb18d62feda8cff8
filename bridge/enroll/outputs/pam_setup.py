"""How pam_u2f is installed and configured on this machine, which decides what a mapping may hold."""

from __future__ import annotations

import os
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bridge.enroll.profile import PAM

ROOT = Path("/")
_MODULES = ("usr/lib*/security/pam_u2f.so", "usr/lib/*/security/pam_u2f.so", "lib*/security/pam_u2f.so")
_DEFAULTS = "etc/security/pam_u2f.conf"  # Since 1.4.
_MAX_DEVICES = 24


@dataclass(frozen=True, slots=True)
class Service:
    """A line in /etc/pam.d that loads the module."""

    file: Path
    options: dict[str, str]


@dataclass(frozen=True, slots=True)
class PamSetup:
    old_module: Path | None  # One from before 1.2. It knows no EdDSA, and in 1.1.0 `nodetect` finds no key.
    services: list[Service]  # Those that read the mapping.

    @classmethod
    def find(cls, mapping: Path | None) -> PamSetup:
        real = mapping and os.path.realpath(mapping)
        services = [
            each for each in _services() if os.path.realpath(each.options.get("authfile", "")) == real
        ]
        return cls(_old_module(), services)

    def serves(self, rp_id: str) -> bool:
        """If not, the mapping may be meant for other machines, of which nothing is known."""
        return bool(self.services) or rp_id == f"{PAM}{socket.gethostname()}"

    @property
    def finds_hidden_credentials(self) -> bool:
        """Without `nodetect`, pam_u2f first asks the key for each credential without the PIN."""
        return bool(self.services) and not self.old_module and not self.detecting

    @property
    def detecting(self) -> list[Path]:
        return [service.file for service in self.services if "nodetect" not in service.options]

    @property
    def max_devices(self) -> int:
        limits = (service.options.get("max_devices", "") for service in self.services)
        return min(
            (int(x) if re.fullmatch("[1-9][0-9]{0,5}", x) else _MAX_DEVICES for x in limits),
            default=_MAX_DEVICES,
        )


def _old_module() -> Path | None:
    """The module does not state its version, but from 1.2 on it holds the name of the algorithm."""
    for module in (found for pattern in _MODULES for found in ROOT.glob(pattern)):
        with suppress(OSError):
            return None if b"eddsa" in module.read_bytes() else module
    return None


def _services() -> Iterator[Service]:
    defaults = dict(_option(line) for line in _lines(ROOT / _DEFAULTS))
    for file in sorted(ROOT.glob("etc/pam.d/*")):
        for line in _lines(file):
            if arguments := line.partition("pam_u2f.so")[2]:
                words = re.findall(r"\[[^]]*\]|\S+", arguments)
                yield Service(file, defaults | dict(_option(word.strip("[]")) for word in words))


def _lines(file: Path) -> list[str]:
    try:
        text = file.read_text(errors="replace")
    except OSError:
        return []
    return [line.partition("#")[0] + " " for line in text.replace("\\\n", " ").splitlines()]


def _option(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    return name.strip(), value.strip()
