"""Keeps foreign text from acting on a terminal, a log or a dialog."""

# Joiners are invisible, but Persian, Indic scripts and emoji are misspelt without them.
_JOINERS = "\u200c\u200d"


def printable(text: object) -> str:
    """`text` on one line, with control and direction characters shown as escapes."""
    plain = str(text)
    if plain.isprintable():
        return plain
    return "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in plain)
