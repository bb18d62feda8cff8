"""Failures that probably have one cause, so that a report shows each fault once."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase

from bridge.lab.report import CheckResult

# If the check on the left fails, those on the right cannot be expected to pass.
FOLLOWERS: dict[str, str] = {
    "hid.resynchronisation": "hid.busy* hid.sequence-* hid.*-continuation hid.request-inside-request "
    "hid.stalled-message hid.impossible-length",
}


def group(results: Sequence[CheckResult]) -> None:
    """Set the `cause` of each failure that follows from another, or says just what an earlier one said."""
    failures = [each for each in results if each.status == "failed"]

    def join(first: CheckResult, followers: list[CheckResult]) -> None:
        for follower in followers:
            root = first.cause or first.id
            if follower.cause is None and follower.id != root:
                for each in results:
                    if each is follower or each.cause == follower.id:
                        each.cause = root

    for first in failures:
        patterns = FOLLOWERS.get(first.id, "").split()
        join(first, [each for each in failures if any(fnmatchcase(each.id, name) for name in patterns)])
    for place, first in enumerate(failures):
        join(first, [each for each in failures[place + 1 :] if each.message == first.message])
