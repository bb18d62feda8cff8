"""The `virtual` command."""

from __future__ import annotations

import difflib
import errno
import os
import signal
from collections.abc import Sequence
from pathlib import Path

import click

from bridge.cli import tty
from bridge.cli.options import json_option
from bridge.cli.output import print_json, print_table, say, tell
from bridge.hid_device.uhid import UHID_PATH
from bridge.virtual.authenticator import Authenticator, Quirk, User, profiles
from bridge.virtual.wire import Card, HidKey, HidQuirk, NfcQuirk, Port, SocketPort, UhidPort, VpcdPort
from bridge.virtual.wire.reasons import CANNOT_SERVE_VIRTUAL
from bridge.virtual.wire.vpcd import VPCD_PORT, connect_to_vpcd

AnyQuirk = Quirk | HidQuirk | NfcQuirk

_QUIRKS: dict[str, AnyQuirk] = {quirk.value: quirk for quirk in (*Quirk, *HidQuirk, *NfcQuirk)}
_WAYS = ("--socket", "--uhid", "--vpcd")
_TOUCH, _REPLUG = signal.SIGUSR1, signal.SIGUSR2
_LIFTED = signal.SIGIO  # Our own, from the card's thread to the main one.
_SIGNALS = {_TOUCH, _REPLUG, _LIFTED, signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_PATH = click.Path(path_type=Path, dir_okay=False)


def _find_quirks(_: click.Context, __: click.Parameter, names: Sequence[str]) -> list[AnyQuirk]:
    for name in names:
        if name not in _QUIRKS:
            close = "".join(
                f" Did you mean {match}?" for match in difflib.get_close_matches(name, _QUIRKS, 1)
            )
            raise click.BadParameter(f"There is no quirk {name!r}.{close} See --list-quirks.")
    return [_QUIRKS[name] for name in names]


@click.command()
@click.option("--socket", type=_PATH, metavar="PATH", help="Serve it as the device socket:PATH.")
@click.option("--uhid", is_flag=True, help=f"Serve it as a hidraw device, through {UHID_PATH}.")
@click.option("--vpcd", is_flag=True, help="Serve it as a card on pcscd's virtual reader.")
@click.option(
    "--vpcd-port",
    type=click.IntRange(1, 65535),
    default=VPCD_PORT,
    show_default=True,
    help="That reader's port.",
)
@click.option("--state", type=_PATH, metavar="FILE", help="Keep its credentials and PIN in FILE.")
@click.option(
    "--model",
    metavar="NAME|AAGUID",
    default=profiles.CTAP_2_1.name,
    show_default=True,
    help=f"A model from the FIDO metadata, or one of {', '.join(profiles.BUILT_IN)}.",
)
@click.option(
    "--quirk", "quirks", metavar="NAME", multiple=True, callback=_find_quirks, help="Turn a quirk on."
)
@click.option("--pin-file", metavar="FILE", help="Give a new key the PIN in FILE (- is standard input).")
@click.option("--ask-pin", is_flag=True, help="Give a new key a PIN that is typed on the terminal.")
@click.option("--wait-for-touch", is_flag=True, help="Wait for SIGUSR1 whenever it needs a touch.")
@click.option(
    "--pace",
    type=click.IntRange(0, 1000),
    metavar="MS",
    default=0,
    help="Milliseconds for each report or APDU.",
)
@click.option("--list-quirks", is_flag=True, help="List the quirks, and exit.")
@json_option
def virtual(
    socket: Path | None,
    uhid: bool,
    vpcd: bool,
    vpcd_port: int,
    state: Path | None,
    model: str,
    quirks: list[AnyQuirk],
    pin_file: str | None,
    ask_pin: bool,
    wait_for_touch: bool,
    pace: int,
    list_quirks: bool,
    as_json: bool,
) -> None:
    """Serve a virtual key to other programs, until interrupted. It is for tests, and protects nothing.

    SIGUSR1 touches it, now or when it next asks. SIGUSR2 plugs it in, or taps it, again.
    """
    if list_quirks:
        _list_quirks(as_json)
        return
    ways = [way for way, given in zip(_WAYS, (socket, uhid, vpcd), strict=True) if given]
    if len(ways) != 1:
        raise click.UsageError("Give exactly one of --socket PATH, --uhid and --vpcd.")
    for quirk in quirks:
        if not _works_with(quirk, ways[0]):
            raise click.UsageError(
                f"The quirk {quirk.value} does not work with {ways[0]}. See --list-quirks."
            )

    authenticator = Authenticator(
        profiles.find(model),
        quirks=[quirk for quirk in quirks if isinstance(quirk, Quirk)],
        pin=_new_pin(pin_file, ask_pin, state),
        user=User(None) if wait_for_touch else User(),
        state_file=state,
    )
    port: Port
    if vpcd:
        card = Card(authenticator, quirks=[q for q in quirks if isinstance(q, NfcQuirk)], pace=pace / 1000)
        port = VpcdPort(card, lambda: connect_to_vpcd(vpcd_port), lambda: os.kill(os.getpid(), _LIFTED))
        place = f"the virtual reader at port {vpcd_port}"
    else:
        key = HidKey(authenticator, quirks=[q for q in quirks if isinstance(q, HidQuirk)], pace=pace / 1000)
        port = SocketPort(key, socket) if socket else UhidPort(key)
        place = f"socket:{socket}" if socket else UHID_PATH
    _serve(port, authenticator, place, as_json)


def _works_with(quirk: AnyQuirk, way: str) -> bool:
    if quirk in (NfcQuirk.ACCESS_DENIED, NfcQuirk.HELD_BY_ANOTHER):
        return False  # These are pcscd's doing, not a card's.
    if quirk is HidQuirk.NO_PERMISSION:
        return way == "--socket"  # udev decides who may open a hidraw node.
    return not isinstance(quirk, HidQuirk if way == "--vpcd" else NfcQuirk)


def _list_quirks(as_json: bool) -> None:
    rows = [
        (name, ways, quirk.meaning, quirk.report)
        for name, quirk in _QUIRKS.items()
        if (ways := [way for way in _WAYS if _works_with(quirk, way)])
    ]
    members = ("name", "worksWith", "meaning", "report")
    if as_json:
        print_json({"quirks": [dict(zip(members, row, strict=True)) for row in rows]})
    else:
        print_table(("QUIRK", "WORKS WITH", "MEANING"), [row[:3] for row in rows])


def _new_pin(pin_file: str | None, ask: bool, state: Path | None) -> str | None:
    if pin_file is None and not ask:
        return None
    if pin_file is not None and ask:
        raise click.UsageError("Give only one of --pin-file and --ask-pin.")
    if state and os.path.lexists(state):
        tell(f"{state} holds a key already, and its PIN stays as it is.", colour="yellow")
        return None
    if pin_file is not None:
        from bridge.cli.terminal import read_pin_file

        return read_pin_file(pin_file)
    if not tty.available():
        raise click.UsageError("--ask-pin needs a terminal. Use --pin-file instead.")
    pin = tty.ask("PIN for the virtual key:", secret=True)
    if pin is None or tty.ask("Once more:", secret=True) != pin:
        raise click.UsageError("The same PIN was not typed twice. Try again.")
    return pin


def _serve(port: Port, authenticator: Authenticator, place: str, as_json: bool) -> None:
    # Threads inherit this, so every signal waits for `sigwait` and none interrupts a change of state.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        _plug(port, place)
        if as_json:
            print_json({"model": authenticator.profile.name, "servedOn": place, "pid": os.getpid()})
        else:
            say(f"Serving a virtual key ({authenticator.profile.name}) on {place}, as process {os.getpid()}.")
        while (number := signal.sigwait(_SIGNALS)) in (_TOUCH, _REPLUG, _LIFTED):
            if number == _LIFTED:
                tell(
                    f"The card is off the reader. `kill -USR2 {os.getpid()}` taps it again.", colour="yellow"
                )
            elif number == _REPLUG:
                port.unplug()
                _plug(port, place)
                tell("Plugged in again.")
            else:
                authenticator.user.touch()
    finally:
        port.unplug()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _plug(port: Port, place: str) -> None:
    try:
        port.plug()
    except OSError as error:
        raise CANNOT_SERVE_VIRTUAL(
            f"Cannot serve a key on {place}: {error.strerror or error}. {_remedy(port, error)}"
        ) from None


def _remedy(port: Port, error: OSError) -> str:
    if isinstance(port, VpcdPort):
        return "Install vsmartcard-vpcd, and start pcscd."
    if isinstance(port, UhidPort):
        return "Run `sudo modprobe uhid`, and this command as root."
    if error.errno == errno.EADDRINUSE:
        return "Stop what is serving there, or choose another path."
    return "Choose a path of at most 107 bytes, in a folder that you may write to."
