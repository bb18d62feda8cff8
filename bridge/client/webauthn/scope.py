"""The first step of a ceremony: may this origin use this RP ID and AppID? Pure."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal
from urllib.parse import unquote

from bridge.client.config import ClientConfig
from bridge.client.options import (
    CreationOptions,
    ExtensionInputs,
    RawCreationOptions,
    RawRequestOptions,
    RequestOptions,
)
from bridge.client.reasons import INVALID_APPID, INVALID_ORIGIN, INVALID_RP_ID
from bridge.verify.origins import (
    Origin,
    is_registrable_suffix,
    normalise_host,
    parse_origin,
    resolve_rp_id,
    validate_rp_id,
)
from bridge.verify.public_suffixes import registrable_domain
from bridge.verify.rejection import Rejected
from bridge.wire.clipping import LONGEST_TEXT, fits
from bridge.wire.errors import INVALID_REQUEST, BridgeError, Reason

_HASH_LENGTH = 32
_AROUND_URL = "".join(map(chr, range(0x21)))  # Control characters and the space.
_WITHIN_URL = str.maketrans({"\t": "", "\n": "", "\r": "", "\\": "/"})
# How the URL Standard splits an http or https URL. `parse_origin` takes only the plainest of these.
_URL = re.compile(
    r"(?P<scheme>[A-Za-z]+):/*(?:(?P<user>[^/?#]*)@)?(?P<host>[^/?#@:]+)"
    r"(?::(?:0*(?P<port>[0-9]{1,5}))?)?(?P<rest>[/?#].*|)"
)
# Google registered U2F keys under these, on another site than its own. Browsers allow them on google.com.
_GOOGLE_APPIDS = (
    "https://www.gstatic.com/securitykey/origins.json",
    "https://www.gstatic.com/securitykey/a/google.com/origins.json",
)


@dataclass(frozen=True, slots=True)
class Scope:
    origin: Origin
    rp_id: str
    appid: str | None = None  # From `appid` in a sign-in, and from `appidExclude` in a registration.
    # If the RP ID is not the origin's own: the consent that the ceremony has yet to obtain.
    pending: Literal["related_origins", "third_party_payment"] | None = None
    top_origin: Origin | None = None  # If `origin` is in a frame, with another origin somewhere above it.


def check_scope(origin: str, options: CreationOptions | RequestOptions, config: ClientConfig) -> Scope:
    """The normalised origin and effective RP ID, or a SecurityError."""
    inputs = options.extensions or ExtensionInputs()
    if isinstance(options, CreationOptions):
        claimed, appid, pays = options.rp.id, inputs.appid_exclude, False
    else:
        claimed, appid, pays = options.rp_id, inputs.appid, bool(inputs.payment and inputs.payment.is_payment)
    try:
        parsed = parse_origin(origin)
    except Rejected as rejection:
        raise _refused(INVALID_ORIGIN, rejection) from None
    appid = None if appid is None else _check_appid(appid, parsed)
    third_party = pays and config.third_party_payments
    try:
        if claimed is None or not (third_party or config.related_origins):
            return Scope(parsed, resolve_rp_id(parsed, claimed), appid)
        validate_rp_id(parsed.host)
        rp_id = validate_rp_id(claimed)
        if is_registrable_suffix(rp_id, parsed.host) or registrable_domain(rp_id) is None:
            return Scope(parsed, resolve_rp_id(parsed, claimed), appid)
    except Rejected as rejection:
        raise _refused(INVALID_RP_ID, rejection) from None
    return Scope(parsed, rp_id, appid, "third_party_payment" if third_party else "related_origins")


def in_frame(scope: Scope, top_origin: str) -> Scope:
    """`scope` inside the page at `top_origin`. That may be its own origin, with another's frame between."""
    try:
        return replace(scope, top_origin=parse_origin(top_origin))
    except Rejected as rejection:
        message = f"`topOrigin`: {rejection} Correct the request and try again."
        raise INVALID_ORIGIN(message, rule=rejection.code, member="topOrigin") from None


def check_raw_scope(options: RawCreationOptions | RawRequestOptions) -> str:
    """The RP ID, exactly as given. No origin rule applies, so the caller needs a grant for it."""
    creating = isinstance(options, RawCreationOptions)
    rp_id = options.rp.id if isinstance(options, RawCreationOptions) else options.rp_id
    if not (rp_id and rp_id.isprintable() and fits(rp_id)):
        path = "publicKey.rp.id" if creating else "publicKey.rpId"
        raise INVALID_REQUEST(
            f"`{path}` must be printable text of at most {LONGEST_TEXT:,} bytes, such as `ssh:` or `pam://host`.",
            member=path,
        )
    if len(options.client_data_hash) != _HASH_LENGTH:
        path = "publicKey.clientDataHash"
        raise INVALID_REQUEST(f"`{path}` must be a SHA-256 hash, of {_HASH_LENGTH} bytes.", member=path)
    return rp_id


def _check_appid(appid: str, origin: Origin) -> str:
    """As in browsers, an AppID must be on the origin's own site. Its list of facets is not fetched."""
    appid = appid or str(origin)
    # It is checked as a URL parser would read it, but hashed as it was given.
    url = _URL.fullmatch(appid.strip(_AROUND_URL).translate(_WITHIN_URL))
    location = _secure_origin(url) if url else None
    if url is None or location is None:
        raise INVALID_APPID("The AppID must be an https URL. Send the one that U2F registered with.")
    if _is_on_google(origin) and not url["user"] and f"{location}{url['rest']}" in _GOOGLE_APPIDS:
        return appid
    host, site = location.host, registrable_domain(origin.host)
    if host != origin.host and (site is None or registrable_domain(host) != site):
        raise INVALID_APPID(
            f"The AppID is on {host}, which is not the site of {origin}. Use that site's own."
        )
    return appid


def _secure_origin(url: re.Match[str]) -> Origin | None:
    if (host := normalise_host(unquote(url["host"]))) is None:
        return None
    port = f":{url['port']}" if url["port"] else ""
    try:
        return parse_origin(f"{url['scheme']}://{host}{port}")
    except Rejected:
        return None


def _is_on_google(origin: Origin) -> bool:
    """As in Chromium's ValidateAppIdExtension."""
    return f".{origin.host.removesuffix('.')}".endswith(".google.com")


def _refused(reason: Reason, rejection: Rejected) -> BridgeError:
    return reason(f"{rejection} Correct the request and try again.", rule=rejection.code)
