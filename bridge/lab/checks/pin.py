"""What authenticatorClientPIN tells anyone who asks: its key agreement key, and the attempts left."""

from __future__ import annotations

from bridge.ctap.names import ClientPin, ClientPinReply, Command, PinSubcommand
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.secrets import SharedSecret
from bridge.lab.check import Group, Need
from bridge.lab.ctap import UNASSIGNED, Members
from bridge.lab.needs import CLIENT_PIN, CTAP2, CTAP2_1, MALFORMED, PERMISSIONS, protocol, setting
from bridge.lab.outcome import expect, skip_unless
from bridge.lab.protocol.client_pin import MOST_PIN_RETRIES, agreement_key, ask

MOST_UV_RETRIES = 25
KTY, ALG, CRV, X, Y = 1, 3, -1, -2, -3
EC2, ECDH_ES_HKDF_256, P256 = 2, -25, 1
COORDINATE_BYTES = 32

A_PROTOCOL = Need("The key has no PIN protocol that the lab speaks.", lambda key: key.info.pin_protocols)

group = Group("pin", "PIN protocols", needs=(CTAP2, A_PROTOCOL))


def _expect_point(key: KeyUnderTest, number: int) -> None:
    cose = agreement_key(key, number)
    expect((cose.required(KTY, int), cose.required(CRV, int)) == (EC2, P256), "The key is not EC2 on P-256.")
    sizes = {len(cose.required(label, bytes)) for label in (X, Y)}
    expect(sizes == {COORDINATE_BYTES}, f"A coordinate does not have {COORDINATE_BYTES} bytes.")
    SharedSecret.agree(number, cose)


def _counters(key: KeyUnderTest) -> Members:
    reply = ask(key, PinSubcommand.GET_PIN_RETRIES)
    skip_unless(
        reply.accepted or key.info.offers("clientPin"), "The key counts no attempts until it has a PIN."
    )
    return reply.ok()


@group.safe("6.5.6", protocol(1))
def key_agreement_1(key: KeyUnderTest) -> None:
    """Protocol 1's key agreement key is a point on P-256."""
    _expect_point(key, 1)


@group.safe("6.5.7", protocol(2))
def key_agreement_2(key: KeyUnderTest) -> None:
    """Protocol 2's key agreement key is a point on P-256."""
    _expect_point(key, 2)


@group.safe("6.5.6", CTAP2_1)
def key_agreement_algorithm(key: KeyUnderTest) -> None:
    """The key agreement key names the algorithm -25."""
    for number in key.info.pin_protocols:
        algorithm = agreement_key(key, number).required(ALG, int)
        expect(algorithm == ECDH_ES_HKDF_256, f"Protocol {number}'s key names the algorithm {algorithm}.")


@group.safe("6.5.5")
def key_agreement_members(key: KeyUnderTest) -> None:
    """The key agreement key has no other parameter, such as its private half."""
    for number in key.info.pin_protocols:
        extra = agreement_key(key, number).values.keys() - {KTY, ALG, CRV, X, Y}
        expect(not extra, f"Protocol {number}'s key also has the labels {sorted(map(str, extra))}.")


@group.safe("6.5.5.1", replugs=1)
def key_agreement_after_power_up(key: KeyUnderTest) -> None:
    """Each power-up brings new key agreement keys."""
    before = {number: agreement_key(key, number).required(X, bytes) for number in key.info.pin_protocols}
    key.replug()
    for number, x in before.items():
        expect(agreement_key(key, number).required(X, bytes) != x, f"Protocol {number}'s key is the same.")


@group.safe("6.5.5.4", MALFORMED, CTAP2_1)
def unknown_protocol(key: KeyUnderTest) -> None:
    """getKeyAgreement refuses a protocol that the key does not list."""
    for number in {1, 2, UNASSIGNED} - set(key.info.pin_protocols):
        reply = ask(key, PinSubcommand.GET_KEY_AGREEMENT, number)
        key.refuses(reply, f"PIN protocol {number}", ERR.INVALID_PARAMETER)


@group.safe("6.5.5.4", MALFORMED, CTAP2_1)
def missing_protocol(key: KeyUnderTest) -> None:
    """getKeyAgreement needs a protocol."""
    reply = key.send(Command.CLIENT_PIN, {ClientPin.SUBCOMMAND: PinSubcommand.GET_KEY_AGREEMENT})
    key.refuses(reply, "getKeyAgreement without a protocol", ERR.MISSING_PARAMETER)


@group.safe("6.5.5.4", MALFORMED, CTAP2_1)
def protocol_type(key: KeyUnderTest) -> None:
    """A protocol that is no number is refused."""
    for value in ("1", b"\x01", [1], {1: 1}, True):
        reply = key.send(
            Command.CLIENT_PIN,
            {ClientPin.PIN_UV_AUTH_PROTOCOL: value, ClientPin.SUBCOMMAND: PinSubcommand.GET_KEY_AGREEMENT},
        )
        key.refuses(reply, f"the protocol {value!r}", ERR.CBOR_UNEXPECTED_TYPE)


@group.safe("6.5.5", MALFORMED)
def missing_subcommand(key: KeyUnderTest) -> None:
    """A request without a subcommand is refused."""
    reply = key.send(Command.CLIENT_PIN, {ClientPin.PIN_UV_AUTH_PROTOCOL: key.info.pin_protocols[0]})
    key.refuses(reply, "clientPIN without a subcommand", ERR.MISSING_PARAMETER)


@group.safe("8.1", MALFORMED)
def unknown_subcommand(key: KeyUnderTest) -> None:
    """An unassigned subcommand is refused."""
    statuses = [ERR.INVALID_SUBCOMMAND] if key.info.ctap2_1 else []  # CTAP 2.0 has no code for it.
    key.refuses(ask(key, UNASSIGNED), "an unassigned subcommand", *statuses)


@group.safe("6.5.2.2", CLIENT_PIN)
def retries(key: KeyUnderTest) -> None:
    """The key allows at most eight attempts at its PIN."""
    left = _counters(key).required(ClientPinReply.PIN_RETRIES, int)
    expect(0 <= left <= MOST_PIN_RETRIES, f"The key reports {left} attempts.")


@group.safe("6.5.5.2", CLIENT_PIN)
def retries_steady(key: KeyUnderTest) -> None:
    """Asking for the attempts left does not change them."""
    first, second = (_counters(key).required(ClientPinReply.PIN_RETRIES, int) for _ in range(2))
    expect(first == second, f"The key reported {first} attempts, and then {second}.")


@group.safe("6.5.5.2", CLIENT_PIN, CTAP2_1)
def power_cycle_state(key: KeyUnderTest) -> None:
    """powerCycleState, if it is given, is a boolean."""
    _counters(key).optional(ClientPinReply.POWER_CYCLE_STATE, bool)


@group.safe("6.5.5.3", setting("uv"), PERMISSIONS)
def uv_retries(key: KeyUnderTest) -> None:
    """The key allows at most 25 attempts at built-in verification."""
    reply = ask(key, PinSubcommand.GET_UV_RETRIES)
    skip_unless(
        reply.accepted or key.info.offers("uv"), "The key counts no attempts until verification is set up."
    )
    left = reply.ok().required(ClientPinReply.UV_RETRIES, int)
    expect(0 <= left <= MOST_UV_RETRIES, f"The key reports {left} attempts.")
