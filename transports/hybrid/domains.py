"""The names of tunnel servers. An advert carries only a number, so a phone cannot name any other host."""

from hashlib import sha256

ASSIGNED = ("cable.ua5v.com", "cable.auth.com")  # Google's and Apple's.
_FIRST_HASHED = 256
_BASE32 = "abcdefghijklmnopqrstuvwxyz234567"
_TOP_LEVEL = ("com", "org", "net", "info")


def tunnel_domain(number: int) -> str | None:
    """None for a number that is reserved, but not assigned yet."""
    if number < _FIRST_HASHED:
        return ASSIGNED[number] if number < len(ASSIGNED) else None
    digest = sha256(b"caBLEv2 tunnel server domain" + number.to_bytes(2, "little") + b"\0").digest()
    rest, top_level = divmod(int.from_bytes(digest[:8], "little"), len(_TOP_LEVEL))
    label = ""
    while rest:
        rest, letter = divmod(rest, len(_BASE32))
        label += _BASE32[letter]
    return f"cable.{label}.{_TOP_LEVEL[top_level]}"
