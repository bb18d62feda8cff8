"""authenticatorMakeCredential (CTAP 2.1, 6.1)."""

from __future__ import annotations

from fido2.ctap import CtapError

from bridge.ctap.names import (
    PUBLIC_KEY,
    EnterpriseAttestation,
    MakeCredential,
    MakeCredentialReply,
    Permission,
)
from bridge.ctap.status import ERR
from bridge.virtual.authdata import attested_credential_data
from bridge.virtual.authenticator import attestation, entities, extensions
from bridge.virtual.authenticator.attestation import Attester
from bridge.virtual.authenticator.ceremony import CeremonyState
from bridge.virtual.authenticator.encoding import Members, Reply
from bridge.virtual.authenticator.extensions import hmac_secret
from bridge.virtual.authenticator.key import VirtualKey
from bridge.virtual.authenticator.link import Link
from bridge.virtual.authenticator.profile import SM2
from bridge.virtual.authenticator.quirks import Quirk
from bridge.virtual.authenticator.state import CredentialSource, PasskeyEntities, Protection, hash_rp_id
from bridge.virtual.keys import Algorithm, SigningKey

_SM2_LABELS = {3: SM2, -1: 9}  # COSE's alg and crv.


def make_credential(key: VirtualKey, parameters: Members, link: Link) -> Reply:
    account = entities.read_account(
        key, parameters.required_map(MakeCredential.RP), parameters.required_map(MakeCredential.USER)
    )
    ceremony = CeremonyState(
        key,
        link,
        account.rp_id,
        parameters.required(MakeCredential.CLIENT_DATA_HASH, bytes),
        parameters.optional_map(MakeCredential.OPTIONS),
        parameters.optional_map(MakeCredential.EXTENSIONS),
        parameters.optional(MakeCredential.PIN_UV_AUTH_PARAM, bytes),
        parameters.optional_unsigned(MakeCredential.PIN_UV_AUTH_PROTOCOL),
    )
    offered = _read_algorithms(parameters)
    exclude_list = entities.read_credential_list(key, parameters, MakeCredential.EXCLUDE_LIST)
    attests = _wants_attestation(key, parameters)

    ceremony.check_request()
    algorithm = _choose_algorithm(key, offered)
    _check_options(ceremony)
    requested = extensions.Requested(ceremony, extensions.AT_CREATION)
    enterprise = _grants_enterprise_attestation(ceremony, parameters) and attests
    ceremony.verify_user(Permission.MAKE_CREDENTIAL, always=key.state.always_uv, required=_needs_uv(ceremony))
    _check_exclusion(ceremony, exclude_list or [])
    ceremony.collect_presence()

    # `cryptography` has no SM2, so a P-256 key goes out under its numbers.
    is_sm2 = algorithm == SM2 and Quirk.SM2_AS_ML_DSA in key.quirks
    signing_key = SigningKey.generate(Algorithm.ES256 if is_sm2 else algorithm)
    public_key = signing_key.cose() | (_SM2_LABELS if is_sm2 else {})
    credential = _new_credential(key, account.rp_id, signing_key)
    outputs = requested.run(credential)
    if ceremony.option("rk"):
        _make_room(key, credential, account)
        credential.account = account
    key.state.add(credential)

    data = attested_credential_data(key.profile.aaguid.bytes, credential.id, key.encode(public_key))
    auth_data = ceremony.authenticator_data(credential.sign_count, outputs, data)
    reply: Reply = {MakeCredentialReply.AUTH_DATA: auth_data}
    reply[MakeCredentialReply.FMT] = "packed" if attests else "none"
    reply[MakeCredentialReply.ATT_STMT] = {}
    if attests:
        attester = _attester(key, signing_key, enterprise=enterprise)
        reply[MakeCredentialReply.ATT_STMT] = attester.packed(auth_data + ceremony.client_data_hash)
    if enterprise:
        reply[MakeCredentialReply.EP_ATT] = True
    if credential.large_blob_key:
        reply[MakeCredentialReply.LARGE_BLOB_KEY] = bytes(credential.large_blob_key)
    return reply


def _read_algorithms(parameters: Members) -> list[int]:
    parameters.require(MakeCredential.PUB_KEY_CRED_PARAMS)
    entries = map(Members, parameters.array(MakeCredential.PUB_KEY_CRED_PARAMS, dict))
    pairs = [(entry.required("type", str), entry.required("alg", int)) for entry in entries]
    return [algorithm for kind, algorithm in pairs if kind == PUBLIC_KEY]


