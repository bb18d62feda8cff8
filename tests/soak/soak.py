"""Ceremonies under faults, in rounds, against the installed daemon. docs/reliability.md has the method."""

import json
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from tests.rigs.daemon import eventually
from tests.soak.callers import Caller
from tests.soak.keys import Hand, Weather, cards, socket_keys
from tests.soak.usage import Usage

CREDENTIALS_EACH = 2
CALM_TIMEOUT = 20  # Seconds. Less than a virtual key waits for a touch, so one that was left busy fails.
SETTLING_SECONDS = 15
PCSCD_NOTICES = 1.5  # Seconds. It looks every 0.4 s, and until then lists a card that has been lifted.
# The store's pool keeps up to five connections, each with the database and its log open.
STORE_DESCRIPTORS = 10
NEVER = {"internal_error", "daemon_unreachable", "sign_count_not_increased"}
ERRORS_PAGE = Path(__file__).parents[2] / "docs/errors.md"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The seed fixes every caller's, cable's and owner's choices, but not how their threads interleave."""

    seed: int
    callers: int
    rounds: int
    ceremonies_each: int  # For each caller, in each round.
    timeout: float  # Seconds, for each ceremony.
    slack: float  # Seconds after that, for winding up and for a busy machine.
    bad_frames: float  # The share of reports and APDUs.
    no_touch: float  # The share of touches that never come.
    meddling: float  # The most seconds until the next key is pulled out.
    restarts: float  # How often pcscd is restarted instead.
    least_success: float  # For each key, of the ceremonies whose caller stayed.
    most_growth: float  # MiB, after the first round.


class Soak:
    def __init__(self, plan, spawn_daemon, pcscd, folder):
        self.plan, self.weather = plan, Weather(plan)
        self.keys = [*socket_keys(self.weather, folder), *cards(self.weather, pcscd)]
        self.hand = Hand(self.weather, self.keys, pcscd)
        sockets = [key.spec for key in self.keys if key.spec.startswith("socket:")]
        settings = {
            "devices": sockets,
            "transports": {"usb": False, "nfc": True},
            "prompts": {"pinentry": False, "notifications": False},
        }
        self.daemon = spawn_daemon(config=json.dumps(settings))
        self.callers = [Caller(n, self.daemon.socket, self.keys, self.weather) for n in range(plan.callers)]
        self.outcomes, self.usages, self.seconds = [], [], 0.0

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
        assert self.daemon.process.poll() is None, self.daemon.log.read_text()[-4000:]

    def _use_every_key(self, ceremony):
        """Each must serve at the first try, and none that is still plugged in is plugged in anew for that."""

        def all_listed():
            self.hand.plug_all()
            return len(self.daemon.client.devices()) == len(self.keys)

        self.hand.plug_all()
        time.sleep(PCSCD_NOTICES)
        eventually(all_listed)
        for key in self.keys:
            outcome = ceremony(key, "streams", CALM_TIMEOUT)
            assert outcome.ending == "ok", f"A key does not serve in calm weather: {outcome}"

    def _measure(self):
        end = time.monotonic() + SETTLING_SECONDS
        while grown := self._grown(usage := Usage.of(self.daemon.process.pid)):
            assert time.monotonic() < end, f"The daemon leaks {' and '.join(grown)}: {usage}"
            time.sleep(0.1)
        self.usages.append(usage)

    def _grown(self, usage):
        first = (self.usages or [usage])[0]
        excess = {
            "memory": usage.megabytes - first.megabytes - self.plan.most_growth,
            # The pool of request threads keeps its largest size, which callers who hang up can raise.
            "threads": usage.threads - first.threads - self.plan.callers // 2,
            "descriptors": usage.descriptors - first.descriptors - STORE_DESCRIPTORS,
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
                f"Endings: {tally(Counter(outcome.ending for outcome in self.outcomes))}",
                f"Success on each key: {', '.join(f'{self._success(key):.0%}' for key in self.keys)}",
                f"Latest ending: {latest.overrun:.2f} s after its timeout ({latest.ending})",
                f"Longest that a key blinked: {blink:.2f} s",
                *(f"After round {number}: {usage}" for number, usage in enumerate(self.usages, 1)),
            ]
        )
