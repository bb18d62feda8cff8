"""Reading ASN.1 without a schema, since vendors stray from theirs. `asn1crypto` reads what is not usual."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec import Struct

from bridge.verify.rejection import Rule

_TAG_BITS = 0x1F  # All ones announce a tag of 31 or more, in further bytes.
_LONG_FORM = 0x80  # Plus the number of bytes of the length. With none, the length is indefinite.


class Element(Struct, frozen=True, gc=False):
    identifier: int
    """The first byte: the class, whether the element is constructed, and a tag below 31."""
    tag: int
    contents: bytes
    encoding: bytes


@contextmanager
def reading_asn1(rule: Rule, what: str) -> Iterator[None]:
    """asn1crypto parses lazily and has no exception of its own; turn whatever it raises into a rejection."""
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise rule(f"{what} is missing or cannot be read.") from None


def split(data: bytes) -> list[Element]:
    """The elements that follow one another in `data`, as in the contents of a sequence or set."""
    elements, start, size = [], 0, len(data)
    while start + 1 < size:
        identifier, length, contents = data[start], data[start + 1], start + 2
        if length == _LONG_FORM or (tag := identifier & _TAG_BITS) == _TAG_BITS:
            break
        if length > _LONG_FORM:
            contents += length - _LONG_FORM
            length = int.from_bytes(data[start + 2 : contents])
        if (end := contents + length) > size:
            break
        elements.append(Element(identifier, tag, data[contents:end], data[start:end]))
        start = end
    return elements if start == size else elements + split_tolerantly(data[start:])


def split_tolerantly(data: bytes) -> list[Element]:
    """The same for all of BER, and several times slower. It alone refuses anything."""
    from asn1crypto import parser

    elements = []
    while data:
        _, _, tag, header, contents, trailer = parser.parse(data)
        end = len(header) + len(contents) + len(trailer)
        elements.append(Element(header[0], tag, contents, data[:end]))
        data = data[end:]
    return elements


def expect(elements: list[Element], *identifiers: int) -> list[Element]:
    """Raises ValueError unless there is exactly one element for each identifier, in order."""
    if tuple([element.identifier for element in elements]) != identifiers:
        raise ValueError("an element is missing, or of another type")
    return elements
