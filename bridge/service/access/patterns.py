"""The patterns in a rule's `origins`: which origins each covers, and which RP IDs those may claim."""

from bridge.verify.origins import is_registrable_suffix, normalise_host, parse_origin
from bridge.verify.rejection import Rejected

EVERY = "*"
_SUBDOMAINS = "://*."
# systemd's RP IDs, such as io.systemd.cryptsetup, have the shape of a domain but unlock disks and homes.
_NOT_WEB = "io.systemd."


def normalise(text: str) -> str:
    """Raises ValueError if `text` is no pattern."""
    if text == EVERY:
        return text
    try:
        origin = str(parse_origin(text.strip().replace(_SUBDOMAINS, "://", 1)))
    except Rejected:
        raise ValueError(f"{text!r} in `origins` is not https://HOST[:PORT], or http on localhost") from None
    return origin.replace("://", _SUBDOMAINS, 1) if _SUBDOMAINS in text else origin


def covers(pattern: str, origin: str) -> bool:
    scheme, wild, rest = pattern.partition(_SUBDOMAINS)
    if wild:
        return origin.startswith(f"{scheme}://") and origin.endswith(f".{rest}")
    return pattern in (EVERY, origin)


def is_wildcard(pattern: str) -> bool:
    return EVERY in pattern


def may_claim(pattern: str, rp_id: str) -> bool:
    """Whether the verifier would accept `rp_id` from some origin that `pattern` covers."""
    if not is_web(rp_id):
        return False
    if pattern == EVERY:
        return True
    host = parse_origin(pattern.replace(_SUBDOMAINS, "://", 1)).host
    if is_wildcard(pattern):
        return rp_id.endswith(f".{host}") or is_registrable_suffix(rp_id, f"*.{host}")
    return is_registrable_suffix(rp_id, host)


def is_web(rp_id: str) -> bool:
    """If not, only `raw_rp_ids` can grant it."""
    return normalise_host(rp_id) == rp_id and not rp_id.startswith(_NOT_WEB)
