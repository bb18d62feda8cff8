"""A QR code, drawn with text."""

from __future__ import annotations

import io

import segno

_WHITE_ON_BLACK, _RESET = "\x1b[97;40m", "\x1b[0m"
_BORDER = 2  # Modules. With the usual 4, a code would not fit a terminal of 24 rows.


def drawing(url: str) -> str:
    """The characters are its light parts, so the colours are set: a light theme would invert the code."""
    text = io.StringIO()
    segno.make_qr(url).terminal(text, border=_BORDER, compact=True)
    return "".join(f"{_WHITE_ON_BLACK}{line}{_RESET}\n" for line in text.getvalue().splitlines())
