"""Mutations of makeCredential and getAssertion that the defects of several groups share."""

import cbor2

from bridge.ctap.names import Command, GetAssertion, GetAssertionReply, MakeCredentialReply
from bridge.lab.protocol.ceremonies import Flag
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.virtual.authenticator import Gesture
from bridge.virtual.authenticator.encoding import encode
from bridge.virtual.authenticator.link import Link
from tests.lab.mutations import on, replies

MAKE, GET, NEXT = Command.MAKE_CREDENTIAL, Command.GET_ASSERTION, Command.GET_NEXT_ASSERTION
FLAGS, COUNTER, AAGUID = 32, 33, 37


def spliced(data, start, new):
    return data[:start] + new + data[start + len(new) :]


def auth_data(command, change):
    return replies(command, MakeCredentialReply.AUTH_DATA, change)


def overwrites(command, start, new):
    return auth_data(command, lambda data: spliced(data, start, new))


def flips(command, flag):
    return auth_data(command, lambda data: spliced(data, FLAGS, bytes([data[FLAGS] ^ flag])))


def bends_signature(command):
    return replies(command, GetAssertionReply.SIGNATURE, lambda old: old[:-1] + bytes([old[-1] ^ 1]))


def rebuild(call, *, credential_id=None, public_key=None, outputs=None):
    """Change parts of the reply's authenticator data, each by a function of the old part."""
    if not call.accepted:
        return
    old = AuthenticatorData.parse(call.reply[MakeCredentialReply.AUTH_DATA])
    data = old.raw[:AAGUID]
    if old.credential:
        new_id = (credential_id or bytes)(old.credential.credential_id)
        new_key = (public_key or dict)(cbor2.loads(old.credential.public_key.encoded))
        data += old.credential.aaguid.bytes + len(new_id).to_bytes(2) + new_id + encode(new_key)
    extensions = (outputs or dict)(dict(old.extensions))
    flags = data[FLAGS] | Flag.ED if extensions else data[FLAGS] & ~Flag.ED.value
    data = spliced(data, FLAGS, bytes([flags])) + (encode(extensions) if extensions else b"")
    call.reply[MakeCredentialReply.AUTH_DATA] = data


def rebuilds(command, **changes):
    return on(command)(lambda call: rebuild(call, **changes))


def outputs(command, name, value):
    """An extension output gets a value, or what a function makes of its own."""

    def change(old):
        if callable(value):
            return old | ({name: value(old[name])} if name in old else {})
        return old | {name: value}

    return rebuilds(command, outputs=change)


def requests(command, parameter, change):
    """A parameter that is present becomes what `change` makes of it."""

    @on(command)
    def mutation(call):
        if parameter in call.request:
            call.request[parameter] = change(call.request[parameter])

    return mutation


def supplies(command, parameter, value):
    return on(command)(lambda call: call.request.setdefault(parameter, value))


def coerces(command, parameter, value):
    """A parameter of the wrong type is taken for `value`."""
    return requests(command, parameter, lambda old: old if type(old) is type(value) else value)


def without(command, parameter, name):
    """The key does not see one option or extension."""

    @on(command)
    def mutation(call):
        if isinstance(members := call.request.get(parameter), dict):
            members.pop(name, None)

    return mutation


def touches_itself(command):
    @on(command)
    def mutation(call):
        call.link = Link()  # It tells the host nothing.
        call.authenticator.user.will(Gesture.TOUCH)

    return mutation


def stored(call):
    return call.authenticator.state.credentials


def stores(change):
    """`change` is given each new credential, and all that the key holds."""

    @on(MAKE)
    def mutation(call):
        if call.accepted:
            change(stored(call)[-1], stored(call))

    return mutation


def uses_newest(when):
    """The key takes the allow list for one that names its newest credential."""

    @on(GET)
    def mutation(call):
        if when(call.request.get(GetAssertion.ALLOW_LIST), bytes(stored(call)[-1].id)):
            call.request[GetAssertion.ALLOW_LIST] = [{"type": "public-key", "id": bytes(stored(call)[-1].id)}]

    return mutation


def after_power_cycle(change):
    """`change` is given the first ceremony after each power cycle, before the key is."""

    @on(MAKE, GET)
    def mutation(call):
        volatile = call.authenticator._key.volatile
        if call.memory.setdefault("volatile", volatile) is not volatile:
            call.memory["volatile"] = volatile
            change(call)

    return mutation
