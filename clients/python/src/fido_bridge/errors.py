"""The one error that the clients raise."""

from __future__ import annotations

from typing import Any


class BridgeError(Exception):
    """`message` says what to do next. It can hold text from a key: show it as text, and never to a page."""

    def __init__(self, error: dict[str, Any], status: int) -> None:
        super().__init__(error, status)
        self.details = dict(error)  # Whatever else the reason adds, such as `member` or `retries`.
        self.name: str = self.details.pop("name")  # The DOMException that a browser would raise.
        self.reason_code: str = self.details.pop("reasonCode")
        self.message: str = self.details.pop("message")
        self.status = status

    def __str__(self) -> str:
        return self.message

    @classmethod
    def from_json(cls, error: dict[str, Any], status: int) -> BridgeError:
        return cls(error, status)
