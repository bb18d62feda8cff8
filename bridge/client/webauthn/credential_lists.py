"""Fitting allow and exclude lists to a key, and asking silently which credential it holds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fido2.ctap import CtapError
from fido2.ctap2.base import Info

from bridge.client import u2f
from bridge.client.pin_uv.tokens import Authorization, Token
from bridge.client.session import Session
from bridge.ctap import requests
from bridge.ctap.names import Command
from bridge.ctap.replies import AssertionReply, speaks_ctap2
from bridge.ctap.status import ERR

LIST_OVERHEAD = 8  # The CBOR around a list, and the command byte.
_DESCRIPTOR_OVERHEAD = 24  # The CBOR around an ID.
_SAFE_ID_LENGTH = 64  # Every key takes an ID of this length.
_PROBE_OVERHEAD = 96  # A probe's other members, without the RP ID.
# A probe's signature must never pass for a real one, so it signs a hash that no client data has.
_PROBE_HASH = bytes(32)

ABSENT = (ERR.NO_CREDENTIALS, ERR.INVALID_CREDENTIAL)
# How keys refuse a list that is longer than limits which they did not declare.
OVERFLOW = (ERR.LIMIT_EXCEEDED, ERR.REQUEST_TOO_LARGE, ERR.INVALID_LENGTH)


@dataclass(slots=True)
class Probed:
    """`found` is on the key. If nothing was, `unknown` holds the IDs about which the key would not say."""

    found: bytes | None = None
    unknown: list[bytes] = field(default_factory=list)


def plausible(ids: Iterable[bytes], info: Info) -> list[bytes]:
    """Without the IDs that are too long to be this key's."""
    limit = info.max_cred_id_length or info.max_msg_size - _PROBE_OVERHEAD - _DESCRIPTOR_OVERHEAD
    return [credential_id for credential_id in ids if 0 < len(credential_id) <= limit]


def batches(ids: Iterable[bytes], info: Info, reserved: int) -> list[list[bytes]]:
    """Lists that each fit in a request beside `reserved` bytes. A key that declares no limit takes one ID."""
    most, room = info.max_creds_in_list or 1, info.max_msg_size - reserved
    result: list[list[bytes]] = []
    used = 0
    for credential_id in ids:
        size = len(credential_id) + _DESCRIPTOR_OVERHEAD
        if not result or len(result[-1]) == most or used + size > room:
            result.append([])
            used = 0
        result[-1].append(credential_id)
        used += size
    return result


def fits(ids: Sequence[bytes], info: Info, reserved: int) -> bool:
    """Whether the list can go out whole, with no fear that the key refuses it for a limit of its own."""
    if not info.max_cred_id_length and any(len(credential_id) > _SAFE_ID_LENGTH for credential_id in ids):
        return False
    return len(batches(ids, info, reserved)) <= 1


def probe(session: Session, rp_id: str, ids: Sequence[bytes], token: Token | None = None) -> Probed:
    """Without a token, a credential of credProtect level 3 looks absent."""
    probed = Probed()
    auth = Authorization(token).pin_uv_auth(_PROBE_HASH)
    for batch in batches(ids, session.info, _PROBE_OVERHEAD + len(rp_id.encode())):
        request = requests.get_assertion(rp_id, _PROBE_HASH, batch, options={"up": False}, pin_uv_auth=auth)
        try:
            reply = AssertionReply(session.ctap.send_cbor(Command.GET_ASSERTION, request))
        except CtapError as error:
            too_long_for_this_key = error.code in OVERFLOW and len(batch) == 1
            if error.code not in ABSENT and not too_long_for_this_key:
                probed.unknown += batch
        else:
            return Probed(found=reply.credential_id(batch))
    return probed


def find_for_appid(session: Session, appid: str, ids: Sequence[bytes]) -> bytes | None:
    """A credential that was registered through U2F's own API. Only U2F is sure to know it."""
    if "U2F_V2" in session.info.versions:
        return u2f.find(session, appid, ids)
    return probe(session, appid, ids).found


def has_u2f(info: Info) -> bool:
    """alwaysUv turns U2F off (CTAP 2.1, 7.2.4)."""
    return "U2F_V2" in info.versions and not info.options.get("alwaysUv")


def known_to_u2f_alone(session: Session, rp_id: str, ids: Sequence[bytes]) -> bool:
    """Whether the key holds one of these credentials, though its CTAP2 side would not say so."""
    if not (speaks_ctap2(session.info) and has_u2f(session.info)):
        return False
    found = u2f.find(session, rp_id, ids)
    return found is not None and not probe(session, rp_id, [found]).found
