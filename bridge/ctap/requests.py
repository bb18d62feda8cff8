"""Requests' encoding, and the parameters of makeCredential and getAssertion.

What is empty is left out: some keys refuse it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import cbor2

from bridge.ctap.names import PUBLIC_KEY, GetAssertion, MakeCredential

PinUvAuth = tuple[bytes, int]  # pinUvAuthParam and pinUvAuthProtocol.


def encode(command: int, parameters: Mapping[int, Any] | None = None) -> bytes:
    """CTAP2's canonical form sorts keys by type first, and `cbor2`'s by length.

    They agree, since the only map with keys of two types is a COSE key, whose labels take one byte each.
    CTAP has no null, float or big number, which `cbor2` would encode: leave those out.
    """
    return bytes([command]) + (b"" if parameters is None else cbor2.dumps(parameters, canonical=True))


def make_credential(
    client_data_hash: bytes,
    rp: Mapping[str, Any],
    user: Mapping[str, Any],
    algorithms: Sequence[int],
    *,
    exclude_list: Sequence[bytes] = (),
    extensions: Mapping[str, Any] | None = None,
    options: Mapping[str, bool] | None = None,
    pin_uv_auth: PinUvAuth | None = None,
    enterprise_attestation: int | None = None,
    attestation_formats: Sequence[str] | None = None,
) -> dict[int, Any]:
    param, protocol = pin_uv_auth or (None, None)
    members = {
        MakeCredential.CLIENT_DATA_HASH: client_data_hash,
        MakeCredential.RP: rp,
        MakeCredential.USER: user,
        MakeCredential.PUB_KEY_CRED_PARAMS: [{"alg": alg, "type": PUBLIC_KEY} for alg in algorithms],
        MakeCredential.EXCLUDE_LIST: _descriptors(exclude_list),
        MakeCredential.EXTENSIONS: extensions or None,
        MakeCredential.OPTIONS: options or None,
        MakeCredential.PIN_UV_AUTH_PARAM: param,
        MakeCredential.PIN_UV_AUTH_PROTOCOL: protocol,
        MakeCredential.ENTERPRISE_ATTESTATION: enterprise_attestation,
        MakeCredential.ATTESTATION_FORMATS_PREFERENCE: attestation_formats or None,
    }
    return {number: value for number, value in members.items() if value is not None}


def get_assertion(
    rp_id: str,
    client_data_hash: bytes,
    allow_list: Sequence[bytes],
    *,
    extensions: Mapping[str, Any] | None = None,
    options: Mapping[str, bool] | None = None,
    pin_uv_auth: PinUvAuth | None = None,
) -> dict[int, Any]:
    param, protocol = pin_uv_auth or (None, None)
    members = {
        GetAssertion.RP_ID: rp_id,
        GetAssertion.CLIENT_DATA_HASH: client_data_hash,
        GetAssertion.ALLOW_LIST: _descriptors(allow_list),
        GetAssertion.EXTENSIONS: extensions or None,
        GetAssertion.OPTIONS: options or None,
        GetAssertion.PIN_UV_AUTH_PARAM: param,
        GetAssertion.PIN_UV_AUTH_PROTOCOL: protocol,
    }
    return {number: value for number, value in members.items() if value is not None}


def _descriptors(ids: Sequence[bytes]) -> list[dict[str, object]] | None:
    return [{"id": credential_id, "type": PUBLIC_KEY} for credential_id in ids] or None
