"""Certification path validation (RFC 5280) at a given time, by OpenSSL."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from OpenSSL import crypto

from bridge.trust import rules
from bridge.trust.certificates import Certificate, identity_of
from bridge.verify.rejection import Rejected, Rule
from bridge.wire.plaintext import printable

# The X509_V_ERR_ numbers of OpenSSL's x509_vfy.h, which pyOpenSSL does not name.
_FAULTS = {
    2: rules.CHAIN_NO_ANCHOR,  # UNABLE_TO_GET_ISSUER_CERT
    7: rules.CHAIN_SIGNATURE_INVALID,  # CERT_SIGNATURE_FAILURE
    9: rules.CHAIN_NOT_YET_VALID,  # CERT_NOT_YET_VALID
    10: rules.CHAIN_EXPIRED,  # CERT_HAS_EXPIRED
    18: rules.CHAIN_NO_ANCHOR,  # DEPTH_ZERO_SELF_SIGNED_CERT
    19: rules.CHAIN_NO_ANCHOR,  # SELF_SIGNED_CERT_IN_CHAIN
    20: rules.CHAIN_NO_ANCHOR,  # UNABLE_TO_GET_ISSUER_CERT_LOCALLY
    21: rules.CHAIN_NO_ANCHOR,  # UNABLE_TO_VERIFY_LEAF_SIGNATURE
    25: rules.CHAIN_TOO_LONG,  # PATH_LENGTH_EXCEEDED
    32: rules.CHAIN_ISSUER_NOT_CA,  # KEYUSAGE_NO_CERTSIGN
    79: rules.CHAIN_ISSUER_NOT_CA,  # INVALID_CA
}


def validate(
    leaf: Certificate, pool: Sequence[Certificate], anchors: Sequence[Certificate], at: datetime
) -> list[Certificate]:
    """The path from `leaf` to an anchor, both included, or `Rejected`. Being in `pool` earns no trust."""
    try:
        return _validate(leaf, pool, anchors, at)
    except Rejected:
        # Vendors renew a root's key under its old name. Without key identifiers to tell the two apart,
        # OpenSSL tries only the first.
        names = Counter(anchor.summary.subject for anchor in anchors)
        for namesake in (anchor for anchor in anchors if names[anchor.summary.subject] > 1):
            with suppress(Rejected):
                return _validate(leaf, pool, [namesake], at)
        raise


def _validate(
    leaf: Certificate, pool: Sequence[Certificate], anchors: Sequence[Certificate], at: datetime
) -> list[Certificate]:
    store = crypto.X509Store()
    store.set_time(at.astimezone(UTC))  # pyOpenSSL ignores the offset.
    store.set_flags(crypto.X509StoreFlags.PARTIAL_CHAIN)  # An anchor need not be self-signed.
    for anchor in anchors:
        store.add_cert(anchor.openssl)
    known = {certificate.identity: certificate for certificate in (*pool, *anchors, leaf)}
    context = crypto.X509StoreContext(store, leaf.openssl, [certificate.openssl for certificate in pool])
    try:
        issuers = [known[identity_of(each)] for each in context.get_verified_chain()[1:]]
    except crypto.X509StoreContextError as error:
        number, _, text = error.errors
        try:
            culprit = known.get(identity_of(error.certificate), leaf)
        except crypto.Error:  # OpenSSL may name none, if it cannot read a certificate's key.
            raise rules.CHAIN_INVALID("A certificate in the chain is unusable.", found=text) from None
        raise _explain(_FAULTS.get(number, rules.CHAIN_INVALID), text, culprit, anchors, at) from None
    # For a leaf that is itself an anchor, OpenSSL may hand back the issuers above it too, unchecked.
    return [leaf] if leaf in anchors else [leaf, *issuers]


def _explain(
    rule: Rule, text: str, culprit: Certificate, anchors: Sequence[Certificate], at: datetime
) -> Rejected:
    summary = culprit.summary
    name = f"The certificate '{printable(culprit.name)}'"
    dates = f"valid from {_time(summary.not_before)} to {_time(summary.not_after)}"
    names = tuple(anchor.name for anchor in anchors)
    message, found, wanted = {
        rules.CHAIN_NO_ANCHOR: (
            "The chain leads to no trust anchor.",
            f"issued by {summary.issuer}",
            names or None,
        ),
        rules.CHAIN_EXPIRED: (f"{name} has expired.", dates, f"valid at {_time(at)}"),
        rules.CHAIN_NOT_YET_VALID: (f"{name} is not valid yet.", dates, f"valid at {_time(at)}"),
        rules.CHAIN_SIGNATURE_INVALID: (f"{name} was not signed by its issuer.", None, None),
        rules.CHAIN_ISSUER_NOT_CA: (f"{name} may not issue certificates.", text, "a CA certificate"),
        rules.CHAIN_TOO_LONG: (f"{name} allows fewer authorities below it.", text, "a shorter chain"),
        rules.CHAIN_INVALID: (f"{name} fails path validation.", text, None),
    }[rule]
    return rule(message, found=found, wanted=wanted)


def _time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
