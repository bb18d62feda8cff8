"""What a request to verify a response says about the ceremony that it came from."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from msgspec import Meta

from bridge.verify.expected import Expected
from bridge.wire import codec
from bridge.wire.codec import Binary, Message
from bridge.wire.errors import INVALID_REQUEST, BridgeError


class Expectations(Message, kw_only=True):
    """The optional members that the verifying routes share."""

    user_verification: Literal["required", "preferred", "discouraged"] | None = None
    # Credential IDs in base64url, or WebAuthn's descriptors.
    allow_credentials: list[str | dict[str, Any]] | None = None
    algorithms: tuple[int, ...] | None = None
    appid: str | None = None
    cross_origin: bool | None = None
    top_origin: str | None = None
    allow_ip_rp_id: bool | None = None
    related_origins: tuple[str, ...] | None = None
    user_handle: Binary | None = None
    extensions: dict[str, Any] | None = None
    scenario_id: Annotated[str, Meta(max_length=200)] | None = None  # The caller's label, for the audit log.

    def expected(self, rp_id: str, origin: str, challenge: bytes) -> Expected:
        return Expected(
            rp_id=rp_id,
            origins=(origin, *(self.related_origins or ())),
            challenge=challenge,
            require_user_verification=self.user_verification == "required",
            allow_credentials=tuple(map(_credential_id, self.allow_credentials or ())),
            algorithms=self.algorithms,
            appid=self.appid,
            allow_cross_origin=bool(self.cross_origin),
            top_origins=(self.top_origin,) if self.top_origin else (),
            allow_ip_rp_id=bool(self.allow_ip_rp_id),
            user_handle=self.user_handle,
            extensions=self.extensions,
        )


def missing(member: str, remedy: str) -> BridgeError:
    """For a member that only some uses of a route require."""
    return INVALID_REQUEST(f"`{member}`: this member is required, but missing. {remedy}", member=member)


def _credential_id(entry: str | dict[str, Any]) -> bytes:
    try:
        return codec.convert(entry.get("id") if isinstance(entry, dict) else entry, Binary)
    except BridgeError:
        raise INVALID_REQUEST(
            "`allowCredentials`: each item must be a credential ID in unpadded base64url, "
            "or an object with one as its `id`.",
            member="allowCredentials",
        ) from None
