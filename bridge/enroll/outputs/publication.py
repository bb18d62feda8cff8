"""Outputs and the hook, done by this process or by one that may write where this one may not.

The system service is unprivileged, and files such as /etc/u2f_mappings are root's. So it sends a
`Publication` to a socket behind which systemd starts `fido-bridge enroll write-outputs` as root. Paths and
the hook never cross that socket: root reads them from the profile itself.
"""

from __future__ import annotations

import json
import os
import socket
from collections.abc import Callable

from bridge.enroll.outputs import hook
from bridge.enroll.outputs.files import write_outputs
from bridge.enroll.profile import Profile
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.enroll.record import Snapshot
from bridge.verify.rejection import Rejected
from bridge.wire import codec
from bridge.wire.errors import INVALID_JSON, BridgeError

WRITER_VARIABLE = "FIDO_BRIDGE_WRITER"
_WRITER_SECONDS = hook.SECONDS + 120


class Publication(Snapshot, kw_only=True):
    profile: str
    announce: str | None = None  # The enrollment that the hook is to hear of.


def publish(profile: Profile, publication: Publication) -> None:
    if writer := os.environ.get(WRITER_VARIABLE):
        _send(writer, publication)
    else:
        _carry_out(profile, publication)


def answer(request: bytes, load_profile: Callable[[str], Profile]) -> bytes:
    """The privileged side."""
    try:
        try:
            publication = codec.convert(json.loads(request), Publication)
            _carry_out(load_profile(publication.profile), publication)
        except (ValueError, RecursionError, Rejected) as error:
            raise INVALID_JSON(f"This is not what the daemon sends ({error}). Run `install` again.") from None
    except BridgeError as error:
        return codec.encode({"error": error.to_json(), "status": error.status})
    return b"{}"


def _carry_out(profile: Profile, publication: Publication) -> None:
    write_outputs(profile, publication)
    records = [record for record in publication.live if record.enrollment == publication.announce]
    if profile.hook and records:
        hook.run_hook(profile.hook, records)


def _send(writer: str, publication: Publication) -> None:
    try:
        with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
            connection.settimeout(_WRITER_SECONDS)
            connection.connect(writer)
            connection.sendall(codec.encode(publication))
            connection.shutdown(socket.SHUT_WR)
            reply = json.load(replies)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise OUTPUT_FAILED(
            f"The writer of outputs at {writer} did not answer ({cause}). "
            "See `journalctl -u 'fido-bridge-outputs*'`."
        ) from None
    if "error" in reply:
        raise BridgeError.from_json(reply["error"], reply["status"])
