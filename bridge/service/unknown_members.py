"""Warns of the members that a verifying route has ignored: one of them may be a misspelt demand."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from difflib import SequenceMatcher
from typing import Any

from bridge.verify.trace import Caveat
from bridge.wire.clipping import clip
from bridge.wire.plaintext import printable

CODE = "unknown_member"
_LONGEST_NAME = 64


def find(members: Iterable[str], kind: type[Any]) -> list[str]:
    known = {*kind.__struct_encode_fields__, *getattr(kind, "tolerated", ())}
    return [clip(name, _LONGEST_NAME) for name in members if name not in known]


def warn(reply: Any, kind: type[Any], in_body: Sequence[str], in_query: Sequence[str]) -> None:
    """Add to the `warnings` of `reply`, or of its verdict. A reply with neither stays as it is."""
    target = getattr(reply, "verification", reply)
    if not ((in_body or in_query) and isinstance(getattr(target, "warnings", None), tuple)):
        return
    known = kind.__struct_encode_fields__
    messages = [
        f"{_shown(name)} was ignored. The nearest member is `{_nearest(name, known)}`." for name in in_body
    ]
    messages += [
        f"{_shown(name)} was ignored in the query. The body's nearest member is `{_nearest(name, known)}`."
        for name in in_query
    ]
    target.warnings += tuple(Caveat(CODE, "", message) for message in messages)
    if hasattr(target, "warning_codes"):
        target.warning_codes += (CODE,)


def _shown(name: str) -> str:
    return f"`{printable(clip(name, _LONGEST_NAME))}`"


def _nearest(name: str, known: Collection[str]) -> str:
    plain = name[:_LONGEST_NAME].lower().replace("_", "").replace("-", "")
    return max(known, key=lambda member: SequenceMatcher(None, plain, member.lower()).ratio())
