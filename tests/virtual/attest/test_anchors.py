import textwrap

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import x25519
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, PrivateFormat

from bridge.virtual.attest import anchors
from bridge.virtual.certificates import Issuer, pem
from bridge.wire.errors import BridgeError

ROOT = Issuer.root()
AUTHORITY = ROOT.intermediate()
CERTIFICATE = pem(AUTHORITY.certificate)


def key_pem(key=AUTHORITY.key.private_key, form=PrivateFormat.PKCS8, password=None):
    encryption = BestAvailableEncryption(password) if password else serialization.NoEncryption()
    return key.private_bytes(Encoding.PEM, form, encryption).decode()


def test_one_untidy_file_may_hold_the_key_and_the_chain_in_any_order():
    key = key_pem(form=PrivateFormat.TraditionalOpenSSL)
    text = f"Bag Attributes é\n{pem(ROOT.certificate)}{key}{CERTIFICATE}"
    text = textwrap.indent(text, "  ").replace("\n", " \r\n")

    issuer = anchors.from_pem(text, text).issuer

    assert (issuer.certificate, issuer.above) == (AUTHORITY.certificate, (ROOT.certificate,))


@pytest.mark.parametrize(
    ("certificate", "key", "complaint"),
    [
        (pem(ROOT.certificate), key_pem(), "belongs to none"),
        ("nothing", key_pem(), "no PEM certificate"),
        (CERTIFICATE.replace("MII", "AAA", 1), key_pem(), "certificate is damaged"),
        (CERTIFICATE, CERTIFICATE, "holds 0 PEM private keys"),
        (CERTIFICATE, key_pem() * 2, "holds 2 PEM private keys"),
        (CERTIFICATE, key_pem(password=b"x"), "encrypted"),
        (CERTIFICATE, key_pem(form=PrivateFormat.TraditionalOpenSSL, password=b"x"), "encrypted"),
        (CERTIFICATE, key_pem(x25519.X25519PrivateKey.generate()), "WebAuthn does not use"),
    ],
    ids=range(8),
)
def test_unusable_pem_is_explained_without_quoting_it(certificate, key, complaint):
    with pytest.raises(BridgeError, match=complaint) as refused:
        anchors.from_pem(certificate, key)
    assert key.splitlines()[1] not in refused.value.message
