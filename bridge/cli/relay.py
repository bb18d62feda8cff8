"""The `relay` command."""

from __future__ import annotations

import logging
import signal
from contextlib import ExitStack, closing
from pathlib import Path

import click

from bridge.daemon import logs, systemd
from bridge.daemon.coredump import forbid_core_dumps
from bridge.relay import serve
from bridge.relay.cards import Cards
from bridge.relay.prompt_socket import SYSTEM_PROMPTS, PromptSocket, show_prompts
from bridge.relay.prompts import Notify
from bridge.relay.reasons import CANNOT_RELAY
from bridge.service.config.config_file import load_config
from bridge.service.prompts.notifications import Notification
from transports.errors import BadSpec
from transports.monitor import NO_NFC_LIBRARY, Monitor
from transports.spec import NFC, canonical

_STOP = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}

log = logging.getLogger(__name__)


class _NoNotification:
    def __init__(self, *_: object) -> None: ...

    def close(self) -> None: ...


def _reader_spec(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        return None if name is None else canonical(NFC + name.strip())
    except BadSpec:
        raise click.BadParameter(
            "Give a part of the reader's name, as `fido-bridge list` shows it."
        ) from None


@click.command()
@click.option("--reader", metavar="NAME", callback=_reader_spec, help="Only readers with NAME in their name.")
@click.option(
    "--exclude-reader",
    "excluded",
    metavar="NAME",
    multiple=True,
    help="Leave alone the readers with NAME in their name. May be repeated.",
)
@click.option("--always", is_flag=True, help="Keep the USB key present even without a card.")
@click.option(
    "--socket",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="PATH",
    help="Serve a report socket instead of a hidraw device. It is always there.",
)
# The two ends of the units that `install --relay` adds.
@click.option("--send-prompts", is_flag=True, hidden=True)
@click.option("--show-prompts", "only_prompts", is_flag=True, hidden=True)
def relay(
    reader: str | None,
    excluded: tuple[str, ...],
    always: bool,
    socket: Path | None,
    send_prompts: bool,
    only_prompts: bool,
) -> None:
    """Present an NFC key or smart card as a USB key, until interrupted.

    Browsers, ssh, pam_u2f and systemd-cryptsetup can then use it. Their requests need no grant, and
    fido-bridge does not verify the answers.
    """
    config = load_config()
    notify: Notify = Notification if config.prompts.notifications else _NoNotification
    if only_prompts:
        _show_prompts(notify)
        return
    logs.configure(config.log_level)
    forbid_core_dumps()
    with ExitStack() as stack:
        # Threads inherit this, so every signal waits for `sigwait`.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP)
        stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        if send_prompts:
            notify = stack.enter_context(closing(PromptSocket(SYSTEM_PROMPTS))).notify
        excluded, specs = (*config.transports.exclude_readers, *excluded), [reader] if reader else []
        monitor = stack.enter_context(Monitor(usb=False, excluded_readers=excluded, specs=specs))
        if problem := monitor.problems().get("nfc"):
            if problem == NO_NFC_LIBRARY:
                raise CANNOT_RELAY(problem.message)
            log.warning(problem.message)  # A reader, or pcscd, may yet come.
        cards = stack.enter_context(closing(Cards()))
        stack.enter_context(
            serve.on_socket(cards, notify, socket) if socket else serve.on_uhid(cards, notify, always=always)
        )
        cards.follow(monitor, reader)
        log.info("relaying", extra={"fields": {"on": f"socket:{socket}" if socket else "uhid"}})
        systemd.notify("READY=1")
        signal.sigwait(_STOP)


def _show_prompts(notify: Notify) -> None:
    try:
        show_prompts(SYSTEM_PROMPTS, notify)
    except OSError as error:
        raise CANNOT_RELAY(
            f"No relay answers at {SYSTEM_PROMPTS}: {error.strerror}. "
            "See `systemctl status fido-bridge-relay`."
        ) from None
