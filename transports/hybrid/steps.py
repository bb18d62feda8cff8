"""A step that has a time limit of its own."""

from collections.abc import Iterator
from contextlib import contextmanager

from transports.deadline import Deadline
from transports.errors import TimedOut
from transports.hybrid.errors import PhoneError


@contextmanager
def step(deadline: Deadline, seconds: float, too_slow: PhoneError) -> Iterator[Deadline]:
    """Raises `too_slow` if time runs out in the block, which says more than `TimedOut` would."""
    try:
        with deadline.within(seconds) as limit:
            yield limit
    except TimedOut:
        raise too_slow from None
