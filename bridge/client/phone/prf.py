"""prf as a CTAP extension of its own. The tunnel is encrypted, so it needs none of hmac-secret's wrapping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bridge.client.credential import PrfOutputs
from bridge.client.extensions.hmac_secret import prf_salt
from bridge.client.options import PrfInputs, PrfValues
from bridge.ctap.replies import member
from bridge.verify import base64url
from bridge.wire.codec import Binary
from transports.errors import ProtocolError

NAME = "prf"
_RESULT_LENGTH = 32


def ctap_input(inputs: PrfInputs) -> dict[str, Any]:
    """The phone chooses the credential, so it gets the salts for all of them."""
    by_id = {base64url.decode(name): _salts(each) for name, each in (inputs.eval_by_credential or {}).items()}
    members = {"eval": inputs.eval and _salts(inputs.eval), "evalByCredential": by_id}
    return {name: value for name, value in members.items() if value}


def read_output(
    unsigned_outputs: Mapping[str, Any], inputs: PrfInputs, credential_id: bytes, *, registering: bool
) -> PrfOutputs:
    output = member(unsigned_outputs, NAME, dict) if NAME in unsigned_outputs else {}
    asked = (inputs.eval_by_credential or {}).get(base64url.encode(credential_id), inputs.eval)
    results = None
    if asked and "results" in output:
        given = member(output, "results", dict)
        second = None if asked.second is None else _result(given, "second")
        results = PrfValues(first=_result(given, "first"), second=second)
    enabled = output.get("enabled") is True or results is not None
    return PrfOutputs(enabled=enabled if registering else None, results=results)


def _salts(values: PrfValues) -> dict[str, bytes]:
    given = {"first": values.first, "second": values.second}
    return {name: prf_salt(value) for name, value in given.items() if value is not None}


def _result(results: Mapping[str, Any], name: str) -> Binary:
    if len(result := member(results, name, bytes)) != _RESULT_LENGTH:
        raise ProtocolError("Its prf output has the wrong length.")
    return Binary(result)
