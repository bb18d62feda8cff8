"""Paced keys that all sign at once, each for a caller of its own, against one key alone."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from benchmarks.rig import PACE, Daemon, Rig
from benchmarks.table import Row, Target, duration

_LEAST_SHARE, _GOAL = 0.5, 0.8
_QUICK_HEALTH = 0.1
_BETWEEN_HEALTH_CHECKS = 0.02


class Load(NamedTuple):
    rate: float  # Sign-ins a second.
    daemon_cores: float
    own_cores: float  # The keys and the callers.
    health: list[float]


def run(quick: bool) -> Iterator[Row]:
    count, rounds, seconds = (2, 1, 0.1) if quick else (32, 3, 3)
    with Rig() as rig:
        keys = [rig.key(pace=PACE) for _ in range(count)]
        daemon = rig.daemon(*keys)
        sign_ins = [partial(daemon.sign_in, key, daemon.register(key)) for key in keys]
        turns = [
            (_load(daemon, sign_ins[:1], seconds / 3), _load(daemon, sign_ins, seconds))
            for _ in range(rounds)
        ]
    alone, together = (sorted(loads)[rounds // 2] for loads in zip(*turns, strict=True))
    share = together.rate / (count * alone.rate)
    each = duration(together.daemon_cores / together.rate)
    yield Row(
        f"{count} paced keys at once",
        f"{together.rate:.0f} sign-ins a second: {share:.0%} of {count} × {alone.rate:.1f}",
        Target(f"at least {_LEAST_SHARE:.0%}; the goal is {_GOAL:.0%}", share >= _LEAST_SHARE),
    )
    yield Row(
        "The same: cores in use",
        f"{together.daemon_cores:.2f} by the daemon ({each} a sign-in), "
        f"{together.own_cores:.2f} by the keys and callers",
    )
    health = sorted(seconds for _, load in turns for seconds in load.health)
    slow = health[len(health) * 99 // 100]
    yield Row(
        "The same: `/health`",
        f"{duration(statistics.median(health))}, and {duration(slow)} at the 99th percentile",
        Target(f"under {_QUICK_HEALTH * 1000:g} ms", slow < _QUICK_HEALTH),
    )


def _load(daemon: Daemon, sign_ins: Sequence[Callable[[], None]], seconds: float) -> Load:
    start, daemon_start, own_start = time.perf_counter(), daemon.processor_seconds(), time.process_time()

    def repeat(job: Callable[[], object], pause: float = 0) -> list[float]:
        times: list[float] = []
        while (now := time.perf_counter()) < start + seconds or not times:
            job()
            times.append(time.perf_counter() - now)
            time.sleep(pause)
        return times

    with ThreadPoolExecutor(len(sign_ins) + 1) as pool:
        health = pool.submit(repeat, partial(daemon.request, "GET", "/health"), _BETWEEN_HEALTH_CHECKS)
        done = sum(map(len, pool.map(repeat, sign_ins)))
        elapsed = time.perf_counter() - start
    daemon_seconds, own_seconds = daemon.processor_seconds() - daemon_start, time.process_time() - own_start
    return Load(done / elapsed, daemon_seconds / elapsed, own_seconds / elapsed, health.result())
