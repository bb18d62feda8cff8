"""The sample credential as the store keeps it, and who may use it."""

import os

from bridge.store import Credential, Source
from bridge.verify import base64url
from bridge.wire.codec import Binary
from tests.trust import samples

PUBLIC_KEY = samples.CREDENTIAL_KEY.cose_bytes()
CREDENTIAL_ID = samples.credential().id
INLINE = {"publicKey": base64url.encode(PUBLIC_KEY), "signCount": 0}


def store_credential(store, **changes):
    fields = {"rp_id": samples.RP_ID, "algorithm": -7, "source": Source.CEREMONY, "sign_count": 5, **changes}
    store.credentials.add(
        Credential(credential_id=Binary(CREDENTIAL_ID), public_key=Binary(PUBLIC_KEY), **fields)
    )


def stored_credential(store):
    return store.credentials.require(samples.RP_ID, CREDENTIAL_ID)


def sign_in(sign_count=6, **members):
    """A request for `evaluate` or `replay`."""
    return samples.request(samples.assertion(sign_count), **members)


def only_for(origin, registry=False):
    """A configuration that confines this user to one origin."""
    rule = f"{{user: {os.geteuid()}, origins: ['{origin}'], registry: {registry}}}"
    return f"trust_own_user: false\ncallers: [{rule}]"
