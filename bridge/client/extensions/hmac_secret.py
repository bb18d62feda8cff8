"""prf, hmacCreateSecret and hmacGetSecret, all on CTAP's hmac-secret and hmac-secret-mc.

A key derives one secret for a verified user and another for an unverified one. Handing out the wrong one
loses whatever was encrypted with it, so prf gives only the first, and hmacGetSecret says which it gave.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any

from fido2.ctap2.base import Info
from fido2.ctap2.pin import PinProtocol, PinProtocolV1

from bridge.client.credential import HmacSecretOutputs, PrfOutputs
from bridge.client.extensions.base import Extension, ExtensionContext, KeyOutput
from bridge.client.options import ExtensionInputs, HmacSecretInputs, PrfInputs, PrfValues, Requirement
from bridge.client.pin_uv.pin import pin_protocol
from bridge.client.reasons import INVALID_PRF_CREDENTIAL, SECRET_MODE_MISMATCH, UNSUPPORTED_OPTIONS
from bridge.client.session import Session
from bridge.ctap.names import ClientPinReply, HmacSecretInput, PinSubcommand
from bridge.ctap.replies import member
from bridge.verify import base64url
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.wire.codec import Binary
from bridge.wire.errors import INVALID_REQUEST, BridgeError
from transports.errors import ProtocolError

SALT_LENGTH = 32
_AT_SIGN_IN, _AT_REGISTRATION = "hmac-secret", "hmac-secret-mc"


def prf_salt(value: bytes) -> bytes:
    return sha256(b"WebAuthn PRF\0" + value).digest()


class SaltExchange:
    """Salts on their way to the key, and the means to read its answer."""

    def __init__(self, protocol: PinProtocol, key_agreement: Any, salts: bytes) -> None:
        self._protocol, self._length = protocol, len(salts)
        platform_key, self._secret = protocol.encapsulate(key_agreement)
        encrypted = protocol.encrypt(self._secret, salts)
        self.input: dict[int, Any] = {
            HmacSecretInput.KEY_AGREEMENT: platform_key,
            HmacSecretInput.SALT_ENC: encrypted,
            HmacSecretInput.SALT_AUTH: protocol.authenticate(self._secret, encrypted),
        }
        if protocol.VERSION != PinProtocolV1.VERSION:  # CTAP 2.0 does not know this member.
            self.input[HmacSecretInput.PIN_UV_AUTH_PROTOCOL] = protocol.VERSION

    def open(self, encrypted: bytes) -> tuple[Binary, Binary | None]:
        secrets = self._protocol.decrypt(self._secret, encrypted)
        if len(secrets) != self._length:
            raise ProtocolError("Its hmac-secret output has the wrong length.")
        return Binary(secrets[:SALT_LENGTH]), Binary(secrets[SALT_LENGTH:]) or None


class _HmacSecret(Extension):
    def __init__(self, *, registering: bool) -> None:
        self._registering = registering
        self._name = _AT_REGISTRATION if registering else _AT_SIGN_IN
        self._exchange: SaltExchange | None = None

    def supported(self, info: Info) -> bool:
        return _AT_SIGN_IN in info.extensions

    def _evaluates(self, info: Info) -> bool:
        return self._name in info.extensions

    def _inputs(self, session: Session, salts: bytes | None) -> dict[str, Any]:
        inputs: dict[str, Any] = {_AT_SIGN_IN: True} if self._registering else {}
        self._exchange = None
        if salts and self._evaluates(session.info):
            protocol = pin_protocol(session.info)
            reply = session.ctap.client_pin(protocol.VERSION, PinSubcommand.GET_KEY_AGREEMENT)
            self._exchange = SaltExchange(protocol, member(reply, ClientPinReply.KEY_AGREEMENT, dict), salts)
            inputs[self._name] = self._exchange.input
        return inputs

    def secret(self, output: KeyOutput) -> bytes | None:
        secrets = self._secrets(output.data)
        return secrets[0] if secrets else None

    def _secrets(self, data: AuthenticatorData) -> tuple[Binary, Binary | None] | None:
        if self._exchange is None or self._name not in data.extensions:
            return None
        return self._exchange.open(member(data.extensions, self._name, bytes))

    def _enabled(self, data: AuthenticatorData) -> bool | None:
        return data.extensions.get(_AT_SIGN_IN) is True if self._registering else None


class Prf(_HmacSecret):
    def __init__(self, inputs: PrfInputs, *, registering: bool) -> None:
        super().__init__(registering=registering)
        self._default = inputs.eval
        self._by_credential = inputs.eval_by_credential or {}
        self.per_credential = bool(self._by_credential)

    def verification(self, info: Info, requested: Requirement) -> Requirement:
        evaluates = (self._default or self._by_credential) and self._evaluates(info)
        return "preferred" if evaluates and requested == "discouraged" else requested

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        values = self._by_credential.get(base64url.encode(context.credential_id or b""), self._default)
        if values is None or not self._evaluates(context.session.info):
            return self._inputs(context.session, None)
        if not context.authorization.verifies:
            name = context.session.device.name
            message = f"{name} gives no prf result without a PIN or fingerprint. Set one."
            context.session.notice("prf_needs_verification", message)
            return self._inputs(context.session, None)
        second = b"" if values.second is None else prf_salt(values.second)
        return self._inputs(context.session, prf_salt(values.first) + second)

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        secrets = self._secrets(output.data)
        if secrets and not output.data.flags.user_verified:
            raise _other_secret(context.session, verified=False)
        results = secrets and PrfValues(first=secrets[0], second=secrets[1])
        return {"prf": PrfOutputs(enabled=self._enabled(output.data), results=results)}


class RawSecret(_HmacSecret):
    def __init__(self, inputs: HmacSecretInputs | None, *, registering: bool) -> None:
        super().__init__(registering=registering)
        self._salts = _raw_salts(inputs) if inputs else None
        self._verified = inputs.user_verified if inputs else None

    def verification(self, info: Info, requested: Requirement) -> Requirement:
        if self._verified is None or requested == "required" or not self._evaluates(info):
            return requested
        return "required" if self._verified else "discouraged"

    def inputs(self, context: ExtensionContext) -> dict[str, Any]:
        return self._inputs(context.session, self._salts)

    def outputs(self, context: ExtensionContext, output: KeyOutput) -> dict[str, Any]:
        outputs: dict[str, Any] = {"hmac_create_secret": self._enabled(output.data)}
        if secrets := self._secrets(output.data):
            verified = output.data.flags.user_verified
            if self._verified not in (None, verified):
                raise _other_secret(context.session, verified=verified)
            first, second = secrets
            outputs["hmac_get_secret"] = HmacSecretOutputs(
                output1=first, output2=second, user_verified=verified
            )
        return outputs


def for_registration(inputs: ExtensionInputs) -> Iterator[Extension]:
    _refuse_both(inputs)
    if inputs.prf:
        if inputs.prf.eval_by_credential is not None:
            raise UNSUPPORTED_OPTIONS("`prf.evalByCredential` is for sign-in. Use `prf.eval` to register.")
        yield Prf(inputs.prf, registering=True)
    if inputs.hmac_create_secret:
        yield RawSecret(inputs.hmac_get_secret, registering=True)


def for_assertion(inputs: ExtensionInputs, allowed: Sequence[bytes]) -> Iterator[Extension]:
    _refuse_both(inputs)
    if inputs.prf:
        named = inputs.prf.eval_by_credential
        if named and not allowed:
            raise UNSUPPORTED_OPTIONS(
                "`prf.evalByCredential` needs `allowCredentials`. Add it, or use `eval`."
            )
        if named and not named.keys() <= {base64url.encode(found) for found in allowed if found}:
            raise INVALID_PRF_CREDENTIAL(
                "Each key of `prf.evalByCredential` must be the base64url ID of one of `allowCredentials`."
            )
        yield Prf(inputs.prf, registering=False)
    if inputs.hmac_get_secret:
        yield RawSecret(inputs.hmac_get_secret, registering=False)


def _refuse_both(inputs: ExtensionInputs) -> None:
    if inputs.prf and inputs.hmac_get_secret:
        raise UNSUPPORTED_OPTIONS("A key cannot answer `prf` and `hmacGetSecret` at once. Send one of them.")


def _raw_salts(inputs: HmacSecretInputs) -> bytes:
    for name, salt in (("salt1", inputs.salt1), ("salt2", inputs.salt2)):
        if salt is not None and len(salt) != SALT_LENGTH:
            path = f"publicKey.extensions.hmacGetSecret.{name}"
            raise INVALID_REQUEST(f"`{path}` must be {SALT_LENGTH} bytes, not {len(salt)}.", member=path)
    return inputs.salt1 + (inputs.salt2 or b"")


def _other_secret(session: Session, *, verified: bool) -> BridgeError:
    did = "verified you although it was not asked to" if verified else "did not verify you"
    return session.error(
        SECRET_MODE_MISMATCH,
        f"{did}, so its secret is not the one requested, and is withheld. "
        "Use the key with the settings, such as alwaysUv, that it had when the secret was first derived.",
        userVerified=verified,
    )
