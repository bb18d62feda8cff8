"""Where each item lies in some CBOR, even in CBOR that no decoder would accept."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass

Path = tuple[int | str | None, ...]  # Map keys and array indices. None is a key of any other type.

UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, TAG, SIMPLE = range(8)
_SIZES = {24: 1, 25: 2, 26: 4, 27: 8}
_DEEPEST = 16


@dataclass(frozen=True)
class Item:
    """The head lies from `start` to `body`, and a string's content from there to `end`.

    The path of a map's key is that of the map.
    """

    path: Path
    kind: int
    argument: int
    start: int
    body: int
    end: int
    is_key: bool

    @property
    def is_shortest(self) -> bool:
        size = self.body - self.start - 1
        return self.kind == SIMPLE or not size or self.argument >= (24 if size == 1 else 1 << 4 * size)


class _Unreadable(Exception):
    pass


def items(data: bytes, start: int = 0) -> Iterator[Item]:
    """The item at `start` and all inside it, in order, as far as they can be read."""
    with suppress(_Unreadable):
        yield from _walk(data, start, (), is_key=False)


def _walk(data: bytes, start: int, path: Path, *, is_key: bool) -> Generator[Item, None, int]:
    if start >= len(data) or len(path) > _DEEPEST:
        raise _Unreadable
    kind, argument = divmod(data[start], 32)
    if argument > max(_SIZES) or kind == TAG or (is_key and kind in (ARRAY, MAP)):
        raise _Unreadable
    body = start + 1 + _SIZES.get(argument, 0)
    if argument in _SIZES:
        argument = int.from_bytes(data[start + 1 : body])
    end = min(len(data), body + (argument if kind in (BYTES, TEXT) else 0))
    yield Item(path, kind, argument, start, min(body, end), end, is_key)
    for index in range(argument if kind in (ARRAY, MAP) else 0):
        label: int | str | None = index
        if kind == MAP:
            [key] = _walk(data, end, path, is_key=True)
            yield key
            text = data[key.body : key.end].decode(errors="replace")
            labels: dict[int, int | str] = {UNSIGNED: key.argument, NEGATIVE: -1 - key.argument, TEXT: text}
            label, end = labels.get(key.kind), key.end
        end = yield from _walk(data, end, (*path, label), is_key=False)
    return end
