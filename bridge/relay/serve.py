"""Puts the relay together, on uhid or on a report socket."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bridge.hid_device.ctaphid import Ctaphid
from bridge.hid_device.report_socket import ReportSocket
from bridge.hid_device.server import HidServer
from bridge.hid_device.uhid import MAX_REQUEST_SIZE, Uhid, open_uhid
from bridge.relay import uhid_access
from bridge.relay.appearance import Appearance
from bridge.relay.cards import Cards
from bridge.relay.key import RelayKey
from bridge.relay.prompts import Notify, TapPrompt
from bridge.relay.reasons import CANNOT_RELAY
from bridge.relay.usb_keys import usb_key_present
from transports.usb.watch import RELAY_NAME

VENDOR_ID, PRODUCT_ID = 0x1209, 0x0002  # From the range that pid.codes leaves open to all.


@contextmanager
def on_socket(cards: Cards, notify: Notify, path: Path) -> Iterator[None]:
    key, socket = RelayKey(cards, TapPrompt(notify)), ReportSocket(path)
    server = HidServer(Ctaphid(key, socket.send), key.answer)
    with ExitStack() as undo:
        undo.callback(server.abort)
        undo.callback(socket.close)
        try:
            socket.listen(server.receive, on_hang_up=server.abort)
        except OSError as error:
            remedy = (
                "Another program or a file has that path. Stop the program, or choose another path."
                if error.errno == errno.EADDRINUSE
                else "Choose a path of at most 107 bytes, in a folder that you may write to."
            )
            raise CANNOT_RELAY(f"Cannot listen on {path}: {error.strerror or error}. {remedy}") from None
        yield


@contextmanager
def on_uhid(cards: Cards, notify: Notify, *, always: bool) -> Iterator[None]:
    try:
        uhid = Uhid(open_uhid())
    except OSError as error:
        raise uhid_access.explain(error) from None
    key = RelayKey(
        cards, TapPrompt(notify), beside_usb_key=usb_key_present, max_request_size=MAX_REQUEST_SIZE
    )
    server = HidServer(Ctaphid(key, uhid.send), key.answer)

    def set_visible(visible: bool) -> None:
        if visible:
            uhid.create(RELAY_NAME, VENDOR_ID, PRODUCT_ID)
        else:
            server.abort()
            uhid.destroy()

    def on_use(in_use: bool) -> None:
        if not in_use:  # A program that is killed sends no CANCEL, and the next tap must not go to it.
            server.abort()
        appearance.set_in_use(in_use)

    appearance = Appearance(lambda: always or bool(cards.present), usb_key_present, set_visible)
    with ExitStack() as undo:
        uhid.start(server.receive, on_use)
        undo.callback(uhid.close)
        undo.callback(appearance.close)
        cards.on_change = appearance.update
        appearance.update()
        yield
