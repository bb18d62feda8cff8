"""Choosing among keys by touch."""

from __future__ import annotations

from fido2.ctap import CtapError
from fido2.ctap2.base import Ctap2

from bridge.client import u2f
from bridge.client.interaction import Selected
from bridge.client.session import Purpose, Session
from bridge.ctap import requests
from bridge.ctap.names import Command
from bridge.ctap.replies import speaks, speaks_ctap2
from bridge.ctap.status import ERR
from bridge.verify.algorithms import ES256

# The name that browsers use, and that keys with a display know not to show.
_DUMMY_RP_ID = ".dummy"
_TOUCHED = (ERR.PIN_INVALID, ERR.PIN_NOT_SET, ERR.PIN_AUTH_INVALID, ERR.PIN_BLOCKED, ERR.PIN_AUTH_BLOCKED)


def choose(session: Session) -> None:
    """Return once this is the key that the person means: the only candidate, or the one touched.

    The only candidate has not won yet, so a key that arrives later can still take over.
    """
    if session.candidate.has_alternatives():
        await_touch(session, "select")
        session.candidate.claim()
        session.notify(Selected(message=f"Using {session.device.name}.", device=session.device.id))
    session.candidate.engaged = True


def await_touch(session: Session, purpose: Purpose) -> None:
    """Wait for a touch that changes nothing on the key."""
    if session.over_nfc:
        return  # The tap was the touch, and a card may grant only one for each tap.
    if not speaks_ctap2(session.info):
        u2f.register(session, _DUMMY_RP_ID, bytes(32), purpose)
    else:
        session.with_presence(lambda: _request_touch(session.ctap), purpose)


def _request_touch(ctap: Ctap2) -> None:
    if speaks(ctap.info, 1):
        try:
            ctap.selection()
            return
        except CtapError as error:
            if error.code != ERR.INVALID_COMMAND:
                raise
    # An empty pinUvAuthParam asks for a touch alone. Without the protocol, some keys refuse at once.
    auth = (b"", next(iter(ctap.info.pin_uv_protocols), 1)) if "clientPin" in ctap.info.options else None
    algorithm = (ctap.info.algorithms or [{}])[0].get("alg", ES256.identifier)
    user = {"id": b"\x01", "name": "dummy"}
    request = requests.make_credential(bytes(32), {"id": _DUMMY_RP_ID}, user, [algorithm], pin_uv_auth=auth)
    try:
        ctap.send_cbor(Command.MAKE_CREDENTIAL, request)
    except CtapError as error:
        if error.code not in _TOUCHED:
            raise
