"""A session bus and an X server of the test's own, and a person who answers dialogs on them.

session_bus                     only a bus, as a headless user service has
x_desktop.answer("alt+n")       presses keys in the next dialog, and waits until it has closed
"""

import os
import select
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

from tests.rigs.availability import require
from tests.rigs.daemon import eventually

PATIENCE = 60


@contextmanager
def _server(*command):
    """Gives the address that the server prints once it listens. What it has started ends with it."""
    require(shutil.which(command[0]), f"{command[0]} is not installed")
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, start_new_session=True
    ) as process:
        try:
            assert select.select([process.stdout], [], [], PATIENCE)[0], f"{command[0]} did not start"
            address = process.stdout.readline().strip()
            assert address, f"{command[0]} failed"
            yield address
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


@contextmanager
def _session_bus(monkeypatch, folder):
    for name in ("HOME", "XDG_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("NO_AT_BRIDGE", "1")  # Or GTK starts a second bus, for accessibility.
    monkeypatch.setenv("GIO_USE_VFS", "local")
    for name in ("XDG_SESSION_TYPE", "QT_QPA_PLATFORM", "GDK_BACKEND"):
        monkeypatch.delenv(name, raising=False)
    listen = f"--address=unix:path={folder}/bus"
    with _server("dbus-daemon", "--session", "--nofork", "--print-address", listen) as address:
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address)
        yield


def _xdotool(*arguments):
    return subprocess.run(["xdotool", *arguments], capture_output=True, text=True, timeout=PATIENCE)


class XDesktop:
    """There is no window manager, so a dialog has the keyboard only once we give it the focus."""

    def answer(self, *keys):
        window = eventually(self._focused_dialog)
        # GNOME shows the next question in the same window, so only an event tells that this one has closed.
        with subprocess.Popen(
            ["stdbuf", "-oL", "xev", "-id", window, "-event", "structure", "-event", "property"],
            stdout=subprocess.PIPE,
            bufsize=0,
        ) as events:
            try:
                eventually(lambda: self._is_heard(events, window))
                _xdotool("key", *keys).check_returncode()
                while b"UnmapNotify" not in self._next_line(events):
                    pass
            finally:
                events.kill()

    def _focused_dialog(self):
        for window in _xdotool("search", "--onlyvisible", "--name", "^Security key$").stdout.split():
            if _xdotool("windowfocus", "--sync", window).returncode == 0:
                return window
        return None

    def _is_heard(self, events, window):
        _xdotool("set_window", "--role", "dialog", window)
        return select.select([events.stdout], [], [], 0.1)[0]

    def _next_line(self, events):
        assert select.select([events.stdout], [], [], PATIENCE)[0], "the dialog stayed open"
        line = events.stdout.readline()
        assert line, "xev has ended"
        return line


@pytest.fixture
def session_bus(isolated, monkeypatch, short_path):
    with _session_bus(monkeypatch, short_path):
        yield


@pytest.fixture
def x_desktop(isolated, monkeypatch, short_path):
    """The bus starts gcr's prompter for pinentry-gnome3, as on any desktop but GNOME Shell."""
    require(
        all(map(shutil.which, ("xdotool", "xev", "gcr-viewer"))), "This needs xdotool, x11-utils and gcr."
    )
    with _server("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset") as number:
        monkeypatch.setenv("DISPLAY", f":{number}")
        with _session_bus(monkeypatch, short_path):
            yield XDesktop()
