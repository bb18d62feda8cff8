"""Whether a request calls for a phone. Pure."""

from __future__ import annotations

from bridge.client.webauthn.request import AuthenticationRequest, RegistrationRequest

_TRANSPORTS = frozenset({"hybrid", "cable"})  # The second is the older name.


def calls_for_phone(request: RegistrationRequest | AuthenticationRequest) -> bool:
    hints = request.options.hints or ()
    if isinstance(request, RegistrationRequest):
        # It has no allow list, so a phone will do unless it asks for something else.
        built_in = request.options.selection.authenticator_attachment == "platform"
        return "hybrid" in hints or not ("security-key" in hints or built_in)
    listed = (entry.transports or () for entry in request.options.allow_credentials or ())
    wanted = "hybrid" in hints or not request.allowed or any(map(_TRANSPORTS.intersection, listed))
    return wanted and request.user_presence
