"""Against a real session bus, on which the test plays the desktop's notification server."""

import shutil
import subprocess

import pytest
from jeepney import HeaderFields, MessageType, new_method_return
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection

from bridge.service.prompts.notifications import Notification
from tests.rigs.availability import require
from tests.rigs.daemon import ORIGIN, creation_options


@pytest.fixture
def next_call(short_path, monkeypatch):
    require(shutil.which("dbus-daemon"), "dbus-daemon is not installed")
    command = ["dbus-daemon", "--session", "--print-address", f"--address=unix:path={short_path}/bus"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as bus:
        try:
            monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", bus.stdout.readline().strip())
            with open_dbus_connection(auth_timeout=30) as server:
                server.send_and_get_reply(
                    message_bus.RequestName("org.freedesktop.Notifications"), timeout=30
                )

                def next_call():
                    while (call := server.receive(timeout=30)).header.message_type != MessageType.method_call:
                        pass
                    server.send(new_method_return(call, "u", (7,)))
                    return call.header.fields[HeaderFields.member], call.body

                yield next_call
        finally:
            bus.kill()


def test_a_touch_is_announced_with_the_site_and_withdrawn_afterwards(daemon, next_call):
    daemon.plug()
    daemon.client.create(ORIGIN, creation_options())
    method, body = next_call()
    assert (method, body[3]) == ("Notify", "Touch your security key")
    assert body[4].endswith("wants to register: example.com")
    assert next_call() == ("CloseNotification", (7,))


def test_markup_in_a_name_stays_text(next_call):
    Notification("Touch", "<a href='x'>App</a> & \n", 30).close()
    assert next_call()[1][4] == "&lt;a href='x'&gt;App&lt;/a&gt; &amp; \\n"
