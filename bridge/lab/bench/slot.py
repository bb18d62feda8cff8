"""Where a key is plugged in, and who is there to touch it and to plug it in again."""

from __future__ import annotations

import re
import subprocess
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bridge.lab.outcome import Skipped
from transports.deadline import Deadline
from transports.device import Device, DeviceInfo
from transports.monitor import Monitor

FINGER_LINGERS = 3.0  # Seconds for which a finger may stay on a key after a touch.
_PROMPT_AFTER = 0.2  # Seconds. A simulator that answers by itself has done so by then.
_COMMAND_SECONDS = 30
_LOOK_EVERY = 0.05


class Slot(ABC):
    device: Device
    controls_touch: bool  # Whether the key is known to be touched only when the lab asks.
    needs_person: bool  # Whether a person gives each touch.
    can_replug: bool
    has_power_switch: bool
    person_replugs = False  # Whether somebody is there to plug the key in again.

    @abstractmethod
    def press(self) -> None:
        """Have the key touched. Never blocks."""

    @abstractmethod
    def release(self) -> None:
        """The key has answered. Raises `Skipped` if the finger did not work."""

    @abstractmethod
    def replug(self, deadline: Deadline) -> None:
        """Cut the key's power, and return once `device` is the key again."""

    def let_pass(self, seconds: float, deadline: Deadline) -> None:
        deadline.sleep(seconds)


@dataclass(frozen=True)
class Operator:
    """`finger` and `power` are commands that stand in for a person, who is otherwise told what to do."""

    prompt: Callable[[DeviceInfo, str], None]
    finger: Sequence[str] = ()
    power: Sequence[str] = ()
    present: bool = False  # Whether a person may be counted on to replug a key.
    attended: Callable[[DeviceInfo], None] = lambda device: None  # The last prompt no longer applies.


class AttendedSlot(Slot):
    """A USB port, a reader or a socket."""

    def __init__(self, device: Device, monitor: Monitor, operator: Operator) -> None:
        self.device = device
        self._monitor = monitor
        self._operator = operator
        self._prompt: threading.Timer | None = None
        self._finger: subprocess.Popen[bytes] | None = None
        self._jammed: Skipped | None = None
        self._is_socket = device.info.transport == "socket"
        self.needs_person = not (operator.finger or self._is_socket or device.info.virtual)
        self.controls_touch = bool(operator.finger) or (self.needs_person and device.info.transport == "usb")
        self.has_power_switch = bool(operator.power)
        self.person_replugs = operator.present and not self._is_socket
        self.can_replug = self.has_power_switch or self.person_replugs

    def press(self) -> None:
        if not self._operator.finger:
            self._prompt = threading.Timer(_PROMPT_AFTER, self._say, ["Touch the key."])
            self._prompt.start()
            return
        try:
            self._finger = self._start(self._operator.finger)
        except Skipped as failure:
            self._jammed = failure

    def release(self) -> None:
        prompt, finger, self._prompt, self._finger = self._prompt, self._finger, None, None
        if prompt:
            prompt.cancel()
            prompt.join()
            self._operator.attended(self.device.info)
        if self._jammed:
            raise self._jammed
        if finger:
            _finish(finger, "finger")

    def replug(self, deadline: Deadline) -> None:
        if self._operator.power:
            _finish(self._start(self._operator.power), "power")
        elif self.device.info.transport == "nfc":
            self._say("Lift the key from the reader, and put it back.")
        else:
            self._say("Unplug the key, and plug it into the same port again.")
        while (found := self._successor()) is None:
            deadline.sleep(_LOOK_EVERY)
        self._operator.attended(self.device.info)
        self.device = found

    def _successor(self) -> Device | None:
        """The key that has come in this one's place. A simulator need not hang up to restart."""
        old = self.device.info
        if self._is_socket:
            return self._monitor.resolve(old.path)
        present = self._monitor.devices()
        if self.device in present:
            return None
        return next(
            (new for new in present if not new.info.problem and _place(new.info) == _place(old)), None
        )

    def _say(self, text: str) -> None:
        self._operator.prompt(self.device.info, text)

    def _start(self, command: Sequence[str]) -> subprocess.Popen[bytes]:
        """Only what the system says of a key goes into an argument, never what the key says of itself."""
        info = self.device.info
        values = {"{id}": info.id, "{path}": info.path, "{port}": info.port or ""}
        arguments = [
            re.sub(r"\{\w+\}", lambda found: values.get(found[0], found[0]), each) for each in command
        ]
        try:
            return subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        except OSError as error:
            raise Skipped(f"{command[0]} did not start: {error.strerror}.") from None


def _place(info: DeviceInfo) -> tuple[object, ...]:
    """A hidraw path is no place: the next key to come gets it."""
    where = info.path if info.transport == "nfc" else info.port or info.name
    return info.transport, where, info.vendor_id, info.product_id, info.serial


def _finish(process: subprocess.Popen[bytes], role: str) -> None:
    try:
        status = process.wait(_COMMAND_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        raise Skipped(f"The {role} command did not end within {_COMMAND_SECONDS} s.") from None
    if status:
        raise Skipped(f"The {role} command ended with status {status}.")
