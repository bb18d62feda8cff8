"""Ceremonies under faults, in rounds, against the installed daemon. docs/reliability.md has the method."""

import json
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.rigs.daemon import eventually
from tests.soak.callers import Caller
from tests.soak.keys import Hand, Weather, cards, socket_keys
from tests.soak.phone import Phone
from tests.soak.relay import Relay
from tests.soak.usage import Usage

CREDENTIALS_EACH = 2
CALM_TIMEOUT = 20  # Seconds. Less than a virtual key waits for a touch, so one that was left busy fails.
SETTLING_SECONDS = 15
PCSCD_NOTICES = 1.5  # Seconds. It looks every 0.4 s, and until then lists a card that has been lifted.
# The store's pool keeps up to five connections, each with the database and its log open. Of each further
# connection that a busy moment needs, SQLite keeps one descriptor for the next.
STORE_DESCRIPTORS = 10
NEVER = {"internal_error", "daemon_unreachable", "sign_count_not_increased"}
ERRORS_PAGE = Path(__file__).parents[2] / "docs/errors.md"


@pytest.fixture
def soak(spawn_daemon, pcscd, phone, bluez, short_path):
    """Makes a `Soak`. It needs the namespace of tests/rigs/offline.py, for its phone."""
    with ExitStack() as stack:

        def make(plan, **spawning):
            weather = Weather(plan)
            relay = stack.enter_context(closing(Relay(short_path)))
            keys = [
                *socket_keys(weather, short_path),
                *cards(weather, pcscd, relay),
                Phone(weather, phone, bluez),
            ]
            settings = {
                "devices": [key.spec for key in keys if key.spec.startswith("socket:")],
                "transports": {"usb": False, "nfc": True, "phone": True, "exclude_readers": [relay.reader]},
                "prompts": {"pinentry": False, "notifications": False},
            }
            daemon = spawn_daemon(config=json.dumps(settings), **spawning)
            return Soak(weather, keys, Hand(weather, keys, pcscd), daemon, relay)

        yield make


