"""How fast a key is. Each probe is a check, so it is guarded, skipped and reported like any other."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median
from typing import TypeVar

from fido2.hid import CTAPHID

from bridge.ctap.names import Command, LargeBlobs, PinSubcommand
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.slot import Slot
from bridge.lab.check import Check, Group
from bridge.lab.ctap import status_name
from bridge.lab.examiner import Examiner
from bridge.lab.info import LEAST_MESSAGE_SIZE
from bridge.lab.needs import CAN_REGISTER, CLIENT_PIN, CTAP2, HID, MANAGEMENT, U2F, WITH_PIN, option
from bridge.lab.outcome import expect
from bridge.lab.protocol import admin, client_pin, u2f
from bridge.lab.protocol.ceremonies import descriptor, get, offer, register, sign
from bridge.lab.protocol.hid import FIRST_PAYLOAD, noise
from bridge.lab.report import KeyReport, Report, Throughput
from bridge.lab.runner import Settings, work_on
from bridge.lab.statistics import latencies
from bridge.verify.algorithms import ALGORITHMS

T = TypeVar("T")

_ROBOT_ROUNDS = 10
_TOKEN_ROUNDS = 10  # Each writes the count of PIN attempts to the key's flash memory.
_probes = Group("measure", "Measurements")


def measure_keys(slots: Sequence[Slot], settings: Settings, rounds: int) -> Report:
    def work(key: KeyUnderTest, report: KeyReport) -> None:
        watch, device = _Stopwatch(key, rounds), key.line.slot.device.info
        examiner = Examiner(key, list(_checks(key, watch)), may_wipe=False)
        settings.progress.planned(device, len(examiner.checks), examiner.cost())
        for check in examiner.checks:
            report.results.append(examiner.examine(check))
            settings.progress.advanced(device, report.results[-1])
        report.problem = examiner.problem or key.pin_session.refusal
        report.latencies, report.throughput = latencies(watch.timings), watch.throughput

    return work_on(slots, "measure", work, settings)


class _Stopwatch:
    def __init__(self, key: KeyUnderTest, rounds: int) -> None:
        self.timings: defaultdict[str, list[float]] = defaultdict(list)
        self.throughput: list[Throughput] = []
        self._line = key.line
        self._rounds = rounds

    def time(self, name: str, action: Callable[[], T], rounds: int | None = None) -> T:
        """Times the last exchange of each round, without a token's or a verification's cost."""
        for _ in range(rounds or self._rounds):
            self._line.events.clear()
            outcome = action()
            self.timings[name].append(self._line.last_seconds)
        return outcome

    def note_throughput(self, name: str, size: int) -> None:
        self.throughput.append(
            Throughput(name=name, bytes_per_second=round(size / median(self.timings[name])))
        )


def _checks(key: KeyUnderTest, watch: _Stopwatch) -> Iterator[Check]:
    for probe in _probes.checks:
        if probe.function is not ceremonies:
            yield replace(probe, function=partial(probe.function, watch))
            continue
        for algorithm in key.info.algorithms:
            name = ALGORITHMS[algorithm].name
            yield replace(
                probe,
                id=f"{probe.id}-{name.lower()}",
                title=f"{probe.title} with {name}",
                function=partial(ceremonies, watch, algorithm),
            )


def _touched_rounds(key: KeyUnderTest) -> int:
    return 1 if key.line.slot.needs_person else _ROBOT_ROUNDS


@_probes.safe("11.2.9.1.4", HID)
def ping(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """An echo of one report, and one of the size that every key must take."""

    def echo(payload: bytes) -> None:
        expect(key.line.call(CTAPHID.PING, payload) == payload, "The echo of a PING differs from it.")

    for size in (FIRST_PAYLOAD, LEAST_MESSAGE_SIZE):
        watch.time(name := f"PING, {size} bytes", partial(echo, noise(size)))
    watch.note_throughput(name, 2 * size)


@_probes.safe("6.4", CTAP2)
def get_info(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """getInfo, which over NFC also stands in for an echo."""

    def read() -> int:
        reply = key.send(Command.GET_INFO)
        reply.ok()
        return len(reply.data)

    size = watch.time("getInfo", read)
    if key.line.over_nfc:
        watch.note_throughput("getInfo", size)


@_probes.safe("6.2", CTAP2)
def unknown_credential(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """getAssertion for another key's credential, as in a client's silent probe."""
    foreign = [descriptor(os.urandom(min(64, key.info.number("maxCredentialIdLength", 64))))]
    watch.time(
        "getAssertion, unknown credential",
        lambda: key.refuses(
            get(key, None, token=None, allow_list=foreign), "a credential that it never made"
        ),
    )


@_probes.safe("6.1", CTAP2, CAN_REGISTER, touches=_touched_rounds)
def ceremonies(watch: _Stopwatch, algorithm: int, key: KeyUnderTest) -> None:
    """makeCredential and getAssertion."""
    name = ALGORITHMS[algorithm].name
    make = partial(register, key, pub_key_cred_params=offer(algorithm))
    made = watch.time(f"makeCredential {name}, with touch", make, _touched_rounds(key))
    if (silent := get(key, made)).accepted:
        watch.time(f"getAssertion {name}", lambda: sign(key, made).verify(made))
    else:
        key.observe(
            f"It does not sign without the user ({status_name(silent.status)}), so that was not timed."
        )


@_probes.safe("6.5.5", CTAP2, CLIENT_PIN)
def key_agreement(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """getKeyAgreement in each PIN protocol."""
    for protocol in key.info.pin_protocols:
        watch.time(f"getKeyAgreement, protocol {protocol}", partial(client_pin.agreement_key, key, protocol))


@_probes.safe("6.5.5", CTAP2, WITH_PIN)
def pin_token(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """A token for the PIN in each protocol, and getPINRetries."""
    for protocol in key.info.pin_protocols:
        obtain = partial(client_pin.get_token, key, protocol=protocol)
        watch.time(f"getPinToken, protocol {protocol}", obtain, _TOKEN_ROUNDS)
    watch.time("getPINRetries", lambda: client_pin.ask(key, PinSubcommand.GET_PIN_RETRIES).ok())


@_probes.safe("6.8.2", CTAP2, MANAGEMENT, WITH_PIN)
def management(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """Counting the passkeys.

    Each round has a new token, since some keys count one that has expired as a wrong PIN.
    """
    watch.time("getCredsMetadata", partial(admin.count_passkeys, key), _TOKEN_ROUNDS)


@_probes.safe("6.10.2", CTAP2, option("largeBlobs"))
def large_blobs(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """Reading the start of the large-blob array."""
    request: dict[int, int] = {LargeBlobs.GET: admin.CHECKSUM_BYTES, LargeBlobs.OFFSET: 0}
    watch.time("largeBlobs, read", lambda: key.send(Command.LARGE_BLOBS, request).ok())


@_probes.safe("U2F 1.2 §6.1", U2F)
def u2f_version(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """U2F's version command."""
    watch.time("U2F version", lambda: u2f.succeeded(u2f.send(key, u2f.VERSION), "to tell its version"))


@_probes.safe("U2F 1.2 §4, §5", U2F, touches=lambda key: 2 * _touched_rounds(key))
def u2f_ceremonies(watch: _Stopwatch, key: KeyUnderTest) -> None:
    """U2F's registration and authentication, of which only the request after the touch is timed."""
    rounds = _touched_rounds(key)
    made = watch.time("U2F register", partial(u2f.register, key), rounds)
    watch.time("U2F authenticate", lambda: u2f.authenticate(key, made.handle).verify(made), rounds)
