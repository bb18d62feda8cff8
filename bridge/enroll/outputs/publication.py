"""Outputs and the hook, done by this process or by one that may write where this one may not.

The system service is unprivileged, and files such as /etc/u2f_mappings are root's. So it sends a
`Publication` to a socket behind which systemd starts `fido-bridge enroll write-outputs` as root. Paths and
the hook never cross that socket: root takes them from the profile, and from its own `History`.
"""

from __future__ import annotations

import json
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from bridge.enroll.outputs import hook
from bridge.enroll.outputs.files import remove_from, write_outputs
from bridge.enroll.outputs.history import History
from bridge.enroll.outputs.writing import Failures
from bridge.enroll.profile import Output, Profile
from bridge.enroll.reasons import OUTPUT_FAILED
from bridge.enroll.record import Snapshot
from bridge.verify.rejection import Rejected
from bridge.wire import codec
from bridge.wire.errors import INVALID_JSON, BridgeError

WRITER_VARIABLE = "FIDO_BRIDGE_WRITER"
_WRITER_SECONDS = hook.SECONDS + 120


class Publication(Snapshot, kw_only=True):
    # Without one, `withdrawn` is to leave every file that was ever written, but those of the profiles `done`.
    profile: str | None = None
    done: tuple[str, ...] = ()
    user: str | None = None  # Set if nothing has changed but this user's keys.
    announce: str | None = None  # The enrollment that the hook is to hear of.


@dataclass(frozen=True)
class Writer:
    load_profile: Callable[[str], Profile]
    history: History

    def publish(self, publication: Publication) -> None:
        if privileged := os.environ.get(WRITER_VARIABLE):
            _send(privileged, publication)
        else:
            self._carry_out(publication)

    def answer(self, request: bytes) -> bytes:
        """The privileged side."""
        try:
            try:
                self._carry_out(codec.convert(json.loads(request), Publication))
            except (ValueError, RecursionError, Rejected) as error:
                message = f"This is not what the daemon sends ({error}). Run `install` again."
                raise INVALID_JSON(message) from None
        except BridgeError as error:
            return codec.encode({"error": error.to_json(), "status": error.status})
        return b"{}"

    def _carry_out(self, publication: Publication) -> None:
        if publication.profile is None:
            remove_from(self._former_outputs(publication.done), publication.withdrawn)
            return
        profile, failures = self.load_profile(publication.profile), Failures()
        with failures.collected():
            self.history.add(profile.outputs.listed() if publication.live else ())
        # No key goes into a file that is not on record, but revoked ones still come out.
        allowed = Snapshot(live=[], withdrawn=publication.withdrawn) if failures.messages else publication
        with failures.collected():
            write_outputs(profile, allowed, publication.user)
        failures.raise_any()
        records = [record for record in publication.live if record.enrollment == publication.announce]
        if profile.hook and records:
            hook.run_hook(profile.hook, records)

    def _former_outputs(self, done: tuple[str, ...]) -> list[Output]:
        current: set[Output] = set()
        for name in done:
            with suppress(BridgeError):
                current.update(self.load_profile(name).outputs.listed())
        return [output for output in self.history.outputs() if output not in current]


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
