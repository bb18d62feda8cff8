"""What the caller knows and requires before it sees a response. All of it is immutable."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from msgspec import Struct
from msgspec.structs import force_setattr

NO_OWNER = b""


class Requirements(Struct, frozen=True, kw_only=True):
    """What web and raw ceremonies have in common."""

    rp_id: str
    require_user_presence: bool = True
    require_user_verification: bool = False
    algorithms: tuple[int, ...] | None = None
    """The COSE algorithms that were requested. None accepts every supported one."""
    allow_credentials: tuple[bytes, ...] = ()
    """The credential IDs that may answer. Empty accepts any."""
    user_handle: bytes | None = None
    """The handle of the user, if the user was identified before the ceremony."""
    require_user_handle: bool = False
    """Set this if the user is to be identified by the response alone."""
    require_resident_key: bool = False
    require_conforming_certificate: bool = True
    """If false, a `packed` certificate that breaks 8.2.1 is a warning, and the statement attests nothing."""
    extensions: Mapping[str, Any] | None = None
    """The request's `extensions` in JSON form. None means unknown, so that outputs are not compared."""

    def __post_init__(self) -> None:
        if type(self.allow_credentials) is not tuple:
            _freeze(self, "allow_credentials")
        if self.algorithms is not None:
            _freeze(self, "algorithms")
        if self.extensions is not None:
            force_setattr(self, "extensions", MappingProxyType(dict(self.extensions)))


class Expected(Requirements, frozen=True, kw_only=True):
    """A web ceremony."""

    origins: tuple[str, ...]
    """Every origin that may appear in the client data, exactly as spelled there; related ones included."""
    challenge: bytes
    appid: str | None = None
    """The U2F AppID that the request offered. It defaults to `appid` in `extensions`."""
    allow_cross_origin: bool = False
    top_origins: tuple[str, ...] = ()
    """The pages that may embed the ceremony, given `allow_cross_origin`."""
    allow_ip_rp_id: bool = False

    def __post_init__(self) -> None:
        Requirements.__post_init__(self)
        if type(self.origins) is not tuple:
            _freeze(self, "origins")
        if type(self.top_origins) is not tuple:
            _freeze(self, "top_origins")
        if self.appid is None and self.extensions and isinstance(self.extensions.get("appid"), str):
            force_setattr(self, "appid", self.extensions["appid"])


class RawExpected(Requirements, frozen=True, kw_only=True):
    """A ceremony outside the web: `rp_id` is any text, such as `pam://host`, and there is no client data."""

    client_data_hash: bytes


class CredentialRecord(Struct, frozen=True):
    """What is remembered of a credential (WebAuthn 4). What is None is unknown, and so not compared."""

    public_key: bytes
    """The COSE key."""
    sign_count: int = 0
    backup_eligible: bool | None = None
    user_handle: bytes | None = None
    """NO_OWNER if the credential is known to belong to no user."""
    credential_id: bytes | None = None


def _freeze(requirements: Requirements, name: str) -> None:
    values = getattr(requirements, name)
    # `in` on a lone string would accept any part of it.
    if isinstance(values, str | bytes):
        raise TypeError(f"`{name}` takes a sequence of values, not a single one")
    force_setattr(requirements, name, tuple(values))
