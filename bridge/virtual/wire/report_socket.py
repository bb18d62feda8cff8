"""Serves a key on a Unix SOCK_SEQPACKET socket: one report a message, for the device `socket:PATH`."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

from bridge.hid_device.report_socket import ReportSocket
from bridge.virtual.wire.hid_key import HidKey
from bridge.virtual.wire.port import Port
from bridge.virtual.wire.quirks import HidQuirk


class SocketPort(Port):
    """Many may connect, and each sees every reply, as on hidraw. Unplugging removes the socket."""

    def __init__(self, key: HidKey, path: Path | str) -> None:
        super().__init__()
        self.key = key
        self.path = Path(path)
        self.spec = f"socket:{path}"

    def _is_late(self) -> bool:
        return HidQuirk.ARRIVES_LATE in self.key.quirks

    def _connect(self, undo: ExitStack) -> None:
        socket = ReportSocket(self.path)
        undo.callback(socket.close)
        self.key.power_on(socket.send, self.unplug)
        undo.callback(self.key.power_off)
        socket.listen(self.key.write, mode=0 if HidQuirk.NO_PERMISSION in self.key.quirks else 0o600)
