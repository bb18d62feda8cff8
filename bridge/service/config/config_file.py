"""Reads the YAML configuration: forgiving about how it is written, exact about what it means."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import yaml
from msgspec import inspect as types

from bridge.files import paths
from bridge.files.textfile import read_text
from bridge.service.config.settings import Config
from bridge.service.reasons import INVALID_CONFIG
from bridge.wire import codec

T = TypeVar("T")

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# What a word processor leaves in a key, or at the start of a value, where YAML would take it for a letter.
_TYPOGRAPHY = re.compile(r"(?m)^[^#:\n]*(?:: ?)?[\xa0“”‘]")


class _Mistake(Exception):
    """What is wrong and how to mend it, without the file's name."""


def load_config(
    file: Path | None = None,
    *,
    socket: Path | None = None,
    state_dir: Path | None = None,
    devices: Sequence[str] = (),
) -> Config:
    """The named file, else the user's if there is one, under what the command line says."""
    if file is None and paths.config_file().exists():
        file = paths.config_file()
    config = read_settings(file, Config, "config.example.yaml") if file else Config()
    return msgspec.structs.replace(
        config,
        socket=socket or config.socket,
        state_dir=state_dir or config.state_dir,
        profiles=config.profiles or (file or paths.config_file()).absolute().with_name("profiles"),
        devices=tuple(dict.fromkeys([*config.devices, *devices])),
    )


def read_settings(file: Path, kind: type[T], example: str) -> T:
    """A YAML file as `kind`. Errors point to the shipped file `example`."""

    def to_path(_: type, value: object) -> Path:
        if not isinstance(value, str):
            raise TypeError("expected a path")
        return file.absolute().parent / Path(value).expanduser()

    try:
        settings = _tidy(_parse(read_text(file)) or {}, types.type_info(kind), "")
        return msgspec.convert(settings, kind, strict=False, dec_hook=to_path)
    except _Mistake as mistake:
        problem = str(mistake)
    except msgspec.ValidationError as error:
        key, cause = codec.locate(error)
        problem = f"`{key or 'the whole file'}`: {cause}. {example} shows what each key takes."
    except (RecursionError, RuntimeError):
        problem = "it refers to itself, or to a home folder that does not exist. Write the values out."
    raise INVALID_CONFIG(f"{file}: {problem}")


def _parse(text: str) -> Any:
    text = re.sub(r"(?m)(?<=[:-])\t+|\t+(?=#|$)", " ", text)
    if tabbed := re.search(r"(?m)^ *\t", text):
        line = text.count("\n", 0, tabbed.end()) + 1
        raise _Mistake(f"line {line} is indented with a tab, which YAML forbids. Indent with spaces.")
    if odd := _TYPOGRAPHY.search(text):
        line = text.count("\n", 0, odd.end()) + 1
        raise _Mistake(f"line {line} has {odd[0][-1]!a}, a typographic space or quote. Type a plain one.")
    try:
        _refuse_repeated_keys(yaml.compose(text, yaml.SafeLoader))
        return yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        # Not the error's own text, which quotes the line: that may hold the database's password.
        where = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise _Mistake(
            f"{where} is not valid YAML ({error.problem}). Check its indentation, and put quotes around "
            "a value that starts with * or holds a colon."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise _Mistake(f"it is not valid YAML ({str(error).splitlines()[0]}). Correct it.") from None
    except (LookupError, AttributeError, TypeError):  # How PyYAML fails on `!!bool maybe` and the like.
        raise _Mistake("a value does not suit the `!!` tag before it. Remove the tag.") from None


def _refuse_repeated_keys(node: yaml.Node | None) -> None:
    """`safe_load` would keep the last one, and drop the others in silence."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _refuse_repeated_keys(item)
    elif isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if (name := str(key.value)) in seen:
                raise _Mistake(f"line {key.start_mark.line + 1} repeats the key `{name}`. Merge the two.")
            seen.add(name)
            _refuse_repeated_keys(value)


def _tidy(value: Any, kind: types.Type, key: str) -> Any:
    """`value`, spelt as `kind` needs it. What cannot be mended is left for msgspec to refuse."""
    match kind, value:
        case types.Metadata(), _:
            return _tidy(value, kind.type, key)
        case types.UnionType(), _ if value is not None:
            wanted = [member for member in kind.types if not isinstance(member, types.NoneType)]
            return _tidy(value, wanted[0], key) if len(wanted) == 1 else value
        case types.StructType(), dict():
            return _tidy_section(value, kind, key)
        case types.DictType(), dict():
            return {
                str(k): _tidy({} if v is None else v, kind.value_type, f"{key}.{k}") for k, v in value.items()
            }
        case types.CollectionType(), _:
            items = value if isinstance(value, list) else [value]
            return [_tidy(item, kind.item_type, f"{key}[{index}]") for index, item in enumerate(items)]
        case types.StrType(), dict() if list(value.values()) == [None]:
            return f"{next(iter(value))}:"  # Such as ssh: without quotes.
        case types.BoolType(), str():
            return _BOOLEANS.get(value.strip().lower(), value)
        case types.LiteralType(), _:
            return _choose(value, kind.values, key)
    return value


def _tidy_section(section: dict[Any, Any], kind: types.StructType, parent: str) -> dict[str, Any]:
    known = {field.encode_name: field.type for field in kind.fields}
    tidied = {}
    for name, value in section.items():
        key = f"{parent}.{name}".lstrip(".")
        if name not in known:
            close = difflib.get_close_matches(str(name).lower(), known, n=1)
            advice = f"Did you mean `{close[0]}`?" if close else f"The keys here are: {', '.join(known)}."
            raise _Mistake(f"`{key}` is not a known key. {advice}")
        if value is not None:  # A key with nothing under it but comments.
            tidied[name] = _tidy(value, known[name], key)
    return tidied


def _choose(value: object, choices: Sequence[object], key: str) -> object:
    for choice in choices:
        if str(choice).lower() == str(value).strip().lower():
            return choice
    raise _Mistake(f"`{key}` cannot be {value!r}. Choose from: {', '.join(map(str, choices))}.")
