"""The one error that reaches a caller, and the stable reasons that it carries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Reason:
    """A kind of failure. Each package declares its own in a `reasons` module; docs/errors.md lists them."""

    code: str
    name: str  # The DOMException that a browser would raise.
    status: int  # HTTP. 400 means that the input was unreadable, and makes a command exit with 2.
    meaning: str

    def __call__(self, message: str, /, **details: Any) -> BridgeError:
        return BridgeError(self, message, **details)


class BridgeError(Exception):
    """`message` says what happened and what to do next; `details` are further JSON members."""

    def __init__(self, reason: Reason, message: str, /, **details: Any) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message
        self.details = details

    @property
    def reason_code(self) -> str:
        return self.reason.code

    @property
    def name(self) -> str:
        return self.reason.name

    @property
    def status(self) -> int:
        return self.reason.status

    @classmethod
    def from_json(cls, error: dict[str, Any], status: int) -> BridgeError:
        details = dict(error)
        message = details.pop("message")
        return cls(
            Reason(details.pop("reasonCode"), details.pop("name"), status, message), message, **details
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.reason.name,
            "reasonCode": self.reason.code,
            "message": self.message,
            **self.details,
        }


INVALID_JSON = Reason("invalid_json", "SyntaxError", 400, "The request is not JSON.")
INVALID_REQUEST = Reason("invalid_request", "TypeError", 400, "A member is missing or malformed.")
UNREADABLE_FILE = Reason(
    "unreadable_file", "NotReadableError", 400, "A file is absent, too large or not text."
)
DAEMON_UNREACHABLE = Reason("daemon_unreachable", "NetworkError", 503, "No daemon answers at the socket.")
