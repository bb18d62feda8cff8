"""The register of defects. Each module in `defects/` adds those of one group of checks."""

from dataclasses import dataclass, field
from importlib import import_module

from bridge.lab.catalog import MODULES
from tests.lab.bench import every_check

_DEFECTS = []


@dataclass
class Defect:
    check_id: str
    says: str
    mutations: tuple
    key: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    status: str = "failed"

    @property
    def has_control(self):
        """Whether its key is unusual, and so must be shown to pass without the mutations."""
        return bool(self.mutations and (self.key.keys() - {"nfc"} or "metadata" in self.settings))


def defect(check_id, says, *mutations, settings=None, **key):
    """With `mutations`, the check must fail with a message that contains `says`.

    `key` goes to `slot_with` (profile, nfc, quirks, pin), and `settings` to the run (metadata, timeouts).
    """
    _DEFECTS.append(Defect(check_id, says, mutations, key, settings or {}))


def leeway(check_id, says, *mutations, settings=None):
    """With `mutations`, the key still conforms, and the check must only observe what `says` says."""
    _DEFECTS.append(Defect(check_id, says, mutations, {}, settings or {}, "observed"))


def all_defects(status="failed"):
    """Each with its check. `defects/` has a module for each module in `bridge.lab.checks`."""
    for module in MODULES:
        import_module(f"tests.lab.defects.{module}")
    checks = {check.id: check for check in every_check()}
    return [(checks[each.check_id], each) for each in _DEFECTS if each.status == status]
