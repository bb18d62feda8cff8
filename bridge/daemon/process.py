"""The daemon as a process: start, reload on SIGHUP, stop on SIGTERM."""

from __future__ import annotations

import asyncio
import ctypes
import gc
import logging
import os
import resource
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

from bridge.daemon import logs, systemd
from bridge.daemon.coredump import forbid_core_dumps
from bridge.daemon.listener import listen
from bridge.daemon.one_core import OneCore
from bridge.daemon.server import Server
from bridge.files import paths
from bridge.service.config.settings import Config
from bridge.service.context import Bridge
from bridge.service.enrollment.station import station
from bridge.wire.errors import BridgeError

log = logging.getLogger(__name__)

_EXIT_SECONDS = 1.7
_NEW_OBJECTS = 10_000  # Between two collections.
_M_ARENA_MAX = -8  # From glibc's <malloc.h>.


def run(load_config: Callable[[], Config]) -> None:
    forbid_core_dumps()
    _share_one_heap()
    config = load_config()
    logs.configure(config.log_level)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    path = config.socket or paths.socket_to_serve()
    with ExitStack() as stack:
        listener = systemd.activated_socket() or stack.enter_context(listen(path, config.socket_mode))
        bridge = stack.enter_context(Bridge(config))
        bridge.start()
        stack.enter_context(station(bridge))
        asyncio.run(_serve(bridge, listener, load_config))


def _share_one_heap() -> None:
    """glibc gives threads up to eight heaps a core, and each keeps its peak. Python's threads take turns."""
    with suppress(AttributeError):  # Another C library.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _spare_the_collector() -> None:
    """Exempt what is loaded by now, and collect less often: a few requests pass the usual threshold."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(_NEW_OBJECTS, 1, 1)  # The older generations are small now, and need not wait.


async def _serve(bridge: Bridge, listener: socket.socket, load_config: Callable[[], Config]) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, _reload, bridge, load_config)
    async with Server(bridge, on_crowd=OneCore().hold).serving(listener):
        _spare_the_collector()
        log.info("listening", extra={"fields": {"socket": listener.getsockname()}})
        systemd.notify("READY=1")
        await stop.wait()
        log.info("stopping")
        systemd.notify("STOPPING=1")
        # A thread stuck in a driver must not keep the process alive. All that was promised is on disk.
        last_resort = threading.Timer(_EXIT_SECONDS, os._exit, [0])
        last_resort.daemon = True
        last_resort.start()


def _reload(bridge: Bridge, load_config: Callable[[], Config]) -> None:
    try:
        pending = bridge.reconfigure(load_config())
    except BridgeError as error:
        log.error("kept the old configuration", extra={"fields": {"error": error.to_json()}})
        return
    logs.configure(bridge.config.log_level)
    log.info("reloaded the configuration", extra={"fields": {"needsRestart": pending}})
