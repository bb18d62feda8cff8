"""Mutations of makeCredential and getAssertion that the defects of several groups share."""

import cbor2

from bridge.ctap.names import Command, GetAssertion, GetAssertionReply, MakeCredential, MakeCredentialReply
from bridge.lab.protocol.ceremonies import Flag, descriptor, rp_id_hash
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.virtual.authenticator import Gesture, attestation
from bridge.virtual.authenticator.encoding import encode
from bridge.virtual.authenticator.link import Link
from bridge.wire.codec import Binary
from tests.lab.mutations import on, replies

MAKE, GET, NEXT = Command.MAKE_CREDENTIAL, Command.GET_ASSERTION, Command.GET_NEXT_ASSERTION
FLAGS, COUNTER, AAGUID = 32, 33, 37


def spliced(data, start, new):
    return data[:start] + new + data[start + len(new) :]


def sign_again(call):
    """Sign the reply as it now is, so that a fault in the authenticator data is the only one."""
    data = call.reply[MakeCredentialReply.AUTH_DATA]
    if call.command == MAKE:
        attester = attestation.batch(call.authenticator.profile.aaguid)
        signed = data + call.request[MakeCredential.CLIENT_DATA_HASH]
        call.reply[MakeCredentialReply.ATT_STMT] = attester.packed(signed)
    elif call.command == GET:
        credential = call.authenticator.state.find(call.reply[GetAssertionReply.CREDENTIAL]["id"])
        signed = data + call.request[GetAssertion.CLIENT_DATA_HASH]
        call.reply[GetAssertionReply.SIGNATURE] = credential.signing_key.sign(signed)


def auth_data(command, change):
    @on(command)
    def mutation(call):
        if call.accepted:
            call.reply[MakeCredentialReply.AUTH_DATA] = change(call.reply[MakeCredentialReply.AUTH_DATA])
            sign_again(call)

    return mutation


def overwrites(command, start, new):
    return auth_data(command, lambda data: spliced(data, start, new))


def flips(command, flag):
    return auth_data(command, lambda data: spliced(data, FLAGS, bytes([data[FLAGS] ^ flag])))


def sets(command, flag):
    return auth_data(command, lambda data: spliced(data, FLAGS, bytes([data[FLAGS] | flag])))


def bends_signature(command):
    return replies(command, GetAssertionReply.SIGNATURE, lambda old: old[:-1] + bytes([old[-1] ^ 1]))


def rebuild(call, *, credential_id=None, public_key=None, outputs=None):
    """Change parts of the reply's authenticator data, each by a function of the old part.

    The key knows the credential by its new ID.
    """
    if not call.accepted:
        return
    old = AuthenticatorData.parse(call.reply[MakeCredentialReply.AUTH_DATA])
    data = old.raw[:AAGUID]
    if old.credential:
        new_id = (credential_id or bytes)(old.credential.credential_id)
        stored(call)[-1].id = Binary(new_id)
        new_key = (public_key or dict)(cbor2.loads(old.credential.public_key.encoded))
        data += old.credential.aaguid.bytes + len(new_id).to_bytes(2) + new_id + encode(new_key)
    extensions = (outputs or dict)(dict(old.extensions))
    flags = data[FLAGS] | Flag.ED if extensions else data[FLAGS] & ~Flag.ED.value
    data = spliced(data, FLAGS, bytes([flags])) + (encode(extensions) if extensions else b"")
    call.reply[MakeCredentialReply.AUTH_DATA] = data
    sign_again(call)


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


def answer_untouched(call):
    """A queued touch would be left over for another command whenever this one is refused."""
    user, call.link = call.authenticator.user, Link()  # It tells the host nothing.
    habit, user.habit = user.habit, Gesture.TOUCH
    _ = call.status
    user.habit = habit


def touches_itself(command):
    return on(command)(answer_untouched)


def stored(call):
    return call.authenticator.state.credentials


def wants_passkey(call):
    return call.request.get(MakeCredential.OPTIONS, {}).get("rk")


def stores(change):
    """`change` is given each new credential, and all that the key holds."""

    @on(MAKE)
    def mutation(call):
        if call.accepted:
            change(stored(call)[-1], stored(call))

    return mutation


def mistakes_list(when):
    """The key takes the allow list for one that names the newest of the RP's credentials that `when` fits."""

    @on(GET)
    def mutation(call):
        rp = rp_id_hash(call.request[GetAssertion.RP_ID])
        held = [bytes(each.id) for each in reversed(stored(call)) if each.rp_id_hash == rp]
        listed = call.request.get(GetAssertion.ALLOW_LIST)
        if fitting := [own for own in held if when(listed, own)]:
            call.request[GetAssertion.ALLOW_LIST] = [descriptor(fitting[0])]

    return mutation


def after_power_cycle(change, commands=(MAKE, GET)):
    """`change` is given the first of these commands after each power cycle, before the key is."""

    @on(*commands)
    def mutation(call):
        volatile = call.authenticator._key.volatile
        if call.memory.setdefault("volatile", volatile) is not volatile:
            call.memory["volatile"] = volatile
            change(call)

    return mutation
