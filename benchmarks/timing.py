"""Times several ways of doing a job in turns, so that whatever disturbs one disturbs the others as much."""

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

T = TypeVar("T")


def side_by_side(
    *jobs: Callable[[], object], rounds: int, batch: int = 1, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's median seconds a call. A round to warm up comes first, and is not counted."""

    def timed(job: Callable[[], object]) -> float:
        start = clock()
        for _ in range(batch):
            job()
        return (clock() - start) / batch

    return [*map(statistics.median, in_turns(*(partial(timed, job) for job in jobs), rounds=rounds))]


def in_turns(*jobs: Callable[[], float], rounds: int) -> list[list[float]]:
    """The seconds that each job reports in each round, but for the first."""
    samples: list[list[float]] = [[] for _ in jobs]
    turns = list(zip(jobs, samples, strict=True))
    for _ in range(1 + rounds):
        for job, seconds in turns:
            seconds.append(job())
        turns.append(turns.pop(0))  # Nobody always goes first.
    return [seconds[1:] for seconds in samples]


def on_samples(*ways: Callable[[T], object], samples: Sequence[T], batch: int) -> list[float]:
    """The same in processor time, for work that waits on nothing. Each way meets each sample once."""
    jobs = [partial(next, map(way, samples)) for way in ways]
    return side_by_side(*jobs, rounds=len(samples) // batch - 1, batch=batch, clock=time.thread_time)
