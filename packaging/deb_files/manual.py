"""A manual page for each command, in man(7), from the same text as its --help."""

from __future__ import annotations

import inspect
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator

import click

_ESCAPES = str.maketrans({"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "~": r"\(ti", "^": r"\(ha"})
_EXIT_STATUS = {"0": "Done.", "1": "Refused, or failed.", "2": "Wrong usage, or unreadable input."}
_FILES = {
    "~/.config/fido-bridge/config.yaml": "A user's configuration.",
    "~/.local/state/fido-bridge": "A user's state.",
    "/etc/fido-bridge/config.yaml": "The system service's configuration.",
    "/var/lib/fido-bridge": "The system service's state.",
    "/usr/share/doc/fido-bridge": "The full manual, and examples of a configuration and a profile.",
}


def pages(program: click.Command, version: str) -> dict[str, str]:
    """Each page by its name, such as fido-bridge-key-pin-set."""
    date = time.strftime("%Y-%m-%d", time.gmtime(int(os.environ.get("SOURCE_DATE_EPOCH", time.time()))))
    top = click.Context(program, info_name="fido-bridge", **program.context_settings)
    found: dict[str, str] = {}
    for context in _with_descendants(top):
        if (name := _name(context)) in found:
            raise ValueError(f"Two commands would have the manual page {name}. Rename one.")
        title = f'.TH "{_escape(name.upper())}" 1 {date} "fido\\-bridge {version}" "User Commands"'
        found[name] = "\n".join([title, ".nh", ".ad l", *_sections(context), ""])
    return found


def _with_descendants(context: click.Context) -> Iterator[click.Context]:
    yield context
    for child in _children(context):
        yield from _with_descendants(child)


def _children(context: click.Context) -> Iterator[click.Context]:
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            if (command := group.get_command(context, name)) and not command.hidden:
                yield click.Context(command, context, name, **command.context_settings)


def _name(context: click.Context) -> str:
    return f"{_name(context.parent)}-{context.info_name}" if context.parent else str(context.info_name)


def _summary(context: click.Context) -> str:
    return context.command.get_short_help_str(limit=sys.maxsize)


def _sections(context: click.Context) -> Iterator[str]:
    command, parent = context.command, context.parent
    usage = " ".join(command.collect_usage_pieces(context))
    records = filter(None, (parameter.get_help_record(context) for parameter in command.get_params(context)))
    options = [(term, meaning) for term, meaning in records if meaning or term.startswith("-")]
    sections: dict[str, Iterable[str]] = {
        "NAME": [rf"{_escape(_name(context))} \- {_text(_summary(context).removesuffix('.'))}"],
        "SYNOPSIS": [rf"\fB{_escape(context.command_path)}\fR {_escape(usage)}"],
        "DESCRIPTION": _paragraphs(command.help, command.epilog),
        "OPTIONS": _definitions(options),
        "COMMANDS": _definitions((f"{_name(child)}(1)", _summary(child)) for child in _children(context)),
        "EXIT STATUS": [] if parent else _definitions(_EXIT_STATUS.items()),
        "FILES": [] if parent else _definitions(_FILES.items()),
        "SEE ALSO": [rf"\fB{_escape(_name(parent))}\fR(1)"] if parent else [],
    }
    for heading, content in sections.items():
        if lines := list(content):
            yield from (f".SH {heading}", *lines)


def _paragraphs(*texts: str | None) -> Iterator[str]:
    """In click, a form feed ends the help, and a backspace keeps a paragraph's lines as they are."""
    whole = "\n\n".join(inspect.cleandoc(text).partition("\f")[0].strip() for text in texts if text)
    for number, paragraph in enumerate(filter(None, whole.split("\n\n"))):
        if number:
            yield ".PP"
        if paragraph.startswith("\b\n"):
            yield from (".nf", *map(_text, paragraph.splitlines()[1:]), ".fi")
        else:
            yield _text(" ".join(paragraph.split()))


def _definitions(entries: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, meaning in entries:
        yield from (".TP", rf"\fB{_escape(term)}\fR", _text(" ".join(meaning.split())))


def _text(line: str) -> str:
    r"""With `code` in bold. \& keeps a line that starts with a full stop from being a request."""
    pieces = enumerate(map(_escape, re.split("`([^`]*)`", line)))
    text = "".join(rf"\fB{piece}\fR" if number % 2 else piece for number, piece in pieces)
    return rf"\&{text}" if text.startswith(".") or not text else text


def _escape(text: str) -> str:
    return "".join(char if char.isascii() else rf"\[u{ord(char):04X}]" for char in text.translate(_ESCAPES))
