"""hidapi's measured ways, around a FIFO for a node. The guest's tests use a real one."""

import fcntl
import os
import threading
from collections import deque

import pytest
from fido2.hid import CTAPHID

from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey, HidQuirk
from tests.transports.scenes import open_until_busy, patiently
from transports.deadline import Deadline
from transports.device import DeviceInfo
from transports.errors import Cancelled, DeviceBusy, DeviceGone
from transports.usb.device import HIDAPI_LOCK, UsbDevice


class Handle:
    def __init__(self, node):
        self.node = node
        self.key = HidKey(Authenticator())
        self.key.power_on(self.deliver, pytest.fail)
        self.unread = deque()
        self.is_open = False
        self.unplugged = False

    def deliver(self, report):
        self.unread.append(list(report))
        self.node.write(report)

    def open_path(self, path):
        self.is_open = True

    def write(self, data):
        if self.unplugged:
            return -1
        assert (data[0], len(data)) == (0, 65)
        self.key.write(data[1:])
        return len(data)

    def read(self, size, milliseconds):
        return self.unread.popleft() if self.unread else []

    def close(self):
        self.is_open = False


@pytest.fixture
def handle(tmp_path):
    os.mkfifo(tmp_path / "hidraw0")
    with (tmp_path / "hidraw0").open("r+b", buffering=0) as node:
        yield Handle(node)


@pytest.fixture
def device(handle):
    return UsbDevice(DeviceInfo("key", "usb", "Safe Stick", handle.node.name), handle)


def test_node_is_open_and_locked_for_the_length_of_an_operation(device, handle):
    with device.open(patiently()) as connection:
        assert connection.call(CTAPHID.PING, bytes(200)) == bytes(200)
        with pytest.raises(BlockingIOError):
            fcntl.flock(handle.node, fcntl.LOCK_EX | fcntl.LOCK_NB)
    fcntl.flock(handle.node, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert not handle.is_open


def test_libfido2s_lock_is_waited_for(device, handle):
    fcntl.flock(handle.node, fcntl.LOCK_EX)
    with pytest.raises(DeviceBusy):
        open_until_busy(device)
    with device.open(patiently(), on_status=lambda status: fcntl.flock(handle.node, fcntl.LOCK_UN)):
        assert handle.is_open


def test_cancelling_wakes_a_read(device, handle):
    handle.key.quirks.add(HidQuirk.SILENT)
    deadline = Deadline(600)
    threading.Timer(0.05, deadline.cancel).start()
    with pytest.raises(Cancelled), device.open(deadline):
        pass


def test_write_that_fails_quietly_is_an_unplugging(device, handle):
    handle.unplugged = True
    with pytest.raises(DeviceGone, match="unplugged"), device.open(patiently()):
        pass


def test_missing_node_is_not_taken_for_a_refused_one(device, tmp_path):
    (tmp_path / "hidraw0").unlink()
    with pytest.raises(DeviceGone, match="no longer"), device.open(patiently()):
        pass


def test_hidapi_is_locked_to_open_and_close_but_not_in_between(device, handle):
    locked = []
    handle.open_path = handle.close = lambda *_: locked.append(HIDAPI_LOCK.locked())
    with device.open(patiently()):
        locked.append(HIDAPI_LOCK.locked())
    assert locked == [True, False, True]
