"""Answering a prompt that a stream announced."""

from __future__ import annotations

from bridge.service.call import Call
from bridge.service.operation import operation
from bridge.service.prompts.unanswered import Answer
from bridge.wire.codec import Message


class Answered(Message):
    """The ceremony's stream says how the answer fared."""


@operation("POST", "/prompts/{id}", grant=None, audit=None)
def answer_prompt(call: Call, request: Answer) -> Answered:
    """Give the PIN or the account that a prompt asks for, or cancel it.

    Only the caller that was sent the prompt can answer it, and only once.
    """
    call.bridge.prompts.answer(call.caller, request)
    return Answered()
