"""How large a record may be. What only describes is cut short; what identifies must fit as it is."""

from __future__ import annotations

from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from bridge.wire import codec
from bridge.wire.clipping import clip, fits

R = TypeVar("R", bound=Struct)

# As JSON. An attestation whose client data is too large for the verifier is always above this.
LARGEST_RECORD = 300_000

_LARGEST_SAMPLE = 32_768
_MOST_TRANSPORTS = 8
_LONGEST_TRANSPORT = 32
_KEPT_WHOLE = frozenset(["id", "rp_id", "name", "user", "profile", "anchor"])


def bounded(record: R) -> R:
    values = {name: getattr(record, name) for name in record.__struct_fields__ if name not in _KEPT_WHOLE}
    return replace(record, **{name: _bounded(name, value) for name, value in values.items()})


def size(record: object) -> int:
    return len(codec.encode(record))


def is_too_large(record: Struct) -> bool:
    return size(record) > LARGEST_RECORD


def _bounded(name: str, value: Any) -> Any:
    match name, value:
        case "transports", _:
            return _transports(value)
        case "sample", dict() if size(value) > _LARGEST_SAMPLE:
            return None
        case "request", {"credential": {"response": {"transports": list(names)} as response} as credential}:
            response = {**response, "transports": _transports(names)}
            return value | {"credential": {**credential, "response": response}}
        case _, str():
            return clip(value)
        case _, Struct():
            return bounded(value)
    return value


def _transports(names: list[Any]) -> list[str]:
    """Names that we do not know are kept, as WebAuthn 5.2.1 asks, if they could be names at all."""
    plausible = (name for name in names if isinstance(name, str) and fits(name, _LONGEST_TRANSPORT))
    return [*dict.fromkeys(plausible)][:_MOST_TRANSPORTS]
