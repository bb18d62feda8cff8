"""The quick reader of usual DER, against asn1crypto's tolerant one."""

import base64
from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from bridge.trust import certificates
from bridge.trust.sources import Trust
from bridge.verify.formats import asn1, certificate, x509
from bridge.virtual.certificates import aaguid_extension
from tests.trust.samples import AAGUID, ATTESTATION_KEY, ROOT, attested, judged, ours

AWKWARD_BYTES = st.lists(st.sampled_from([0, 1, 2, 3, 0x1F, 0x30, 0x80, 0x81, 0x82, 0xFF])).map(bytes)


def outcome(read, argument):
    try:
        return read(argument)
    except ValueError:
        return "refused"


def forget_certificates():
    for module in (x509, certificate, certificates):
        for function in vars(module).values():
            if hasattr(function, "cache_clear"):
                function.cache_clear()


def by_both_readers(monkeypatch, work):
    forget_certificates()
    quick = work()
    monkeypatch.setattr(x509, "split", asn1.split_tolerantly)
    monkeypatch.setattr(certificates, "split", asn1.split_tolerantly)
    monkeypatch.setattr(x509, "read_time", x509.read_time_tolerantly)
    forget_certificates()
    return quick, work()


@given(AWKWARD_BYTES | st.binary())
def test_both_readers_split_any_bytes_alike(data):
    assert outcome(asn1.split, data) == outcome(asn1.split_tolerantly, data)


@given(
    st.sampled_from(["", "00", "19", "20", "99"]),
    st.from_regex(
        r"(00|49|50|99)(00|02|12|13)(00|28|29|31)(00|23|24)(59|60)(00|60)?(Z|\+0100)", fullmatch=True
    ),
)
def test_both_readers_read_any_time_alike(century, rest):
    text = (century + rest).encode()
    [time] = asn1.split(bytes([0x18 if century else 0x17, len(text)]) + text)
    assert outcome(x509.read_time, time) == outcome(x509.read_time_tolerantly, time)


def test_both_readers_summarise_every_root_in_the_metadata_alike(tmp_path, monkeypatch):
    texts = {text for model in Trust(tmp_path).metadata for text in model.root_certificates}
    roots = [base64.b64decode(text) for text in texts]
    quick, tolerant = by_both_readers(monkeypatch, lambda: [certificates.load(der).summary for der in roots])
    assert len(quick) > 100
    assert quick == tolerant


def test_both_readers_give_the_same_verdicts_whichever_byte_of_a_certificate_is_changed(
    tmp_path, monkeypatch
):
    trust, roots, now = Trust(tmp_path), [ours(ROOT)], datetime.now(UTC)
    [leaf] = ROOT.x5c(ATTESTATION_KEY, extensions=[aaguid_extension(AAGUID.bytes)])
    changed = [
        leaf[:at] + bytes([byte]) + leaf[at + 1 :] for at in range(len(leaf)) for byte in (leaf[at] ^ 1, 0x80)
    ]
    responses = [attested([der]) for der in (leaf, *changed)]
    quick, tolerant = by_both_readers(
        monkeypatch, lambda: [judged(trust, response, roots=roots, at=now) for response in responses]
    )
    assert quick[0].trust == "anchored"
    assert len({verdict.reason_code for verdict in quick}) > 5
    assert quick == tolerant
