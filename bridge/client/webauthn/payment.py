"""Secure Payment Confirmation: a sign-in whose client data holds a transaction that the caller shows."""

from __future__ import annotations

from typing import Any

from bridge.client.extensions.plain import THIRD_PARTY_PAYMENT
from bridge.client.options import RequestOptions
from bridge.client.reasons import PAYMENT_NOT_ENABLED, UNSUPPORTED_OPTIONS
from bridge.client.webauthn.scope import Scope
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire.codec import to_json
from bridge.wire.errors import INVALID_REQUEST


def transaction(options: RequestOptions, scope: Scope) -> dict[str, Any] | None:
    """The client data's `payment` member, or None if this is an ordinary sign-in."""
    payment = options.extensions and options.extensions.payment
    if not payment or not payment.is_payment:
        return None
    for name, value in (("total", payment.total), ("instrument", payment.instrument)):
        if value is None:
            path = f"publicKey.extensions.payment.{name}"
            raise INVALID_REQUEST(f"`{path}`: this member is required, but missing.", member=path)
    if payment.rp_id not in (None, scope.rp_id):
        raise UNSUPPORTED_OPTIONS(f"`payment.rpId` must be the ceremony's RP ID, {scope.rp_id}. Correct it.")
    if not options.allow_credentials:
        raise UNSUPPORTED_OPTIONS("A payment needs `allowCredentials`. List the instrument's credentials.")
    top_origin = str(scope.top_origin or scope.origin)
    if scope.top_origin and payment.top_origin not in (None, top_origin):
        raise UNSUPPORTED_OPTIONS(f"`payment.topOrigin` must be the request's, {top_origin}. Correct it.")
    members: dict[str, Any] = {"rpId": scope.rp_id, "topOrigin": top_origin, **to_json(payment)}
    del members["isPayment"]
    return members


def check_third_party(authenticator_data: bytes) -> None:
    """The credential's owner consents to other origins by registering it with the extension."""
    if AuthenticatorData.parse(authenticator_data).extensions.get(THIRD_PARTY_PAYMENT) is not True:
        raise PAYMENT_NOT_ENABLED(
            "This credential was not registered with the `payment` extension, so it serves only its site. "
            "Register it again with `payment.isPayment`."
        )