class Soak:
    def __init__(self, weather, keys, hand, daemon, relay):
        self.plan, self.weather, self.keys, self.hand, self.daemon = weather.plan, weather, keys, hand, daemon
        self.programs = {"daemon": daemon, "relay": relay}
        self.callers = [Caller(n, daemon.socket, keys, weather) for n in range(self.plan.callers)]
        self.outcomes, self.usages, self.seconds = [], {name: [] for name in self.programs}, 0.0

    def run(self):
        with ExitStack() as stack:
            for key in self.keys:
                stack.callback(key.port.unplug)
            for _ in range(CREDENTIALS_EACH):
                self._use_every_key(self.callers[0].register)
            stack.callback(lambda: self.outcomes and print(self.report()))
            for _ in range(self.plan.rounds):
                self._storm()
                self._check_endings()
                self._use_every_key(self.callers[0].sign_in)
                self._check_blinking()
                self._check_log()
                self._measure()
        self._check_weather()

    def _storm(self):
        def work(caller):
            return [caller.anything() for _ in range(self.plan.ceremonies_each)]

        started = time.monotonic()
        self.weather.calm.clear()
        with ThreadPoolExecutor(self.plan.callers + 1) as pool:
            batches = [pool.submit(work, caller) for caller in self.callers]
            pool.submit(wait, batches).add_done_callback(lambda _: self.weather.calm.set())
            self.hand.meddle()  # On this thread, because the rig's pcscd dies with the one that started it.
        self.outcomes += (outcome for batch in batches for outcome in batch.result())
        self.seconds += time.monotonic() - started
        for program in self.programs.values():
            assert program.process.poll() is None, program.log.read_text()[-4000:]

    def _use_every_key(self, ceremony):
        """Each must serve at the first try, and none that is still plugged in is plugged in anew for that."""

        def all_listed():
            self.hand.plug_all()
            return len(self.daemon.client.devices()) == len(self.keys) - 1  # A phone is never listed.

        self.hand.plug_all()
        time.sleep(PCSCD_NOTICES)
        eventually(all_listed)
        if (relay := self.programs["relay"]).refusals()[1]:  # A spoilt answer said that it is no FIDO card.
            self.weather.count("card taken for another kind")
            port = next(key.port for key in self.keys if key.spec == relay.spec)
            port.unplug()
            time.sleep(PCSCD_NOTICES)
            port.plug()
        for key in self.keys:
            outcome = ceremony(key, "streams", CALM_TIMEOUT)
            assert outcome.ending == "ok", (
                f"A key does not serve in calm weather: {outcome}\n{self._relay_log()}"
            )

    def _relay_log(self):
        return "".join(self.programs["relay"].log.read_text().splitlines(keepends=True)[-8:])

    def _measure(self):
        end = time.monotonic() + SETTLING_SECONDS
        for name, program in self.programs.items():
            while grown := self._grown(usage := Usage.of(program.process.pid), self.usages[name]):
                assert time.monotonic() < end, f"The {name} leaks {' and '.join(grown)}: {usage}"
                time.sleep(0.1)
            self.usages[name].append(usage)

    def _grown(self, usage, earlier):
        first = (earlier or [usage])[0]
        excess = {
            "memory": usage.megabytes - first.megabytes - self.plan.most_growth,
            # The pool of request threads keeps its largest size, which callers who hang up can raise.
            "threads": usage.threads - first.threads - self.plan.callers // 2,
            "descriptors": usage.descriptors - first.descriptors - STORE_DESCRIPTORS - self.plan.callers // 2,
        }
        return [name for name, amount in excess.items() if amount > 0]

    def _check_endings(self):
        def refuse(finding, is_bad):
            found = [outcome for outcome in self.outcomes if is_bad(outcome)]
            assert not found, f"{finding} ({len(found)}): {found[:3]}"

        pages = ERRORS_PAGE.read_text() + ERRORS_PAGE.with_name("rules.md").read_text()
        named = {"ok", "gave up", *re.findall(r"`(\w+)`", pages)} - NEVER
        refuse("Replies reached the wrong caller", lambda outcome: outcome.ending == "wrong reply")
        refuse("Requests outlasted their deadlines", lambda outcome: outcome.overrun > self.plan.slack)
        refuse("Requests ended without a named error", lambda outcome: outcome.ending not in named)

    def _check_log(self):
        """This also covers the requests whose callers had left."""
        for text in self.daemon.log.read_text().splitlines():
            line = json.loads(text) if text.startswith("{") else {}
            harmless = line.get("level") == "info" and line.get("reasonCode") not in NEVER
            assert harmless, f"The daemon logged a failure: {text}"
        assert "Traceback" not in self.programs["relay"].log.read_text(), "The relay logged a failure."

    def _check_blinking(self):
        for key in self.keys:
            blink = key.authenticator.user.longest_blink
            assert blink <= self.plan.timeout + self.plan.slack, f"A key was left busy for {blink:.0f} s"

    def _check_weather(self):
        """A run without faults, or with nothing but faults, would prove nothing."""
        assert {"pcscd restart", "frame corrupt", "no touch"} <= self.weather.faults.keys()
        for key in self.keys:
            assert self._success(key) >= self.plan.least_success, f"{key.spec} seldom served"

    def _success(self, key):
        stayed = [o for o in self.outcomes if o.key == key.spec and o.manner in ("streams", "waits")]
        return sum(outcome.ending == "ok" for outcome in stayed) / max(1, len(stayed))

    def report(self):
        def tally(counts):
            return ", ".join(f"{name} {count:,}" for name, count in counts.most_common())

        blink = max(key.authenticator.user.longest_blink for key in self.keys)
        latest = max(self.outcomes, key=lambda outcome: outcome.overrun)
        return "\n".join(
            [
                f"\nSeed {self.plan.seed}: {len(self.outcomes):,} ceremonies in {self.seconds:.0f} s",
                f"Faults: {tally(self.weather.faults)}",
                f"Cards not relayed: {tally(self.programs['relay'].refusals()[0])}",
                f"Endings: {tally(Counter(outcome.ending for outcome in self.outcomes))}",
                f"Success on each key: {', '.join(f'{self._success(key):.0%}' for key in self.keys)}",
                f"Latest ending: {latest.overrun:.2f} s after its timeout ({latest.ending})",
                f"Longest that a key blinked: {blink:.2f} s",
                *(
                    f"The {name} after round {number}: {usage}"
                    for name, usages in self.usages.items()
                    for number, usage in enumerate(usages, 1)
                ),
            ]
        )
