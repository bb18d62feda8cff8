"""authenticatorCredentialManagement (CTAP 2.1, 6.8), and its preview."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from fido2.ctap import CtapError

from bridge.ctap.names import (
    CredentialManagement,
    ManagementParams,
    ManagementReply,
    ManagementSubcommand,
    Permission,
)
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import entities, pin_protocol, verification
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.state import CredentialSource, PasskeyEntities, hash_rp_id

_RP_ID_HASH_BYTES = 32


@dataclass(frozen=True)
class _Request:
    key: VirtualKey
    parameters: Members
    subcommand: int
    preview: bool

    @property
    def arguments(self) -> Members:
        return self.parameters.required_map(CredentialManagement.SUBCOMMAND_PARAMS)

    def authorize(self, *, read_only: bool = False) -> bytes | None:
        """The hash of the RP ID to which the token is bound, if it is."""
        key = self.key
        param = self.parameters.optional(CredentialManagement.PIN_UV_AUTH_PARAM, bytes)
        protocol = self.parameters.optional_unsigned(CredentialManagement.PIN_UV_AUTH_PROTOCOL)
        message = bytes([self.subcommand]) + self.parameters.encoded(CredentialManagement.SUBCOMMAND_PARAMS)
        may_be_persistent = read_only and key.profile.offers("perCredMgmtRO")
        if (
            param
            and may_be_persistent
            and pin_protocol.verify(key.check_protocol(protocol), key.state.persistent_token, message, param)
        ):
            return None
        token = verification.authorize(
            key, Permission.CREDENTIAL_MANAGEMENT, message, param, protocol, preview=self.preview
        )
        return None if token.rp_id is None else hash_rp_id(token.rp_id)

    def authorize_reading(self, rp_id_hash: bytes | None = None) -> None:
        if self.authorize(read_only=True) not in (None, rp_id_hash):
            raise CtapError(ERR.PIN_AUTH_INVALID)

    def authorize_change(self) -> tuple[CredentialSource, PasskeyEntities]:
        """The passkey that the request names."""
        descriptor = self.arguments.required_map(ManagementParams.CREDENTIAL_ID)
        credential_id = entities.read_credential_id(descriptor)
        bound_to = self.authorize()
        credential = self.key.state.find(credential_id or b"")
        if bound_to and not (credential and credential.rp_id_hash == bound_to):
            raise CtapError(ERR.PIN_AUTH_INVALID)
        if not credential or not credential.account:
            raise CtapError(ERR.NO_CREDENTIALS)
        return credential, credential.account


def credential_management(
    key: VirtualKey, parameters: Members, _: Link, *, preview: bool = False
) -> Reply | None:
    subcommand = parameters.required_unsigned(CredentialManagement.SUBCOMMAND)
    request = _Request(key, parameters, subcommand, preview)
    parameters.optional_map(CredentialManagement.SUBCOMMAND_PARAMS)
    match request.subcommand:
        case ManagementSubcommand.GET_CREDS_METADATA:
            request.authorize_reading()
            existing = len(key.state.discoverable())
            return {ManagementReply.EXISTING: existing, ManagementReply.REMAINING: key.discoverable_room}
        case ManagementSubcommand.ENUMERATE_RPS_BEGIN:
            return _enumerate_rps(key, request)
        case ManagementSubcommand.ENUMERATE_RPS_GET_NEXT:
            return key.volatile.continue_sequence("rps")
        case ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN:
            return _enumerate_credentials(key, request)
        case ManagementSubcommand.ENUMERATE_CREDENTIALS_GET_NEXT:
            return key.volatile.continue_sequence("credentials")
        case ManagementSubcommand.DELETE_CREDENTIAL:
            key.state.remove(request.authorize_change()[0])
        case ManagementSubcommand.UPDATE_USER_INFORMATION if key.profile.offers("credMgmt"):
            _update_user(key, request)
        case _:
            raise CtapError(ERR.INVALID_SUBCOMMAND)
    return None


def _enumerate_rps(key: VirtualKey, request: _Request) -> Reply:
    request.authorize_reading()
    accounts = {account.rp_id: account for _, account in reversed(key.state.discoverable())}
    if not accounts:
        raise CtapError(ERR.NO_CREDENTIALS)
    first, *others = (partial(_describe_rp, account) for account in accounts.values())
    key.volatile.begin_sequence("rps", others)
    return first() | {ManagementReply.TOTAL_RPS: len(accounts)}


def _describe_rp(account: PasskeyEntities) -> Reply:
    rp_id_hash = bytes(hash_rp_id(account.rp_id))
    return {ManagementReply.RP: entities.rp_entity(account), ManagementReply.RP_ID_HASH: rp_id_hash}


def _enumerate_credentials(key: VirtualKey, request: _Request) -> Reply:
    rp_id_hash = request.arguments.required(ManagementParams.RP_ID_HASH, bytes)
    request.authorize_reading(rp_id_hash)
    if len(rp_id_hash) != _RP_ID_HASH_BYTES:
        raise CtapError(ERR.INVALID_LENGTH)
    passkeys = key.state.discoverable(rp_id_hash)
    if not passkeys:
        raise CtapError(ERR.NO_CREDENTIALS)
    first, *others = (partial(_describe_credential, key, *passkey) for passkey in reversed(passkeys))
    key.volatile.begin_sequence("credentials", others)
    return first() | {ManagementReply.TOTAL_CREDENTIALS: len(passkeys)}


def _describe_credential(key: VirtualKey, credential: CredentialSource, account: PasskeyEntities) -> Reply:
    reply: Reply = {
        ManagementReply.USER: entities.user_entity(account, with_names=True),
        ManagementReply.CREDENTIAL_ID: entities.descriptor(credential),
        ManagementReply.PUBLIC_KEY: credential.signing_key.cose(),
        ManagementReply.CRED_PROTECT: int(credential.protection),
    }
    if credential.large_blob_key:
        reply[ManagementReply.LARGE_BLOB_KEY] = bytes(credential.large_blob_key)
    if "thirdPartyPayment" in key.profile.extensions:
        reply[ManagementReply.THIRD_PARTY_PAYMENT] = credential.third_party_payment
    return reply


def _update_user(key: VirtualKey, request: _Request) -> None:
    user = request.arguments.required_map(ManagementParams.USER)
    user_id = user.required("id", bytes)
    name, display_name = entities.read_name(key, user, "name"), entities.read_name(key, user, "displayName")
    _, account = request.authorize_change()
    if user_id != account.user_id:
        raise CtapError(ERR.INVALID_PARAMETER)
    account.name, account.display_name = name or None, display_name or None
    key.state.note_store_change()
