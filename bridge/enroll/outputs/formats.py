"""The export formats. All are pure: they turn records, and a file's old content, into text."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bridge.enroll.outputs import inventory, pam, ssh
from bridge.enroll.profile import COSE_ALGORITHMS, PAM, SSH
from bridge.enroll.reasons import UNFIT_FOR_EXPORT
from bridge.enroll.record import Record, Snapshot


@dataclass(frozen=True, slots=True)
class Format:
    render: Callable[[Sequence[Record]], str]
    # It returns content that needs no change as it is, even if a spreadsheet has saved it in its own way.
    # It raises `BridgeError` for content that it would spoil.
    merge: Callable[[bytes, Snapshot], bytes]
    prefix: str = ""  # Of the RP IDs that it is meant for.
    algorithms: tuple[str, ...] = tuple(COSE_ALGORITHMS)

    def select(self, records: Sequence[Record], rp_ids: Sequence[str]) -> list[Record]:
        self.require_fitting(chosen := self.meant_for(records, rp_ids))
        return chosen

    def meant_for(self, records: Sequence[Record], rp_ids: Sequence[str]) -> list[Record]:
        """The records for those of `rp_ids` that suit this format or, if none does, for all of them."""
        suitable = self.rp_ids_among(rp_ids)
        return [record for record in records if record.rp_id in suitable]

    def rp_ids_among(self, rp_ids: Sequence[str]) -> Sequence[str]:
        return [rp_id for rp_id in rp_ids if rp_id.startswith(self.prefix)] or rp_ids

    def fitting(self, records: Sequence[Record]) -> list[Record]:
        return [record for record in records if record.algorithm in self.algorithms]

    def require_fitting(self, records: Sequence[Record]) -> None:
        if unfit := next((record for record in records if record.algorithm not in self.algorithms), None):
            raise UNFIT_FOR_EXPORT(
                f"The format cannot hold the credential of {unfit.user} for {unfit.rp_id}, which is "
                f"{unfit.algorithm}. Export it as JSON, or delete it and enroll the key with ES256."
            )


FORMATS = {
    "pam-u2f": Format(pam.render, pam.merge, PAM),
    "ssh": Format(ssh.render, ssh.merge, SSH, ssh.ALGORITHMS),
    "json": Format(inventory.render_json, inventory.merge_json),
    "csv": Format(inventory.render_csv, inventory.merge_csv),
}
