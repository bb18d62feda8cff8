"""Verifies a signed metadata BLOB (FIDO Metadata Service 3, "Metadata BLOB object processing rules")."""

from __future__ import annotations

import os
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from pathlib import Path

import msgspec
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from bridge.files.textfile import read_bytes
from bridge.trust import certificates, chains, index, revocation
from bridge.trust.certificates import Certificate
from bridge.trust.config import TrustConfig
from bridge.trust.index import Payload
from bridge.trust.reasons import METADATA_MALFORMED, METADATA_SIGNATURE_INVALID, METADATA_SIGNER_UNTRUSTED
from bridge.verify import base64url
from bridge.verify.algorithms import ALGORITHMS
from bridge.verify.rejection import Rejected
from bridge.wire.errors import BridgeError

_PIN = "sha256:"
_HASHED_NAME = "????????.[0-9]*"  # As `openssl rehash` names a certificate.
_BY_NAME = {algorithm.name: algorithm for algorithm in ALGORITHMS.values()}


class _Header(msgspec.Struct):
    alg: str
    x5c: list[str] = []
    crit: list[str] = []


def verify_blob(
    blob: str, config: TrustConfig, crls: Sequence[bytes], fetch: Callable[[str], bytes], at: datetime
) -> Payload:
    """`fetch` is called only for addresses in a chain that has been validated."""
    try:
        signed, _, signature_text = "".join(blob.split()).rpartition(".")
        header_text, payload_text = signed.split(".")
        header = msgspec.json.decode(base64url.decode(header_text), type=_Header)
        signature = base64url.decode(signature_text)
        chain = [certificates.from_base64(text) for text in header.x5c]
    except (ValueError, RecursionError):
        raise _malformed("it is not a signed token of three base64url parts") from None
    if header.crit or not chain:
        raise _malformed("its header has no `x5c`, or has members that must be understood")

    path = _check_chain(chain, config, at)
    try:
        signer = x509.load_der_x509_certificate(chain[0].der)
        _check_name(signer, config.metadata_signer)
        _check_signature(signer, header.alg, signature, signed.encode())
        revocation.check_path(path, crls, fetch, at)
    except (ValueError, UnsupportedAlgorithm, x509.DuplicateExtension) as error:
        raise _malformed(f"a certificate in its chain is unreadable: {error}") from None

    try:
        payload = msgspec.json.decode(base64url.decode(payload_text), type=Payload)
        index.check(payload)
    except (ValueError, RecursionError) as error:
        raise _malformed(f"its payload is unreadable: {error}") from None
    return payload


def _check_chain(chain: Sequence[Certificate], config: TrustConfig, at: datetime) -> list[Certificate]:
    try:
        return chains.validate(chain[0], chain[1:], _roots(config.metadata_roots, chain), at)
    except Rejected as rejection:
        raise METADATA_SIGNER_UNTRUSTED(
            f"The BLOB's signer is not trusted. {rejection} "
            "If the service has changed its root, add the new one to `trust.metadata_roots`."
        ) from None


def _roots(configured: Sequence[str], chain: Sequence[Certificate]) -> list[Certificate]:
    """A fingerprint makes it safe to take the certificate itself from anywhere, even from the BLOB."""
    roots, pins = [], set()
    for entry in configured:
        if entry.lower().startswith(_PIN):
            pins.add(entry[len(_PIN) :].replace(":", "").strip().lower())
        else:
            roots += certificates.from_file_content(read_bytes(Path(entry).expanduser()), entry)
    if pins:
        for der in (*_system_roots(), *(certificate.der for certificate in chain)):
            if sha256(der).hexdigest() in pins:
                roots.append(certificates.load(der))
    return list(dict.fromkeys(roots))


def _system_roots() -> list[bytes]:
    """OpenSSL lists those in its CA file, but opens its CA directories only during a handshake."""
    context, defaults = ssl.create_default_context(), ssl.get_default_verify_paths()
    directories = os.environ.get(defaults.openssl_capath_env, defaults.openssl_capath)
    for directory in filter(None, directories.split(os.pathsep)):
        for file in Path(directory).glob(_HASHED_NAME):
            with suppress(OSError):  # A dead link or a damaged file must not hide the others.
                context.load_verify_locations(file)
    return context.get_ca_certs(binary_form=True)


def _check_name(signer: x509.Certificate, wanted: str) -> None:
    try:
        alternatives = signer.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        names = alternatives.get_values_for_type(x509.DNSName)
    except x509.ExtensionNotFound:
        names = [str(each.value) for each in signer.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)]
    if wanted.lower() not in map(str.lower, names):
        raise METADATA_SIGNER_UNTRUSTED(
            f"The BLOB was signed by {', '.join(names) or 'a nameless certificate'}, not by {wanted}. "
            "For a service of your own, set `trust.metadata_signer`."
        )


def _check_signature(signer: x509.Certificate, name: str, signature: bytes, signed: bytes) -> None:
    key = signer.public_key()
    if isinstance(key, ec.EllipticCurvePublicKey):  # JWS has r and s side by side, not in DER.
        half = len(signature) // 2
        signature = encode_dss_signature(int.from_bytes(signature[:half]), int.from_bytes(signature[half:]))
    if algorithm := _BY_NAME.get(name):
        with suppress(Rejected):
            algorithm.check_key(key)
            if algorithm.is_valid(key, signature, signed):
                return
    raise METADATA_SIGNATURE_INVALID(f"The BLOB's signature ({name!r}) does not verify. Download it again.")


def _malformed(why: str) -> BridgeError:
    return METADATA_MALFORMED(
        f"This is not a FIDO metadata BLOB: {why}. Give the file exactly as the metadata service sends it."
    )