def _choose_algorithm(key: VirtualKey, offered: list[int]) -> int:
    usable = set(key.profile.algorithms) & set(Algorithm)
    for algorithm in offered:
        if algorithm in usable:
            return algorithm
    raise CtapError(ERR.UNSUPPORTED_ALGORITHM)


def _check_options(ceremony: CeremonyState) -> None:
    ceremony.check_options()
    profile = ceremony.key.profile
    if ceremony.option("rk") and not profile.offers("rk"):
        raise CtapError(ERR.UNSUPPORTED_OPTION)
    if profile.ctap2_1 and "rk" in ceremony.options and "rk" not in profile.options:
        raise CtapError(ERR.UNSUPPORTED_OPTION)  # Step 5.4 refuses even `rk: false`.
    if not ceremony.option("up"):
        raise CtapError(ERR.INVALID_OPTION)


def _needs_uv(ceremony: CeremonyState) -> bool:
    """Steps 7 and 8. CTAP 2.0 demands verification only for the sake of a PIN."""
    key = ceremony.key
    protected = key.is_protected if key.profile.ctap2_1 else key.has_pin
    return protected and (ceremony.option("rk") or not key.profile.offers("makeCredUvNotRqd"))


def _wants_attestation(key: VirtualKey, parameters: Members) -> bool:
    """CTAP 2.2, 6.1.2. With `packed` as our only format, a preference can only be for none at all."""
    formats = key.profile.info.get("attestationFormats")
    if formats is None and {"FIDO_2_2", "FIDO_2_3"}.isdisjoint(key.profile.versions):
        return True
    preference = parameters.array(MakeCredential.ATTESTATION_FORMATS_PREFERENCE, str)
    supported = [name for name in preference if name == "packed" or name in (formats or ())]
    return preference != ["none"] and supported[:1] != ["none"]


def _grants_enterprise_attestation(ceremony: CeremonyState, parameters: Members) -> bool:
    """Step 9."""
    key = ceremony.key
    if not key.profile.ctap2_1 and "ep" not in key.profile.options:
        return False
    kind = parameters.optional_unsigned(MakeCredential.ENTERPRISE_ATTESTATION)
    if kind is None:
        return False
    if not key.state.enterprise_attestation:
        raise CtapError(ERR.INVALID_PARAMETER)
    if kind not in tuple(EnterpriseAttestation):
        raise CtapError(ERR.INVALID_OPTION)
    return kind == EnterpriseAttestation.PLATFORM_MANAGED or ceremony.rp_id in key.profile.enterprise_rp_ids


def _check_exclusion(ceremony: CeremonyState, exclude_list: list[bytes]) -> None:
    """Step 12. The touch keeps a site from learning silently whose key this is."""
    rp_id_hash = hash_rp_id(ceremony.rp_id)
    for credential_id in exclude_list:
        credential = ceremony.key.state.find(credential_id, rp_id_hash)
        if credential and credential.is_visible(verified=ceremony.verified, named=True):
            try:
                ceremony.wait_for_presence()
            except CtapError as error:
                if error.code != ERR.USER_ACTION_TIMEOUT:
                    raise
            raise CtapError(ERR.CREDENTIAL_EXCLUDED)


def _new_credential(key: VirtualKey, rp_id: str, signing_key: SigningKey) -> CredentialSource:
    credential = key.new_credential(hash_rp_id(rp_id), signing_key)
    if Quirk.HIDES_CREDENTIALS in key.quirks:
        credential.protection = Protection.UV_REQUIRED
    if key.profile.ctap2_1:  # Since 2.1, hmac-secret works on credentials that did not ask for it.
        hmac_secret.add_cred_randoms(credential)
    return credential


def _make_room(key: VirtualKey, credential: CredentialSource, account: PasskeyEntities) -> None:
    """Step 17: a passkey replaces the one for the same RP and user ID."""
    for old, old_account in key.state.discoverable(credential.rp_id_hash):
        if old_account.user_id == account.user_id:
            key.state.remove(old)
            return
    if not key.discoverable_room:
        raise CtapError(ERR.KEY_STORE_FULL)


def _attester(key: VirtualKey, signing_key: SigningKey, *, enterprise: bool) -> Attester:
    if enterprise:
        return attestation.enterprise(key.profile.aaguid, bytes(key.state.serial_number))
    if Quirk.VERSION_1_CERTIFICATE in key.quirks:
        return attestation.version_1()
    if Quirk.CERTIFICATE_WITHOUT_OU in key.quirks:
        return attestation.without_unit()
    return Attester(signing_key) if key.profile.self_attestation else attestation.batch(key.profile.aaguid)
