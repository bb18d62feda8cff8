"""authenticatorGetAssertion and authenticatorGetNextAssertion (CTAP 2.1, 6.2 and 6.3)."""

from __future__ import annotations

from functools import partial

from fido2.ctap import CtapError

from bridge.ctap.names import GetAssertion, GetAssertionReply, Permission
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import entities, extensions
from bridge.virtual.authenticator.ceremony import CeremonyState
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.extensions.stored import LARGE_BLOB_KEY
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import CredentialSource, hash_rp_id

_SEQUENCE = "assertions"


def get_assertion(key: VirtualKey, parameters: Members, link: Link) -> Reply:
    ceremony = CeremonyState(
        key,
        link,
        parameters.required(GetAssertion.RP_ID, str),
        parameters.required(GetAssertion.CLIENT_DATA_HASH, bytes),
        parameters.optional_map(GetAssertion.OPTIONS),
        parameters.optional_map(GetAssertion.EXTENSIONS),
        parameters.optional(GetAssertion.PIN_UV_AUTH_PARAM, bytes),
        parameters.optional_unsigned(GetAssertion.PIN_UV_AUTH_PROTOCOL),
    )
    allow_list = entities.read_credential_list(key, parameters, GetAssertion.ALLOW_LIST)
    up = ceremony.option("up")

    ceremony.check_request()
    ceremony.check_options()
    if "rk" in ceremony.options:
        raise CtapError(ERR.UNSUPPORTED_OPTION if key.profile.ctap2_1 else ERR.INVALID_OPTION)
    requested = extensions.Requested(ceremony, extensions.AT_ASSERTION)
    ceremony.verify_user(
        Permission.GET_ASSERTION,
        always=key.state.always_uv and up,
        required=key.state.always_uv and Quirk.ALWAYS_UV_REFUSES_PROBES in key.quirks,
    )
    credentials = _locate(ceremony, allow_list)
    # CTAP 2.0 wants a touch even before it admits to having nothing.
    if up and (credentials or not key.profile.ctap2_1):
        ceremony.collect_presence()
    if not up and Quirk.SILENT_ASKS_FOR_TOUCH in key.quirks:
        with link.wait_for_touch():
            pass
    if not credentials:
        raise CtapError(ERR.NO_CREDENTIALS)

    first, *others = credentials
    sign = partial(_sign, ceremony, requested, with_names=ceremony.verified and bool(others))
    if not others:
        return sign(first)
    key.volatile.begin_sequence(_SEQUENCE, (partial(sign, credential) for credential in others))
    return sign(first) | {GetAssertionReply.NUMBER_OF_CREDENTIALS: len(credentials)}


def get_next_assertion(key: VirtualKey, _: Members, __: Link) -> Reply:
    return key.volatile.continue_sequence(_SEQUENCE)


def _locate(ceremony: CeremonyState, allow_list: list[bytes] | None) -> list[CredentialSource]:
    """Step 7: one credential of the allow list, or else all the RP's passkeys, newest first."""
    state, rp_id_hash = ceremony.key.state, hash_rp_id(ceremony.rp_id)
    if allow_list is None:
        passkeys = (credential for credential, _ in state.discoverable(rp_id_hash))
        return [each for each in passkeys if each.is_visible(verified=ceremony.verified, named=False)]
    listed = (state.find(credential_id, rp_id_hash) for credential_id in allow_list)
    return [each for each in listed if each and each.is_visible(verified=ceremony.verified, named=True)][:1]


def _sign(
    ceremony: CeremonyState,
    requested: extensions.Requested,
    credential: CredentialSource,
    *,
    with_names: bool,
) -> Reply:
    ceremony.signed.append(credential)
    outputs = requested.run(credential)
    auth_data = ceremony.authenticator_data(credential.count_signature(), outputs)
    reply: Reply = {
        GetAssertionReply.CREDENTIAL: entities.descriptor(credential),
        GetAssertionReply.AUTH_DATA: auth_data,
        GetAssertionReply.SIGNATURE: credential.signing_key.sign(auth_data + ceremony.client_data_hash),
    }
    if credential.account:
        reply[GetAssertionReply.USER] = entities.user_entity(credential.account, with_names=with_names)
    if credential.large_blob_key and LARGE_BLOB_KEY in requested:
        reply[GetAssertionReply.LARGE_BLOB_KEY] = bytes(credential.large_blob_key)
    return reply
