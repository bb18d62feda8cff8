"""What all formats have in common, and the two that are no more than that: `none` and `compound`."""

import pytest

from bridge.verify.formats.supported import FORMATS
from tests.verify.responses import flip, rejected, verify_statement
from tests.verify.statements import VALID

TYPES = {
    "none": ["none"],
    "packed": ["basic"],
    "fido-u2f": ["basic"],
    "tpm": ["attca"],
    "android-key": ["basic"],
    "android-safetynet": ["basic"],
    "apple": ["anonca"],
    "compound": ["basic", "anonca"],
}
PACKED, APPLE = VALID["compound"]


@pytest.mark.parametrize("fmt", FORMATS)
def test_valid_statement_gives_its_attestation_type(fmt):
    result = verify_statement(fmt, VALID[fmt])
    assert (result.format, result.warnings) == (fmt, ())
    assert [attestation.type for attestation in result.attestations] == TYPES[fmt]


@pytest.mark.parametrize("fmt", ["Packed", "android-safetynet ", ""])
def test_unknown_format_is_refused(fmt):
    with rejected("format_unsupported"):
        verify_statement(fmt, VALID["packed"])


@pytest.mark.parametrize("fmt", [fmt for fmt in FORMATS if fmt != "compound"])
def test_statement_must_have_exactly_its_formats_syntax(fmt):
    valid = VALID[fmt]
    mistyped = [{**valid, member: True} for member in valid]
    incomplete = [dict(list(valid.items())[1:])] if valid else []
    for statement in ([], {**valid, "unknown": 1}, *mistyped, *incomplete):
        with rejected("statement_malformed"):
            verify_statement(fmt, statement)


@pytest.mark.parametrize("fmt", ["packed", "fido-u2f", "tpm", "android-key"])
def test_bad_statement_signature_is_refused(fmt):
    with rejected("attestation_signature_invalid"):
        verify_statement(fmt, {**VALID[fmt], "sig": flip(VALID[fmt]["sig"])})


@pytest.mark.parametrize("fmt", ["packed", "tpm"])
def test_ecdaa_is_refused(fmt):
    statement = {member: value for member, value in VALID[fmt].items() if member != "x5c"}
    with rejected("ecdaa_unsupported"):
        verify_statement(fmt, {**statement, "ecdaaKeyId": bytes(32)})


def test_compound_statement_gives_each_trust_path():
    attestations = verify_statement("compound", VALID["compound"]).attestations
    assert [(each.format, list(each.trust_path)) for each in attestations] == [
        (part["fmt"], part["attStmt"]["x5c"]) for part in VALID["compound"]
    ]


def test_compound_statement_fails_with_any_of_its_parts():
    forged = {"fmt": "packed", "attStmt": {**VALID["packed"], "sig": flip(VALID["packed"]["sig"])}}
    with rejected("attestation_signature_invalid"):
        verify_statement("compound", [APPLE, forged])


@pytest.mark.parametrize(
    "parts",
    [{}, [], [PACKED], [PACKED] * 9, [PACKED, 1], [PACKED, {"fmt": "compound", "attStmt": [PACKED, APPLE]}]],
)
def test_compound_statement_is_a_flat_list_of_several(parts):
    with rejected("statement_malformed"):
        verify_statement("compound", parts)
