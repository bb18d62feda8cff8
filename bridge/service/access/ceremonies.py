"""Which ceremonies a caller may run, and which credentials may answer them."""

from __future__ import annotations

from collections.abc import Iterable

from bridge.client.options import CreationOptions, RequestOptions
from bridge.client.webauthn.scope import Scope
from bridge.service.access import patterns
from bridge.service.access.policy import Grants
from bridge.service.reasons import RAW_CREDENTIAL
from bridge.store import Source, Store


def require_scope(grants: Grants, scope: Scope, options: CreationOptions | RequestOptions) -> None:
    grants.require_origin(str(scope.origin), scope.rp_id)
    if scope.top_origin:
        grants.require_origin(str(scope.top_origin), scope.rp_id)
    if options.extensions and options.extensions.hmac_get_secret:
        grants.require_raw_salts(str(scope.origin), scope.rp_id)


def refuse_raw_credentials(store: Store, rp_id: str, appid: str | None, ids: Iterable[bytes]) -> None:
    """On a web route, for every caller. A key cannot tell a web site's RP ID from a raw one spelt alike."""
    for credential_id in ids:
        for name in filter(None, (rp_id, appid)):
            stored = store.credentials.get(name, credential_id)
            if stored and (stored.raw or (stored.source is Source.ENROLLMENT and not patterns.is_web(name))):
                raise RAW_CREDENTIAL(
                    f"This credential for {name} was made without an origin, so no web origin may use it. "
                    "Use /raw/get (`fido-bridge raw get`)."
                )
