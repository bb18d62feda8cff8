"""authenticatorClientPIN (CTAP 2.1, 6.5.5)."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.ctap.names import ClientPin, ClientPinReply, Permission, PinSubcommand
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import verification
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.pin_protocol import SharedSecret
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import MAX_PIN_RETRIES, Pin
from bridge.virtual.authenticator.volatile import IssuedToken

_PADDED_PIN_BYTES = 64
_CEREMONIES = Permission.MAKE_CREDENTIAL | Permission.GET_ASSERTION


def client_pin(key: VirtualKey, parameters: Members, link: Link) -> Reply | None:
    options = key.profile.options
    pin, uv, tokens = "clientPin" in options, "uv" in options, key.profile.offers("pinUvAuthToken")
    parameters.optional_unsigned(ClientPin.PIN_UV_AUTH_PROTOCOL)
    match parameters.required_unsigned(ClientPin.SUBCOMMAND):
        case PinSubcommand.GET_KEY_AGREEMENT:
            agreement = key.volatile.key_agreement(_protocol(key, parameters))
            return {ClientPinReply.KEY_AGREEMENT: agreement.public_key()}
        case PinSubcommand.GET_PIN_RETRIES if pin:
            return _get_pin_retries(key)
        case PinSubcommand.GET_UV_RETRIES if uv and (tokens or key.profile.enrolls_fingerprints):
            return {ClientPinReply.UV_RETRIES: key.state.uv_retries}
        case PinSubcommand.SET_PIN if pin:
            _set_pin(key, parameters)
        case PinSubcommand.CHANGE_PIN if pin:
            _change_pin(key, parameters)
        case PinSubcommand.GET_PIN_TOKEN if pin:
            return _get_pin_token(key, parameters)
        case PinSubcommand.GET_TOKEN_USING_PIN if pin and tokens:
            return _get_token_using_pin(key, parameters)
        case PinSubcommand.GET_TOKEN_USING_UV if uv and tokens:
            return _get_token_using_uv(key, parameters, link)
        case _:
            raise CtapError(ERR.INVALID_SUBCOMMAND if key.profile.ctap2_1 else ERR.INVALID_PARAMETER)
    return None


def _get_pin_retries(key: VirtualKey) -> Reply:
    reply: Reply = {ClientPinReply.PIN_RETRIES: key.state.pin.retries if key.state.pin else MAX_PIN_RETRIES}
    if key.profile.ctap2_1 and Quirk.NO_POWER_CYCLE_STATE not in key.quirks:
        blocked = key.volatile.pin_mismatches >= verification.MAX_MISMATCHES_PER_POWER_UP
        reply[ClientPinReply.POWER_CYCLE_STATE] = blocked
    return reply


def _set_pin(key: VirtualKey, parameters: Members) -> None:
    new_pin_enc = parameters.required(ClientPin.NEW_PIN_ENC, bytes)
    pin_uv_auth_param = parameters.required(ClientPin.PIN_UV_AUTH_PARAM, bytes)
    secret = _shared_secret(key, parameters)
    if key.has_pin:
        raise CtapError(ERR.PIN_AUTH_INVALID)
    secret.verify(new_pin_enc, pin_uv_auth_param)
    key.state.pin = _read_new_pin(key, secret, new_pin_enc)


def _change_pin(key: VirtualKey, parameters: Members) -> None:
    new_pin_enc = parameters.required(ClientPin.NEW_PIN_ENC, bytes)
    pin_hash_enc = parameters.required(ClientPin.PIN_HASH_ENC, bytes)
    pin_uv_auth_param = parameters.required(ClientPin.PIN_UV_AUTH_PARAM, bytes)
    secret = _shared_secret(key, parameters)
    verification.usable_pin(key)
    secret.verify(new_pin_enc + pin_hash_enc, pin_uv_auth_param)
    old = verification.try_pin(key, secret, pin_hash_enc)
    new = _read_new_pin(key, secret, new_pin_enc)
    if old.must_change and new.verifier == old.verifier:
        raise CtapError(ERR.PIN_POLICY_VIOLATION)
    key.state.pin = new
    verification.revoke_tokens(key)


def _read_new_pin(key: VirtualKey, secret: SharedSecret, new_pin_enc: bytes) -> Pin:
    padded = secret.decrypt(new_pin_enc)
    if padded is None:
        raise CtapError(ERR.PIN_AUTH_INVALID)
    if len(padded) != _PADDED_PIN_BYTES:
        raise CtapError(ERR.INVALID_PARAMETER)
    try:
        pin = padded.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        raise CtapError(ERR.PIN_POLICY_VIOLATION) from None
    if not verification.pin_fits_length(key, pin):
        raise CtapError(ERR.PIN_POLICY_VIOLATION)
    if key.state.pin_complexity_policy and verification.pin_is_trivial(pin):
        raise CtapError(ERR.PIN_POLICY_VIOLATION)
    return Pin.of(pin)


def _get_pin_token(key: VirtualKey, parameters: Members) -> Reply:
    pin_hash_enc = parameters.required(ClientPin.PIN_HASH_ENC, bytes)
    secret = _shared_secret(key, parameters)
    if key.profile.ctap2_1 and (ClientPin.PERMISSIONS in parameters or ClientPin.RP_ID in parameters):
        raise CtapError(ERR.INVALID_PARAMETER)
    if verification.try_pin(key, secret, pin_hash_enc).must_change:
        raise CtapError(ERR.PIN_INVALID)
    permissions = _CEREMONIES & _grantable(key, built_in_uv=False)
    return _issue(key, secret, IssuedToken(secret.protocol, key.clock(), permissions, legacy=True))


def _get_token_using_pin(key: VirtualKey, parameters: Members) -> Reply:
    pin_hash_enc = parameters.required(ClientPin.PIN_HASH_ENC, bytes)
    secret = _shared_secret(key, parameters)
    permissions, rp_id = _read_permissions(key, parameters, built_in_uv=False)
    if verification.try_pin(key, secret, pin_hash_enc).must_change:
        raise CtapError(ERR.PIN_POLICY_VIOLATION)
    return _issue(key, secret, IssuedToken(secret.protocol, key.clock(), permissions, rp_id))


def _get_token_using_uv(key: VirtualKey, parameters: Members, link: Link) -> Reply:
    secret = _shared_secret(key, parameters)
    permissions, rp_id = _read_permissions(key, parameters, built_in_uv=True)
    if not key.has_built_in_uv:
        raise CtapError(ERR.NOT_ALLOWED)
    internal_retry = key.profile.limit("preferredPlatformUvAttempts", 1) == 1
    if not verification.perform_built_in_uv(key, link, internal_retry=internal_retry):
        raise CtapError(ERR.UV_INVALID if key.state.uv_retries else ERR.UV_BLOCKED)
    token = IssuedToken(secret.protocol, key.clock(), permissions, rp_id, built_in_uv=True, user_present=True)
    return _issue(key, secret, token)


def _read_permissions(
    key: VirtualKey, parameters: Members, *, built_in_uv: bool
) -> tuple[Permission, str | None]:
    bits = parameters.required_unsigned(ClientPin.PERMISSIONS)
    rp_id = parameters.optional(ClientPin.RP_ID, str)
    if not bits:
        raise CtapError(ERR.INVALID_PARAMETER)
    permissions = Permission(bits & sum(Permission))  # Undefined bits are ignored.
    if permissions & ~_grantable(key, built_in_uv=built_in_uv):
        raise CtapError(ERR.UNAUTHORIZED_PERMISSION)
    if Permission.READ_CREDENTIALS in permissions and permissions != Permission.READ_CREDENTIALS:
        raise CtapError(ERR.UNAUTHORIZED_PERMISSION)
    return permissions, rp_id


def _grantable(key: VirtualKey, *, built_in_uv: bool) -> Permission:
    offers = key.profile.offers
    conditions = {
        _CEREMONIES: built_in_uv or not offers("noMcGaPermissionsWithClientPin"),
        Permission.CREDENTIAL_MANAGEMENT: offers("credMgmt") or offers("credentialMgmtPreview"),
        Permission.BIO_ENROLLMENT: offers("uvBioEnroll") if built_in_uv else key.profile.enrolls_fingerprints,
        Permission.LARGE_BLOB_WRITE: offers("largeBlobs"),
        Permission.CONFIGURATION: offers("uvAcfg" if built_in_uv else "authnrCfg"),
        Permission.READ_CREDENTIALS: offers("perCredMgmtRO"),
    }
    return Permission(sum(permission for permission, granted in conditions.items() if granted))


def _issue(key: VirtualKey, secret: SharedSecret, token: IssuedToken) -> Reply:
    if token.permissions == Permission.READ_CREDENTIALS:
        return {ClientPinReply.TOKEN: secret.encrypt(key.state.persistent_token)}
    key.volatile.token = token
    return {ClientPinReply.TOKEN: secret.encrypt(token.value)}


def _protocol(key: VirtualKey, parameters: Members) -> int:
    return key.check_protocol(parameters.optional_unsigned(ClientPin.PIN_UV_AUTH_PROTOCOL))


def _shared_secret(key: VirtualKey, parameters: Members) -> SharedSecret:
    peer = parameters.required_map(ClientPin.KEY_AGREEMENT)
    return key.volatile.key_agreement(_protocol(key, parameters)).decapsulate(peer)
