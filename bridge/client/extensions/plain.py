"""Extensions that pass one value to the key and one back, and credProps, which the client answers itself."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec
from fido2.ctap2.base import Info

from bridge.client.credential import CredentialProperties
from bridge.client.extensions.base import Extension, ExtensionContext, KeyOutput
from bridge.client.options import ExtensionInputs
from bridge.wire.codec import Binary

THIRD_PARTY_PAYMENT = "thirdPartyPayment"


class Plain(Extension):
    """Sends `value` under `name`. The key's answer, if of type `kind`, becomes the output `field`."""

    def __init__(self, name: str, value: object, field: str | None = None, kind: object = bytes) -> None:
        self._name, self._value, self._field, self._kind = name, value, field, kind

    def supported(self, info: Info) -> bool:
        return self._name in info.extensions

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        return {self._name: self._value}

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        session, found = context.session, output.data.extensions
        if self._field is None or self._name not in found:
            return {}
        try:
            value: object = msgspec.convert(found[self._name], self._kind, builtin_types=(bytes,))
        except msgspec.ValidationError:
            message = f"{session.device.name} gave a malformed {self._name} output, which is left out."
            session.notice("extension_output_malformed", message)
            return {}
        return {self._field: Binary(value) if isinstance(value, bytes) else value}


class StoreBlob(Plain):
    def __init__(self, blob: bytes) -> None:
        super().__init__("credBlob", blob)
        self._length = len(blob)

    def supported(self, info: Info) -> bool:
        return super().supported(info) and self._length <= (info.max_cred_blob_length or 32)

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        return {"cred_blob": output.data.extensions.get("credBlob") is True}


class Properties(Extension):
    def supported(self, info: Info) -> bool:
        return False  # The key has no part in it.

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        return {"cred_props": CredentialProperties(rk=context.discoverable)}


def for_registration(inputs: ExtensionInputs) -> Iterator[Extension]:
    if inputs.cred_props:
        yield Properties()
    if inputs.cred_blob is not None:
        yield StoreBlob(inputs.cred_blob)
    # These two answer in the authenticator data only.
    if inputs.min_pin_length:
        yield Plain("minPinLength", True)
    if inputs.pin_complexity_policy:
        yield Plain("pinComplexityPolicy", True)
    if inputs.exts:
        yield Plain("exts", True, "exts", list[str])
    yield from _for_both(inputs)


def for_assertion(inputs: ExtensionInputs) -> Iterator[Extension]:
    if inputs.get_cred_blob:
        yield Plain("credBlob", True, "get_cred_blob")
    yield from _for_both(inputs)


def _for_both(inputs: ExtensionInputs) -> Iterator[Extension]:
    if inputs.payment and inputs.payment.is_payment:
        yield Plain(THIRD_PARTY_PAYMENT, True)
    if inputs.uvm:
        yield Plain("uvm", True, "uvm", list[list[int]])
    if inputs.uvi:
        yield Plain("uvi", True, "uvi")
    if inputs.loc:
        yield Plain("loc", True, "loc", dict[str, float | None])
    # The verifier compares what the key says that it showed with what was requested.
    if inputs.tx_auth_simple is not None:
        yield Plain("txAuthSimple", inputs.tx_auth_simple, "tx_auth_simple", str)
    if generic := inputs.tx_auth_generic:
        content = {"contentType": generic.content_type, "content": generic.content}
        yield Plain("txAuthGeneric", content, "tx_auth_generic")
