"""Files that C programs read line by line. Others' lines come back byte for byte, in any encoding."""

from __future__ import annotations

from collections.abc import Iterable

from bridge.wire.errors import UNREADABLE_FILE


def split(content: bytes) -> list[str]:
    if b"\0" in content:
        raise UNREADABLE_FILE("it is UTF-16, or not text. Save it as UTF-8.")
    text = content.decode(errors="surrogateescape")
    # To pam_u2f and sshd, a byte-order mark or a bare CR would hide the entry that follows it.
    text = text.removeprefix("\ufeff")
    text = text if "\n" in text else text.replace("\r", "\n")
    return text.removesuffix("\n").split("\n") if text else []


def join(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def replace(content: bytes, lines: list[str]) -> bytes:
    """`content` itself, if it has these lines already."""
    return content if lines == split(content) else join(lines)
