"""Checks a validated path against certificate revocation lists (RFC 5280 6.3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import cast

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.types import CertificateIssuerPublicKeyTypes

from bridge.trust.certificates import DER_SEQUENCE_STARTS, Certificate
from bridge.trust.download import SCHEMES
from bridge.trust.reasons import METADATA_REVOCATION_UNKNOWN, METADATA_SIGNER_REVOKED
from bridge.wire.errors import BridgeError


def check_path(
    path: Sequence[Certificate], given: Sequence[bytes], fetch: Callable[[str], bytes], at: datetime
) -> None:
    """Each certificate below the anchor needs a list: one of `given`, else one that it names itself.

    A certificate that names none, and whose issuer has none in `given`, has no list to be on.
    """
    for subject, issuer in pairwise(path):
        certificate = x509.load_der_x509_certificate(subject.der)
        authority = x509.load_der_x509_certificate(issuer.der)
        lists, problems = _lists_for(certificate, authority, given, fetch, at)
        if any(each.get_revoked_certificate_by_serial_number(certificate.serial_number) for each in lists):
            raise METADATA_SIGNER_REVOKED(
                f"The certificate '{subject.name}' is revoked. Download the current BLOB."
            )
        if problems and not lists:
            raise METADATA_REVOCATION_UNKNOWN(
                f"There is no usable revocation list for '{subject.name}': {'; '.join(problems)}. "
                "Try again later, or give the current list with --crl."
            )


def _lists_for(
    certificate: x509.Certificate,
    authority: x509.Certificate,
    given: Sequence[bytes],
    fetch: Callable[[str], bytes],
    at: datetime,
) -> tuple[list[x509.CertificateRevocationList], list[str]]:
    lists, problems = [], []
    for data in given:
        try:
            if (crl := _parse(data)).issuer == certificate.issuer:
                lists.append(_usable(crl, certificate, authority, at))
        except ValueError as error:
            problems.append(f"a list that you gave {error}")
    for url in _distribution_points(certificate):
        if lists:
            break
        try:
            lists.append(_usable(_parse(fetch(url)), certificate, authority, at))
        except ValueError as error:
            problems.append(f"{url} {error}")
        except BridgeError:
            problems.append(f"{url} could not be downloaded")
    return lists, problems


def _parse(data: bytes) -> x509.CertificateRevocationList:
    try:
        is_der = data.startswith(DER_SEQUENCE_STARTS) or b"-----BEGIN" not in data
        crl = x509.load_der_x509_crl(data) if is_der else x509.load_pem_x509_crl(data)
        crl.issuer  # noqa: B018 - It is parsed only now, and is needed before the signature is checked.
    except (ValueError, TypeError, x509.InvalidVersion):
        raise ValueError("is not a revocation list in PEM or DER") from None
    return crl


def _usable(
    crl: x509.CertificateRevocationList,
    certificate: x509.Certificate,
    authority: x509.Certificate,
    at: datetime,
) -> x509.CertificateRevocationList:
    key = cast(CertificateIssuerPublicKeyTypes, authority.public_key())
    if crl.issuer != certificate.issuer or not crl.is_signature_valid(key):
        raise ValueError("is not signed by the certificate's issuer")
    if not crl.last_update_utc <= at <= (crl.next_update_utc or at):
        raise ValueError("is not current")
    for extension in crl.extensions:
        if isinstance(extension.value, x509.IssuingDistributionPoint):
            if not _covers(extension.value, certificate):
                raise ValueError("covers other certificates")
        elif extension.critical:  # A delta list, for one, says nothing on its own.
            raise ValueError("is not a complete list")
    return crl


def _covers(scope: x509.IssuingDistributionPoint, certificate: x509.Certificate) -> bool:
    is_ca = any(isinstance(e.value, x509.BasicConstraints) and e.value.ca for e in certificate.extensions)
    other_kind = scope.only_contains_user_certs if is_ca else scope.only_contains_ca_certs
    if other_kind or scope.only_some_reasons or scope.only_contains_attribute_certs:
        return False
    return not scope.full_name or any(n.value in _distribution_points(certificate) for n in scope.full_name)


def _distribution_points(certificate: x509.Certificate) -> list[str]:
    """Web addresses first. The others cannot be fetched, but still show that there is a list."""
    urls = [
        name.value
        for extension in certificate.extensions
        if isinstance(extension.value, x509.CRLDistributionPoints)
        for point in extension.value
        for name in point.full_name or ()
        if isinstance(name, x509.UniformResourceIdentifier)
    ]
    return sorted(urls, key=lambda url: not url.startswith(SCHEMES))
