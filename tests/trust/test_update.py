import ssl
import threading

import pytest
from cryptography import x509

from bridge.files import paths
from bridge.trust import download
from bridge.trust.config import TrustConfig
from bridge.trust.sources import Trust
from bridge.virtual.certificates import pem
from bridge.virtual.keys import Algorithm, SigningKey
from bridge.wire.errors import BridgeError
from tests.trust.samples import (
    AAGUID,
    NEWER,
    OTHER_ROOT,
    SIGNER_NAME,
    MetadataService,
    crl,
    entry,
    ours,
    payload,
    text,
)
from transports.deadline import Deadline

NEXT = payload(entry(description="Next"), number=NEWER + 1)


@pytest.fixture
def service(web):
    service = MetadataService(web.url)
    web.pages |= {"/blob": service.blob().encode(), **service.lists()}
    return service


@pytest.fixture
def configured(web, tmp_path):
    def configure(*roots):
        config = TrustConfig(
            metadata_url=f"{web.url}/blob", metadata_signer=SIGNER_NAME, metadata_roots=roots
        )
        return Trust(tmp_path / "state", config, paths.cache_dir())

    return configure


@pytest.fixture
def trust(service, configured, tmp_path):
    """With one good update in place. The service signs under the second of two roots."""
    for file, root in (("old.pem", OTHER_ROOT), ("new.pem", service.root)):
        (tmp_path / file).write_text(pem(root.certificate))
    trust = configured(str(tmp_path / "old.pem"), str(tmp_path / "new.pem"))
    assert trust.update(Deadline(60))
    return trust


def refusal(trust, deadline=None, **source):
    """The error of an update, which must have left the last good edition in use."""
    with pytest.raises(BridgeError) as raised:
        trust.update(deadline or Deadline(60), **source)
    assert (trust.metadata.status().number, trust.metadata.by_aaguid(AAGUID).name) == (NEWER, "Test Key")
    return raised.value


def test_update_downloads_the_blob_and_each_revocation_list(trust, web):
    assert web.asked == ["/blob", "/authority.crl", "/root.crl"]
    assert trust.metadata.status().installed_from == f"{web.url}/blob"


def test_same_edition_changes_nothing_and_an_older_one_is_refused(trust, service):
    assert trust.update(Deadline(60)) is False
    assert refusal(trust, blob=service.blob(payload(number=NEWER - 1))).reason.code == "metadata_older"


def test_given_blob_and_lists_need_no_network(trust, service, web):
    web.asked.clear()
    assert trust.update(Deadline(60), blob=service.blob(NEXT) + "\n", crls=list(service.lists().values()))
    assert (trust.metadata.by_aaguid(AAGUID).name, web.asked) == ("Next", [])


def test_blob_signed_with_rsa_is_accepted(trust, service, web):
    rsa = MetadataService(web.url, root=service.root, key=SigningKey.generate(Algorithm.RS256))
    web.pages |= rsa.lists()
    assert trust.update(Deadline(60), blob=rsa.blob(NEXT, alg="RS256"))


@pytest.mark.parametrize("found_in", ["system", "blob"])
def test_root_can_be_pinned_by_fingerprint(service, configured, tmp_path, monkeypatch, found_in):
    trust = configured(f"sha256:{ours(service.root).fingerprint}")
    chain = [service.signer, service.authority, *([service.root] if found_in == "blob" else [])]
    (tmp_path / "system.pem").write_text(
        pem((service.root if found_in == "system" else OTHER_ROOT).certificate)
    )
    monkeypatch.setenv(ssl.get_default_verify_paths().openssl_cafile_env, str(tmp_path / "system.pem"))
    assert trust.update(Deadline(60), blob=service.blob(x5c=[text(each) for each in chain]))


@pytest.mark.parametrize("directories", ["{0}/certs", "{0}/absent::{0}/certs"])
def test_pinned_root_is_found_where_openssl_has_only_a_ca_directory(
    service, configured, tmp_path, monkeypatch, directories
):
    trust = configured(f"sha256:{ours(service.root).fingerprint}")
    (certs := tmp_path / "certs").mkdir()
    (certs / "00000000.0").symlink_to("removed.pem")
    (certs / "11111111.0").write_text("damaged")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent.pem"))
    monkeypatch.setenv("SSL_CERT_DIR", directories.format(tmp_path))
    with pytest.raises(BridgeError, match="not trusted"):
        trust.update(Deadline(60))
    (certs / "root.pem").write_text(pem(service.root.certificate))
    (certs / "5ad8a5d6.0").symlink_to("root.pem")
    assert trust.update(Deadline(60))


