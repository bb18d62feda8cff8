import codecs

import pytest
from cryptography import x509
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.trust import certificates
from bridge.virtual.certificates import der, pem
from bridge.wire.errors import BridgeError
from tests.trust.samples import ATTESTATION_KEY, OTHER_ROOT, ROOT, ours, text

PEM = pem(ROOT.certificate)
SAVED = {
    "der": der(ROOT.certificate),
    "pem": PEM.encode(),
    "bom and crlf": codecs.BOM_UTF8 + PEM.replace("\n", "\r\n").encode(),
    "utf-16": PEM.encode("utf-16"),
    "utf-16 without a mark": PEM.encode("utf-16-be"),
    "remarks in a code page": f"Schlüssel für Büro\n{PEM}-- \nJosé".encode("cp1252"),
    "indented": "".join(f"    {line}\n" for line in PEM.splitlines()).encode(),
    "on one line": PEM.replace("\n", " ").encode(),
    "bare base64": text(ROOT).encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_certificate_is_read_however_it_was_saved(content):
    assert certificates.from_file_content(content, "root") == [ours(ROOT)]


def test_bundle_gives_every_certificate():
    assert certificates.from_text(PEM + pem(OTHER_ROOT.certificate), "") == [ours(ROOT), ours(OTHER_ROOT)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no certificate"),
        (b"-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----", "holds no certificate"),
        ((PEM + PEM[:200]).encode(), "certificate 2 is damaged"),
        ((PEM.partition("-----END")[0] + PEM).encode(), "certificate 1 is damaged"),
        ((PEM + PEM.partition("\n")[2]).encode(), "does not start with"),
        ((PEM + PEM.replace(" CERT", " TRUSTED CERT")).encode(), "does not start with"),
        (der(ROOT.certificate)[:-1], "not an X.509 certificate"),
        (der(ROOT.certificate) + der(OTHER_ROOT.certificate), "not an X.509 certificate"),
        (der(ROOT.certificate).replace(b"20991231", b"00001231"), "not an X.509 certificate"),
    ],
    ids=["empty", "a key", "cut bundle", "no end", "no begin", "trusted", "cut der", "two in der", "year 0"],
)
def test_unreadable_certificate_is_refused_with_its_cause(content, cause):
    with pytest.raises(BridgeError, match=cause) as refusal:
        certificates.from_file_content(content, "root.pem")
    assert refusal.value.reason.code == "invalid_certificate"


def test_summary_agrees_with_another_parser():
    leaf = ROOT.issue(ATTESTATION_KEY)
    summary = ours(leaf).summary
    assert summary.subject.replace(", ", ",") == leaf.subject.rfc4514_string()
    assert summary.issuer.startswith("CN=Vendor root")
    assert int(summary.serial_number, 16) == leaf.serial_number
    assert summary.key_identifier == x509.SubjectKeyIdentifier.from_public_key(leaf.public_key()).digest.hex()
    assert (summary.not_before, summary.not_after) == (leaf.not_valid_before_utc, leaf.not_valid_after_utc)
    assert (summary.ca, ours(ROOT).summary.ca) == (False, True)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, 400), st.integers(1, 255))
def test_damaged_certificate_is_another_certificate_or_a_value_error(position, bits):
    damaged = bytearray(der(ROOT.certificate))
    damaged[position] ^= bits
    try:
        fingerprint = certificates.load(bytes(damaged)).fingerprint
    except ValueError:
        return
    assert fingerprint != ours(ROOT).fingerprint
