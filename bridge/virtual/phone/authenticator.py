"""CTAP as phones speak it.

Unlike a key, a phone always verifies its user, chooses the account itself, counts no signatures, backs its
passkeys up, and takes `prf` in place of hmac-secret. Every request shows a prompt, whatever its options say.
"""

from __future__ import annotations

import hmac
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import cbor2
from fido2.ctap import CtapError

from bridge.ctap.names import (
    INFO_MEMBERS,
    PUBLIC_KEY,
    Command,
    GetAssertion,
    GetAssertionReply,
    MakeCredential,
    MakeCredentialReply,
)
from bridge.ctap.status import ERR
from bridge.virtual.authdata import FlagBits, attested_credential_data, authenticator_data
from bridge.virtual.authenticator import Gesture, User, encoding
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.keys import Algorithm, SigningKey
from transports.deadline import Deadline

_AAGUID = b"fido-bridgephone"
_FLAGS = FlagBits.UP | FlagBits.UV | FlagBits.BE | FlagBits.BS
_SALT_BYTES = 32


@dataclass(frozen=True)
class Passkey:
    rp_id: str
    user_id: bytes
    user_name: str
    id: bytes = field(default_factory=lambda: os.urandom(16))
    key: SigningKey = field(default_factory=SigningKey.generate, repr=False)
    prf_key: bytes = field(default_factory=lambda: os.urandom(32), repr=False)


class PhoneAuthenticator:
    """`choose` is the person picking among the passkeys that fit, which are listed oldest first."""

    def __init__(
        self, user: User | None = None, choose: Callable[[Sequence[Passkey]], Passkey] = lambda fit: fit[-1]
    ) -> None:
        self.user, self.choose = user or User(), choose
        self.passkeys: list[Passkey] = []
        self.requests: list[tuple[int, Members]] = []
        self.info: dict[str, Any] = {
            "versions": ["FIDO_2_0", "FIDO_2_1"],
            "extensions": ["prf"],
            "aaguid": _AAGUID,
            "options": {"rk": True, "uv": True},
            "transports": ["hybrid", "internal"],
        }

    def get_info(self) -> bytes:
        return encoding.encode({INFO_MEMBERS.index(name) + 1: value for name, value in self.info.items()})

    def cbor(self, request: bytes, deadline: Deadline) -> bytes:
        """Answer a command byte and its parameters with a status byte and its data."""
        commands = {
            Command.MAKE_CREDENTIAL: self._make_credential,
            Command.GET_ASSERTION: self._get_assertion,
        }
        try:
            parameters = _decode(request[1:])
            self.requests.append((request[0], parameters))
            if request[0] not in commands:
                raise CtapError(ERR.INVALID_COMMAND)
            return bytes([ERR.SUCCESS]) + encoding.encode(commands[Command(request[0])](parameters, deadline))
        except CtapError as error:
            return bytes([error.code])

    def _make_credential(self, parameters: Members, deadline: Deadline) -> Reply:
        rp, user = parameters.required_map(MakeCredential.RP), parameters.required_map(MakeCredential.USER)
        parameters.require(MakeCredential.CLIENT_DATA_HASH)
        # CTAP makes the names optional, but Chromium's phone code refuses a request without them.
        rp.require("name")
        user.require("displayName")
        passkey = Passkey(rp.required("id", str), user.required("id", bytes), user.required("name", str))
        offered = parameters.array(MakeCredential.PUB_KEY_CRED_PARAMS, dict)
        if not any(entry.get("alg") == Algorithm.ES256 for entry in offered):
            raise CtapError(ERR.UNSUPPORTED_ALGORITHM)
        self._unlock(deadline)
        if self._listed(passkey.rp_id, parameters.array(MakeCredential.EXCLUDE_LIST, dict)):
            raise CtapError(ERR.CREDENTIAL_EXCLUDED)
        account = passkey.rp_id, passkey.user_id
        self.passkeys = [*(old for old in self.passkeys if (old.rp_id, old.user_id) != account), passkey]
        data = attested_credential_data(_AAGUID, passkey.id, passkey.key.cose_bytes())
        reply: Reply = {
            MakeCredentialReply.FMT: "none",
            MakeCredentialReply.AUTH_DATA: authenticator_data(passkey.rp_id, _FLAGS, credential_data=data),
            MakeCredentialReply.ATT_STMT: {},
        }
        if (prf := self._prf(passkey, parameters.optional_map(MakeCredential.EXTENSIONS))) is not None:
            reply[MakeCredentialReply.UNSIGNED_EXTENSION_OUTPUTS] = {"prf": {"enabled": True, **prf}}
        return reply

    def _get_assertion(self, parameters: Members, deadline: Deadline) -> Reply:
        rp_id = parameters.required(GetAssertion.RP_ID, str)
        client_data_hash = parameters.required(GetAssertion.CLIENT_DATA_HASH, bytes)
        allow_list = parameters.array(GetAssertion.ALLOW_LIST, dict)
        self._unlock(deadline)
        own = [passkey for passkey in self.passkeys if passkey.rp_id == rp_id]
        if not (fitting := self._listed(rp_id, allow_list) if allow_list else own):
            raise CtapError(ERR.NO_CREDENTIALS)
        passkey, data = self.choose(fitting), authenticator_data(rp_id, _FLAGS)
        reply: Reply = {
            GetAssertionReply.CREDENTIAL: {"id": passkey.id, "type": PUBLIC_KEY},
            GetAssertionReply.AUTH_DATA: data,
            GetAssertionReply.SIGNATURE: passkey.key.sign(data + client_data_hash),
        }
        if not allow_list:
            reply |= {GetAssertionReply.USER: {"id": passkey.user_id}, GetAssertionReply.USER_SELECTED: True}
        if prf := self._prf(passkey, parameters.optional_map(GetAssertion.EXTENSIONS)):
            reply[GetAssertionReply.UNSIGNED_EXTENSION_OUTPUTS] = {"prf": prf}
        return reply

    def _unlock(self, deadline: Deadline) -> None:
        if self.user.ask(deadline) is not Gesture.TOUCH:
            raise CtapError(ERR.OPERATION_DENIED)

    def _listed(self, rp_id: str, descriptors: list[dict[str, Any]]) -> list[Passkey]:
        ids = [Members(descriptor).required("id", bytes) for descriptor in descriptors]
        return [passkey for passkey in self.passkeys if passkey.rp_id == rp_id and passkey.id in ids]

    def _prf(self, passkey: Passkey, extensions: Members) -> dict[str, Any] | None:
        """None if it was not asked for. The inputs arrive already hashed."""
        if "prf" not in extensions or "prf" not in self.info["extensions"]:
            return None
        inputs = extensions.required_map("prf")
        salts = inputs.optional_map("evalByCredential").values.get(passkey.id) or inputs.optional(
            "eval", dict
        )
        if not salts:
            return {}
        if any(len(encoding.expect(salt, bytes)) != _SALT_BYTES for salt in salts.values()):
            raise CtapError(ERR.INVALID_LENGTH)
        return {
            "results": {name: hmac.digest(passkey.prf_key, salt, "sha256") for name, salt in salts.items()}
        }


def _decode(data: bytes) -> Members:
    """The virtual key's decoder allows CTAP's four levels, and `evalByCredential` has five."""
    try:
        value = cbor2.loads(data) if data else {}
    except cbor2.CBORDecodeError:
        raise CtapError(ERR.INVALID_CBOR) from None
    if data and encoding.encode(value) != data:
        raise CtapError(ERR.INVALID_CBOR)
    return Members(encoding.expect(value, dict))