def test_blob_under_another_root_is_refused_before_any_download(trust, web):
    stranger = MetadataService(web.url)
    chain = [text(each) for each in (stranger.signer, stranger.authority, stranger.root)]
    web.asked.clear()
    assert refusal(trust, blob=stranger.blob(NEXT, x5c=chain)).reason.code == "metadata_signer_untrusted"
    assert web.asked == []


def test_another_customer_of_the_root_cannot_sign(trust, service, web):
    customer = MetadataService(web.url, "shop.example", service.root)
    error = refusal(trust, blob=customer.blob(NEXT))
    assert error.reason.code == "metadata_signer_untrusted"
    assert "shop.example" in error.message


def test_changed_payload_is_refused(trust, service):
    forged = service.blob(NEXT).rpartition(".")[0] + "." + service.blob().rpartition(".")[2]
    assert refusal(trust, blob=forged).reason.code == "metadata_signature_invalid"


@pytest.mark.parametrize("algorithm", ["none", "HS256", "RS256"])
def test_unfit_algorithm_is_refused(trust, service, algorithm):
    assert refusal(trust, blob=service.blob(NEXT, alg=algorithm)).reason.code == "metadata_signature_invalid"


def test_malformed_blob_is_refused(trust, service):
    for blob in (
        "",
        "<html>Please sign in.</html>",
        "a.b.c",
        service.blob(NEXT, x5c=[]),
        service.blob(NEXT, crit=["b64"]),
        service.blob({"no": NEWER + 1}),
        service.blob(payload({"aaguid": "not one"}, number=NEWER + 1)),
        service.blob(payload(number=1 << 70)),
    ):
        assert refusal(trust, blob=blob).reason.code == "metadata_malformed"


def test_revoked_signer_or_authority_is_refused(trust, service, web):
    for revoked in (
        {"/authority.crl": crl(service.authority, service.signer)},
        {"/root.crl": crl(service.root, service.authority.certificate)},
    ):
        web.pages |= service.lists() | revoked
        assert refusal(trust, blob=service.blob(NEXT)).reason.code == "metadata_signer_revoked"


def test_unusable_revocation_list_is_refused(trust, service, web):
    only_authorities = x509.IssuingDistributionPoint(None, None, False, True, None, False, False)
    for cause, page in {
        "could not be downloaded": (404, {}),
        "is not a revocation list": b"<html>",
        "in PEM or DER": crl(service.authority).replace(b"\x13\x02ZZ", b"\x03\x02\0Z"),  # A country in bits.
        "is not current": crl(service.authority, days_left=-1),
        "is not signed by": crl(service.authority, key=OTHER_ROOT.key),
        "covers other certificates": crl(service.authority, critical=only_authorities),
        "is not a complete list": crl(service.authority, critical=x509.DeltaCRLIndicator(1)),
    }.items():
        web.pages["/authority.crl"] = page
        error = refusal(trust, blob=service.blob(NEXT))
        assert error.reason.code == "metadata_revocation_unknown"
        assert cause in error.message


def test_rate_limit_says_when_to_try_again(trust, web):
    web.pages["/blob"] = (429, {"Retry-After": "3600"})
    error = refusal(trust)
    assert error.reason.code == "download_rate_limited"
    assert "3600 seconds" in error.message


def test_failed_download_names_its_cause(trust, web, monkeypatch):
    monkeypatch.setattr(download, "MAX_BYTES", 1000)
    for cause, page in {
        "HTTP 500": (500, {}),
        "closed before the end": (200, {"Content-Length": 10}),
        "larger than": bytes(1001),
        "HTTP 302": (302, {"Location": "/blob"}),
    }.items():
        web.pages["/blob"] = page
        error = refusal(trust)
        assert error.reason.code == "download_failed"
        assert cause in error.message


def test_only_web_addresses_are_downloaded(trust, service, tmp_path):
    (tmp_path / "blob").write_text(service.blob(NEXT))
    assert "not an http or https URL" in refusal(trust, url=(tmp_path / "blob").as_uri()).message


def test_token_in_the_address_is_not_kept(trust, service, web):
    web.pages["/mirror?token=secret"] = (302, {"Location": "/next"})
    web.pages["/next"] = service.blob(NEXT).encode()
    assert "secret" not in refusal(trust, url=f"{web.url}/absent?token=secret").message
    trust.update(Deadline(60), url=f"{web.url}/mirror?token=secret")
    assert trust.metadata.status().installed_from == f"{web.url}/mirror"


def test_silent_server_does_not_outlast_the_deadline(trust, web):
    deadline, released = Deadline(60), threading.Event()
    web.pages["/blob"] = lambda _: (deadline.cancel(), released.wait(60))
    try:
        assert "did not answer in time" in refusal(trust, deadline).message
    finally:
        released.set()
