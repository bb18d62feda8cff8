"""The ways in which a check ends, other than by returning."""


class Failed(Exception):
    """The key broke the specification. The message says what it did."""


class Skipped(Exception):
    """The check cannot judge this key. The message says why."""


class Unsupported(Skipped):
    """The key lacks the feature that the check is about."""


class Blocked(Skipped):
    """The check cannot judge this key because of a fault that the check `cause` has reported."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(reason)
        self.cause = cause


def expect(condition: object, otherwise: str) -> None:
    """Fail the check unless `condition` is true."""
    if not condition:
        raise Failed(otherwise)


def skip_unless(condition: object, reason: str) -> None:
    if not condition:
        raise Skipped(reason)


def require_feature(condition: object, reason: str) -> None:
    """Like `skip_unless`, for something that the key lacks. Losing it is worse than the baseline."""
    if not condition:
        raise Unsupported(reason)
