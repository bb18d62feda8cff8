"""The prompts that wait for an answer from their caller."""

from __future__ import annotations

import queue
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from bridge.service.access.caller import Caller
from bridge.service.reasons import PROMPT_DECLINED, UNKNOWN_PROMPT
from bridge.wire.codec import Message
from bridge.wire.errors import INVALID_REQUEST
from transports.deadline import Deadline

Kind = Literal["pin", "account"]


class Answer(Message, kw_only=True):
    id: str
    pin: str | None = None
    account: int | None = None
    cancel: bool = False

    def __repr__(self) -> str:
        return f"Answer(id={self.id!r})"


@dataclass(frozen=True, slots=True)
class _Prompt:
    caller: Caller
    kind: Kind
    choices: int
    answers: queue.SimpleQueue[Answer | None] = field(default_factory=queue.SimpleQueue)


class PromptBoard:
    def __init__(self) -> None:
        self._open: dict[str, _Prompt] = {}

    def ask(
        self,
        caller: Caller,
        kind: Kind,
        announce: Callable[[str], None],
        deadline: Deadline,
        choices: int = 0,
    ) -> Answer:
        """Have `announce` tell the caller the prompt's ID, and wait for the answer."""
        prompt_id = secrets.token_urlsafe(16)
        prompt = self._open[prompt_id] = _Prompt(caller, kind, choices)
        answer = None
        try:
            announce(prompt_id)
            with deadline.on_cancel(lambda: prompt.answers.put(None)):
                while answer is None:
                    deadline.check()
                    with suppress(queue.Empty):
                        answer = prompt.answers.get(timeout=deadline.remaining)
        finally:
            self._open.pop(prompt_id, None)
        if answer.cancel:
            raise PROMPT_DECLINED("The prompt was closed without an answer. Try again when ready.")
        return answer

    def answer(self, caller: Caller, answer: Answer) -> None:
        """A malformed answer leaves the prompt open."""
        prompt = self._open.get(answer.id)
        if prompt and prompt.caller.identity == caller.identity:
            _check(prompt, answer)
            # Of two answers at once, only the one that takes the prompt off the board counts.
            if self._open.pop(answer.id, None):
                prompt.answers.put(answer)
                return
        raise UNKNOWN_PROMPT("No such prompt waits for you. Use the `prompt` of the latest event.")


def _check(prompt: _Prompt, answer: Answer) -> None:
    if answer.cancel:
        return
    if prompt.kind == "pin" and answer.pin is None:
        raise INVALID_REQUEST('`pin` is missing. Send {"pin": "..."}, or {"cancel": true}.', member="pin")
    if prompt.kind == "account" and answer.account not in range(prompt.choices):
        raise INVALID_REQUEST(f"`account` must be an index from 0 to {prompt.choices - 1}.", member="account")
