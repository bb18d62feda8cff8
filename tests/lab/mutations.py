"""Ways to make the virtual key wrong: in its CTAP2 commands, in its U2F commands, or in its frames."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import cbor2

from bridge.ctap.status import ERR
from bridge.virtual.authenticator.encoding import encode
from bridge.virtual.wire import Unplugged


class Call:
    """One CTAP2 command. Change `request` or `raw` first: to read the answer is to have the key give it.

    `request` and `reply` are the decoded maps, and `raw` and `data` their bytes. Setting `status` before
    reading anything answers in the key's place. `memory` lasts as long as the key.
    """

    def __init__(self, raw, link, authenticator, memory):
        self.command, self.raw = raw[0], raw[1:]
        self.link, self.authenticator, self.memory = link, authenticator, memory
        self.request = _decoded(self.raw)
        self._as_sent = repr(self.request)

    @cached_property
    def _answer(self):
        if "status" in vars(self):
            return bytes([self.status])
        raw = self.raw if repr(self.request) == self._as_sent else encode(self.request)
        return self.authenticator.cbor(bytes([self.command]) + raw, self.link)

    @cached_property
    def status(self):
        return self._answer[0]

    @cached_property
    def reply(self):
        return _decoded(self._answer[1:])

    @cached_property
    def data(self):
        if repr(self.reply) == repr(_decoded(self._answer[1:])):
            return self._answer[1:]
        return encode(self.reply)

    @property
    def accepted(self):
        return self.status == ERR.SUCCESS

    def __bytes__(self):
        return bytes([self.status]) + (self.data if self.accepted else b"")


class U2fCall:
    """One U2F command, like `Call`. `request` is the APDU's data, and `status` its status word."""

    def __init__(self, apdu, link, authenticator, memory):
        self.cla, self.instruction, self.p1, self.p2 = apdu[:4]
        self.link, self.authenticator, self.memory = link, authenticator, memory
        self.request = apdu[7 : 7 + int.from_bytes(apdu[5:7])]

    @cached_property
    def _answer(self):
        if "status" in vars(self):
            return self.status.to_bytes(2)
        header = bytes([self.cla, self.instruction, self.p1, self.p2, 0])
        return self.authenticator.u2f(header + len(self.request).to_bytes(2) + self.request, self.link)

    @cached_property
    def status(self):
        return int.from_bytes(self._answer[-2:])

    @cached_property
    def data(self):
        return self._answer[:-2]

    @property
    def accepted(self):
        return self.status == 0x9000

    def __bytes__(self):
        return self.data + self.status.to_bytes(2)


@dataclass(frozen=True)
class Mutation:
    layer: str
    change: object
    only: tuple = ()


def on(*commands):
    """Decorates a function of a `Call`, for these CTAP2 commands or for all."""
    return lambda change: Mutation("ctap", change, commands)


def on_u2f(*instructions):
    """Decorates a function of a `U2fCall`."""
    return lambda change: Mutation("u2f", change, instructions)


def on_frames(*directions):
    """Decorates a function of a report or APDU and the `Mutant`, which returns the frames to pass on."""
    return lambda change: Mutation("frames", change, directions)


def only(when, mutation):
    """The mutation, for just the calls of which `when` is true."""
    return replace(mutation, change=lambda call: when(call) and mutation.change(call))


def ignores(command, *parameters):
    """The key does not see these parameters."""

    @on(command)
    def mutation(call):
        for each in parameters:
            call.request.pop(each, None)

    return mutation


def accepts(command, *statuses):
    """The key reports success, with no data, where it would refuse with one of these statuses, or any."""

    @on(command)
    def mutation(call):
        if call.status in statuses or not statuses:
            call.status = ERR.SUCCESS

    return mutation


def undoes(command, name):
    """The key answers as it should, but this part of its state stays as it was."""

    @on(command)
    def mutation(call):
        before = deepcopy(getattr(call.authenticator.state, name))
        if call.accepted:
            setattr(call.authenticator.state, name, before)

    return mutation


def refuses(command, status=ERR.OTHER, when=lambda call: True):
    """The key refuses the command without carrying it out."""

    @on(command)
    def mutation(call):
        if when(call):
            call.status = status

    return mutation


def replies(command, member, value):
    """A member of the reply gets a value, or what a function makes of its own. None leaves it out."""

    @on(command)
    def mutation(call):
        if call.accepted and (member in call.reply or not callable(value)):
            call.reply[member] = value(call.reply[member]) if callable(value) else value
            if call.reply[member] is None:
                del call.reply[member]

    return mutation


@on()
def jams_on_wrong_type(call):
    """Once it has met a wrong type, or missed a member, the key refuses everything."""
    if call.memory.get("jammed"):
        call.status = ERR.OTHER
    elif call.status in (ERR.CBOR_UNEXPECTED_TYPE, ERR.MISSING_PARAMETER):
        call.memory["jammed"] = True


class Mutant:
    """An authenticator with mutations, and the interceptor for its wire."""

    def __init__(self, authenticator, mutations):
        self.authenticator, self.profile = authenticator, authenticator.profile
        self.memory = {}
        self.port = None
        self.crashes = []  # A wire would pass a mistake in a mutation off as the key's error.
        self.lenient = False  # Whether a mutation leaves alone the requests that it was not written for.
        self._mutations = mutations

    def cbor(self, request, link):
        call = Call(request, link, self.authenticator, self.memory)
        for change in self._changes("ctap", call.command):
            self._apply(change, call)
        return bytes(call)

    def u2f(self, apdu, link):
        if len(apdu) < 4 or not (changes := self._changes("u2f", apdu[1])):
            return self.authenticator.u2f(apdu, link)
        call = U2fCall(apdu, link, self.authenticator, self.memory)
        for change in changes:
            self._apply(change, call)
        return bytes(call)

    def intercept(self, direction, frame):
        frames = [frame]
        for change in self._changes("frames", direction):
            frames = [passed for each in frames for passed in self._apply(change, each, self)]
        return frames

    def power_cycle(self):
        self.authenticator.power_cycle()

    def _changes(self, layer, subject):
        chosen = [each for each in self._mutations if each.layer == layer]
        return [each.change for each in chosen if subject in each.only or not each.only]

    def _apply(self, change, *arguments):
        try:
            return change(*arguments)
        except Exception as error:
            if self.lenient and not isinstance(error, Unplugged):
                return arguments[:1]
            self.crashes.append(error)
            raise


def _decoded(data):
    with suppress(cbor2.CBORDecodeError):
        if isinstance(value := cbor2.loads(data, str_errors="replace"), dict):
            return value
    return {}
