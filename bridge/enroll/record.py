"""An enrolled credential as outputs, exports and the hook see it."""

from __future__ import annotations

from bridge.enroll import names
from bridge.store.enrollments import Verification
from bridge.store.raw_keys import raw_key
from bridge.wire.codec import Binary, Message


class Record(Message, kw_only=True):
    """Nothing in it changes with use, so the same key always gives the same export."""

    user: str
    display_name: str | None
    rp_id: str
    credential_id: Binary
    public_key: Binary  # COSE_Key
    algorithm: str  # Its name, such as ES256.
    discoverable: bool
    verification: Verification | None
    model: str | None
    aaguid: str | None
    trust: str | None
    serial: str | None
    port: str | None
    virtual: bool
    station: str
    profile: str
    enrollment: str
    enrolled_at: str
    hidden: bool = False  # The key shows it only to a verified user.

    def __post_init__(self) -> None:
        # Root writes these into its files, and takes nobody's word for them.
        if problem := names.problem(self.user):
            raise ValueError(f"the user name {problem}")

    @property
    def key_parts(self) -> tuple[bytes, ...]:
        return raw_key(self.public_key).parts


class Snapshot(Message, kw_only=True):
    """What an output must hold, and what it must not. Whatever else it holds is someone else's."""

    live: list[Record]
    withdrawn: list[Record]
