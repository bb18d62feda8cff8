"""A metadata BLOB and its revocation lists. Only `BridgeError` may come of them. It opens no socket."""

import base64
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import cbor2
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

from bridge.trust.blob import verify_blob
from bridge.trust.config import TrustConfig
from bridge.trust.metadata import Metadata
from bridge.verify import base64url
from bridge.virtual.certificates import Issuer, der, pem
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from tests.fuzz.target import Target, as_json
from tests.trust.samples import ROOT, SIGNER_NAME, MetadataService, entry, payload, text
from tests.verify.responses import key

SERVICE = MetadataService("http://lists.invalid", root=Issuer.root(key(role="root")), key=key(role="signer"))


@cache
def _setting():
    folder = TemporaryDirectory()
    root = Path(folder.name, "root.pem")
    root.write_text(pem(SERVICE.root.certificate))
    config = TrustConfig(metadata_signer=SIGNER_NAME, metadata_roots=(str(root),))
    return config, Metadata(Path(folder.name), None), folder


def metadata(data):
    """A list of the chain, the lists and the payload. We sign it, as a fuzzer never could."""
    config, in_use, folder = _setting()
    try:
        chain, lists, content = cbor2.loads(data)
        header = codec.encode({"alg": "ES256", "x5c": [base64.b64encode(each).decode() for each in chain]})
        signed = f"{base64url.encode(header)}.{base64url.encode(as_json(cbor2.dumps(content)))}"
        lists = [each + b"" for each in lists]
    except (cbor2.CBORError, TypeError, ValueError, RecursionError):
        return False
    signature = b"".join(
        part.to_bytes(32) for part in decode_dss_signature(SERVICE.key.sign(signed.encode()))
    )
    now = datetime.now(UTC)
    Path(folder.name, "metadata.json").unlink(missing_ok=True)
    try:
        verified = verify_blob(f"{signed}.{base64url.encode(signature)}", config, lists, lambda _: b"", now)
        if not in_use.install(verified, "a fuzzer", now):
            return False
    except BridgeError as error:
        codec.encode(error.to_json())
        return False
    assert in_use.status().problem is None
    for model in in_use:
        codec.encode([model, model.status, model.certification_level, len(model.roots), in_use.icon(model)])
    return True


def metadata_seeds():
    compromise = {"status": "ATTESTATION_KEY_COMPROMISE", "certificate": text(ROOT)}
    entries = [
        entry("FIDO_CERTIFIED_L1", compromise),
        entry("REVOKED", attestationCertificateKeyIdentifiers=["ab" * 20]),
    ]
    chain = [der(SERVICE.signer), der(SERVICE.authority.certificate)]
    return [cbor2.dumps([chain, [*SERVICE.lists().values()], payload(*entries)])]


TARGETS = {"metadata": Target(metadata, metadata_seeds, ("bridge.trust",), cbor_from=0)}
