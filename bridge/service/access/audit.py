"""What a call leaves in the audit log, and in whose trail."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from bridge.service.access.caller import Caller
from bridge.service.access.policy import Grants
from bridge.service.reasons import MISSING_GRANT

if TYPE_CHECKING:
    from bridge.store import Store

log = logging.getLogger(__name__)


@dataclass(slots=True)
class AuditNote:
    """An operation fills this in as it learns. If it raises, the result and reason code are the error's."""

    event: str | None
    result: str = "ok"
    reason_code: str | None = None
    rp_id: str | None = None
    credential_id: bytes | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    key_answered: bool = False  # A key has done something for `rp_id`, whoever asked.
    stored: bool = False

    def as_filed(self, grants: Grants) -> AuditNote:
        """Anyone can name an RP ID. All that a stranger to it can add to its trail is their own refusal."""
        refused = self.reason_code == MISSING_GRANT.code
        if self.rp_id is None or refused or self.key_answered or grants.sees(self.rp_id):
            return self
        return replace(self, rp_id=None, fields=self.fields | {"claimedRpId": self.rp_id})

    def write(self, store: Store, caller: Caller) -> int:
        assert self.event
        return store.audit.record(
            self.event,
            result=self.result,
            caller=str(caller),
            rp_id=self.rp_id,
            credential_id=self.credential_id,
            reason_code=self.reason_code,
            fields=self.fields,
        )

    def log(self, caller: Caller) -> None:
        if log.isEnabledFor(logging.INFO):
            from bridge.store import credential_id_hash  # Late, like the store itself.

            fields = {
                "caller": str(caller),
                "rpId": self.rp_id,
                "credentialIdHash": self.credential_id and credential_id_hash(self.credential_id),
                "result": self.result,
                "reasonCode": self.reason_code,
            }
            log.info(self.event, extra={"fields": fields | self.fields})
