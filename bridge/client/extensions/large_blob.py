"""largeBlob, on CTAP's largeBlobKey and the key's large-blob array."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from fido2.ctap import CtapError
from fido2.ctap2.base import Info
from fido2.ctap2.blob import LargeBlobs

from bridge.client.credential import LargeBlobOutputs
from bridge.client.extensions.base import Extension, ExtensionContext, KeyOutput
from bridge.client.failures import KEY_FAILURES, explain
from bridge.client.options import ExtensionInputs, Requirement
from bridge.client.pin_uv.tokens import LAPSED, Token, obtain_token
from bridge.client.reasons import EXTENSION_UNSUPPORTED, PIN_TOKEN_REFUSED, UNSUPPORTED_OPTIONS
from bridge.client.session import Session
from bridge.ctap.names import Permission
from bridge.wire.codec import Binary

_NAME = "largeBlobKey"


class _LargeBlob(Extension):
    def supported(self, info: Info) -> bool:
        return _NAME in info.extensions and LargeBlobs.is_supported(info)

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        return {_NAME: True}

    def secret(self, output: KeyOutput) -> bytes | None:
        return output.large_blob_key


class Support(_LargeBlob):
    def __init__(self, *, required: bool) -> None:
        self._required = required

    def check(self, session: Session) -> None:
        if self._required and not (self.supported(session.info) and session.info.options.get("rk")):
            raise session.error(
                EXTENSION_UNSUPPORTED, "cannot store large blobs, as this request demands. Use another key."
            )

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        return super().inputs(context) if context.discoverable else {}

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        return {"large_blob": LargeBlobOutputs(supported=output.large_blob_key is not None)}


class Read(_LargeBlob):
    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        blob = None
        if output.large_blob_key:
            try:
                blob = LargeBlobs(context.session.ctap).get_blob(output.large_blob_key)
            except KEY_FAILURES as error:
                _report(context.session, error, "read")
        return {"large_blob": LargeBlobOutputs(blob=None if blob is None else Binary(blob))}


class Write(_LargeBlob):
    def __init__(self, blob: bytes) -> None:
        self._blob = blob

    def verification(self, info: Info, requested: Requirement) -> Requirement:
        # A key that has a PIN takes no write without it.
        return "preferred" if requested == "discouraged" else requested

    def permissions(self, info: Info) -> Permission:
        return Permission.LARGE_BLOB_WRITE if self.supported(info) else Permission(0)

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        written = False
        if output.large_blob_key:
            try:
                self._write(context.session, context.authorization.token, output.large_blob_key)
                written = True
            except KEY_FAILURES as error:
                _report(context.session, error, "written")
        return {"large_blob": LargeBlobOutputs(written=written)}

    def _write(self, session: Session, token: Token | None, key: bytes) -> None:
        try:
            _array(session, token).put_blob(key, self._blob)
        except CtapError as error:
            # A touch should leave the token this one permission (CTAP 2.1, 6.2.2), but some keys take all.
            if token is None or error.code not in LAPSED:
                raise
            message = f"{session.device.name} must verify you again to write the large blob."
            session.notice(PIN_TOKEN_REFUSED.code, message)
            _array(session, obtain_token(session, Permission.LARGE_BLOB_WRITE)).put_blob(key, self._blob)


def for_registration(inputs: ExtensionInputs, resident_key: Requirement) -> Iterator[Extension]:
    if (request := inputs.large_blob) is None:
        return
    if request.read is not None or request.write is not None:
        raise UNSUPPORTED_OPTIONS("`largeBlob.read` and `write` are for sign-in. Register with `support`.")
    required = request.support == "required"
    if required and resident_key == "discouraged":
        raise UNSUPPORTED_OPTIONS("Only discoverable credentials have large blobs. Set `residentKey` too.")
    yield Support(required=required)


def for_assertion(inputs: ExtensionInputs, allowed: Sequence[bytes]) -> Iterator[Extension]:
    if (request := inputs.large_blob) is None:
        return
    if request.support is not None or (request.read and request.write is not None):
        raise UNSUPPORTED_OPTIONS("In a sign-in `largeBlob` takes either `read` or `write`. Send just one.")
    if request.write is not None:
        if len(allowed) != 1:
            raise UNSUPPORTED_OPTIONS("`largeBlob.write` needs exactly one entry in `allowCredentials`.")
        yield Write(request.write)
    elif request.read:
        yield Read()


def _array(session: Session, token: Token | None) -> LargeBlobs:
    return LargeBlobs(session.ctap, token.protocol, token.value) if token else LargeBlobs(session.ctap)


def _report(session: Session, error: Exception, verb: str) -> None:
    """The assertion is made by now, and stays good."""
    failure = explain(error, session.device)
    session.notice(failure.reason.code, f"The large blob was not {verb}. {failure.message}")
