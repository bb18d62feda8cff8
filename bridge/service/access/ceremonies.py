"""Which ceremonies a caller may run, and which credentials may answer them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bridge.client.interaction import Account
from bridge.client.options import CreationOptions, RequestOptions
from bridge.client.webauthn.scope import Scope
from bridge.service.access import patterns
from bridge.service.access.policy import Grants
from bridge.service.context import Bridge
from bridge.service.reasons import RAW_CREDENTIAL
from bridge.store import Provenance, Source
from bridge.wire.errors import BridgeError


def require_scope(grants: Grants, scope: Scope, options: CreationOptions | RequestOptions) -> None:
    grants.require_origin(str(scope.origin), scope.rp_id)
    if scope.top_origin:
        grants.require_origin(str(scope.top_origin), scope.rp_id)
    if options.extensions and options.extensions.hmac_get_secret:
        grants.require_raw_salts(str(scope.origin), scope.rp_id)


def require_may_replace(grants: Grants, bridge: Bridge, rp_id: str, options: CreationOptions) -> None:
    """A key keeps one passkey for an RP ID and user ID, so a new one destroys a raw tool's."""
    if options.resident_key != "discouraged" and not grants.sees_all:
        for stored in bridge.store.credentials.with_user_handle(rp_id, options.user.id):
            if stored.raw and stored.discoverable is not False:
                grants.require_raw_rp_id(rp_id)


def refuse_raw(rp_id: str, stored: Provenance | None) -> None:
    """On a web route, for every caller. A key cannot tell a web site's RP ID from a raw one spelt alike."""
    if _is_raw(rp_id, stored):
        raise _refusal(rp_id)


def refuse_raw_credentials(bridge: Bridge, scope: Scope, ids: Iterable[bytes]) -> None:
    provenance = bridge.check_store().provenance
    for credential_id in ids:
        for name in filter(None, (scope.rp_id, scope.appid)):
            refuse_raw(name, provenance(name, credential_id))


def web_accounts(bridge: Bridge, rp_id: str, accounts: Sequence[Account]) -> list[Account]:
    """Those of a key's accounts that a web route may offer. Raises if there are none."""
    provenance = bridge.store.credentials.provenance
    if offered := [each for each in accounts if not _is_raw(rp_id, provenance(rp_id, each.credential_id))]:
        return offered
    raise _refusal(rp_id)


def _is_raw(rp_id: str, stored: Provenance | None) -> bool:
    return bool(
        stored and (stored.raw or (stored.source is Source.ENROLLMENT and not patterns.is_web(rp_id)))
    )


def _refusal(rp_id: str) -> BridgeError:
    return RAW_CREDENTIAL(
        f"This credential for {rp_id} was made without an origin, so no web origin may use it. "
        "Use /raw/get (`fido-bridge raw get`)."
    )
