"""Eight keys with bad cables and slow owners, and the hand that pulls them out."""

import threading
import time
from collections import Counter
from random import Random

from bridge.virtual.authenticator import Authenticator, User, profiles
from bridge.virtual.wire import Card, Direction, HidKey, HidQuirk, NfcQuirk, SocketPort, Unplugged
from tests.rigs.pcscd import READERS

PIN = "4821-fido"
HID_HEADER, APDU_HEADER = 7, 4

FRAME_FAULTS = {"corrupt": 6, "late": 3, "cut short": 1, "lost": 1, "repeated": 2, "stale": 2, "unplugged": 2}
LATEST_FRAME = 1.5  # Seconds. Longer than the daemon waits for a cancelled command to end.
SLOWEST_TOUCH = 0.01
LONGEST_ABSENCE = 0.6


class Weather:
    """Whether faults happen just now, and how many have."""

    def __init__(self, plan):
        self.plan = plan
        self.calm = threading.Event()
        self.calm.set()
        self.faults = Counter()
        self._lock = threading.Lock()

    def random(self, purpose):
        return Random(f"{self.plan.seed} {purpose}")

    def strikes(self, random, chance):
        return not self.calm.is_set() and random.random() < chance

    def count(self, fault):
        with self._lock:
            self.faults[fault] += 1


class Cable:
    """An interceptor that spoils a frame now and then."""

    def __init__(self, weather, name, header):
        self._weather, self._header = weather, header
        self._random = weather.random(f"cable {name}")
        self._earlier = {}

    def __call__(self, direction, frame):
        earlier, self._earlier[direction] = self._earlier.get(direction, frame), frame
        if not self._weather.strikes(self._random, self._weather.plan.bad_frames):
            return [frame]
        (fault,) = self._random.choices(list(FRAME_FAULTS), FRAME_FAULTS.values())
        self._weather.count(f"frame {fault}")
        match fault:
            case "corrupt":
                return [self._flip_a_bit(direction, frame)]
            case "late":
                self._weather.calm.wait(self._random.uniform(0, LATEST_FRAME))
                return [frame]
            case "cut short":
                return [frame[: self._random.randrange(1, len(frame))]]
            case "lost":
                return []
            case "repeated":
                return [frame, frame]
            case "stale":
                return [earlier, frame]
        raise Unplugged

    def _flip_a_bit(self, direction, frame):
        # On the way to the key, only the framing: a spoilt payload could be a wrong PIN, or a reset.
        anywhere = direction is Direction.TO_HOST and self._random.random() < 0.7
        spoilt = bytearray(frame)
        position = self._random.randrange(len(frame) if anywhere else min(self._header, len(frame)))
        spoilt[position] ^= 1 << self._random.randrange(8)
        return bytes(spoilt)


class Owner(User):
    """Touches after a moment, or now and then not at all. Notes how long the key was left to blink."""

    def __init__(self, weather, name):
        super().__init__()
        self._weather, self._random = weather, weather.random(f"owner {name}")
        self.longest_blink = 0.0

    def ask(self, deadline):
        if not self._weather.strikes(self._random, self._weather.plan.no_touch):
            time.sleep(self._random.uniform(0, SLOWEST_TOUCH))
            return super().ask(deadline)
        self._weather.count("no touch")
        started = time.monotonic()
        User(None).ask(deadline)
        self.longest_blink = max(self.longest_blink, time.monotonic() - started)
        return None


class Key:
    def __init__(self, spec, port, authenticator):
        self.spec, self.port, self.authenticator = spec, port, authenticator
        self.has_pin = authenticator.state.pin is not None
        self.credentials = []

    def scan(self, event):
        """Only a phone does anything with a code."""


def socket_keys(weather, folder):
    kinds = [
        (profiles.CTAP_2_1, None, []),
        (profiles.CTAP_2_1, PIN, []),
        (profiles.CTAP_2_3, None, [HidQuirk.CROSSTALK]),
        (profiles.CTAP_2_1_PRE, None, [HidQuirk.BUSY_AT_FIRST]),
        (profiles.CTAP_2_0, None, [HidQuirk.STAYS_BUSY]),
        (profiles.U2F_ONLY, None, []),
    ]
    for number, (profile, pin, quirks) in enumerate(kinds):
        name = f"key{number}"
        authenticator = Authenticator(profile, pin=pin, user=Owner(weather, name))
        key = HidKey(authenticator, quirks=quirks, intercept=Cable(weather, name, HID_HEADER))
        port = SocketPort(key, folder / f"{name}.sock")
        yield Key(port.spec, port, authenticator)


def cards(weather, pcscd, relay):
    """The daemon has the first to itself, and reaches the second through the relay."""
    for reader, (spec, quirks) in enumerate([(f"nfc:{READERS[0]}", [NfcQuirk.SLOW]), (relay.spec, [])]):
        name = f"card{reader}"
        authenticator = Authenticator(user=Owner(weather, name))
        card = Card(authenticator, quirks=quirks, intercept=Cable(weather, name, APDU_HEADER))
        yield Key(spec, pcscd.tap(card, reader=reader), authenticator)


class Hand:
    """Pulls keys out and restarts pcscd, and puts back whatever is out."""

    def __init__(self, weather, keys, pcscd):
        self._weather, self._keys, self._pcscd = weather, keys, pcscd
        self._random = weather.random("hand")

    def meddle(self):
        """Until the weather is calm. pcscd restarts first of all, so that the shortest run has that too."""
        plan, calm = self._weather.plan, self._weather.calm
        restart = True
        while not calm.wait(self._random.uniform(0, plan.meddling)):
            if restart:
                self._weather.count("pcscd restart")
                self._pcscd.restart()
            else:
                self._weather.count("key pulled out")
                self._random.choice(self._keys).port.unplug()
            calm.wait(self._random.uniform(0, LONGEST_ABSENCE))
            self.plug_all()
            restart = self._random.random() < plan.restarts

    def plug_all(self):
        for key in self._keys:
            key.port.plug()
