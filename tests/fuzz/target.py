"""What a fuzz target is, and mutations that know no more than that."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cbor2

from bridge.verify import base64url

# What a member might be instead: each CBOR type, at its edges.
ODD_VALUES = (
    *(None, True, False, cbor2.undefined, 0.5, float("nan"), float("inf")),
    *(0, 1, -1, 3, 255, 2**31, 2**64 - 1, -(2**64), 2**200, 10**5000),
    *(b"", b"\0", bytes(16), bytes(32), bytes(1100), "", "a", "\0\x1b[2J", "9" * 5000, "FIDO_2_²"),
    *([], [[]], [None], [0], ["a"], [b""], [{}], {}, {0: 0}, {"a": None}, {b"": b""}, {(): ()}),
    *(cbor2.CBORTag(1, 0), cbor2.CBORTag(258, [0]), cbor2.CBORTag(99, 0), cbor2.CBORSimpleValue(3)),
)


@dataclass(frozen=True)
class Target:
    """`run` returns whether its input was accepted. Whatever it raises is a finding."""

    run: Callable[[bytes], bool]
    seeds: Callable[[], Sequence[bytes]]
    covers: tuple[str, ...]  # The modules whose branches guide the fuzzer, by how their names begin.
    cbor_from: int | None = None  # Where CBOR begins in an input.
    words: Sequence[str] = ()  # For libFuzzer's dictionary.

    def mutate(self, data, random, mutate_bytes):
        """Changing bytes seldom leaves CBOR valid, so half of the time one member is changed instead."""
        if self.cbor_from is not None and random.random() < 0.5:
            head, body = data[: self.cbor_from], data[self.cbor_from :]
            try:
                return head + cbor2.dumps(_change(cbor2.loads(body), random, mutate_bytes))
            except (cbor2.CBORError, ValueError, RecursionError):
                pass
        return mutate_bytes(data)


def as_json(data):
    """A target that takes JSON is given CBOR, so that its members can be changed one at a time.

    Bytes become base64url. An input that has no such form is passed on as it is.
    """
    try:
        return json.dumps(cbor2.loads(data), default=base64url.encode).encode()
    except (cbor2.CBORError, TypeError, ValueError, RecursionError):
        return data


def _change(value, random, mutate_bytes):
    if isinstance(value, bytes) and value and random.random() < 0.7:
        return mutate_bytes(value)
    if isinstance(value, str) and value and random.random() < 0.5:
        return mutate_bytes(value.encode()).decode(errors="replace")
    if not isinstance(value, dict | list) or not value or random.random() < 0.1:
        return random.choice(ODD_VALUES)
    place = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    chance = random.random()
    if chance < 0.1:
        del value[place]
    elif chance < 0.2 and isinstance(value, dict):
        value[random.randrange(32)] = random.choice([value[place], random.choice(ODD_VALUES)])
    else:
        value[place] = _change(value[place], random, mutate_bytes)
    return value
