"""Seeded properties: no change to signed bytes passes, and no input raises anything but a rejection."""

import copy

import cbor2
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bridge.verify.assertion import verify_assertion
from bridge.verify.expected import CredentialRecord
from bridge.verify.origins import parse_origin, resolve_rp_id
from bridge.verify.registration import verify_registration
from bridge.verify.rejection import Rejected
from bridge.virtual.attest import packed
from bridge.virtual.authdata import FlagBits
from bridge.virtual.keys import Algorithm
from tests.verify.responses import (
    KEY,
    NOW,
    RECORD,
    REGISTRATION,
    assertion,
    client_data,
    expected,
    field,
    flip,
    key,
    verify_statement,
    with_attestation_object,
    with_fields,
)
from tests.verify.statements import VALID

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
SIGNED_STATEMENTS = {
    **{fmt: (fmt, VALID[fmt]) for fmt in VALID if fmt != "none"},
    "self": ("packed", packed.attest_self(REGISTRATION)),
}
# U2F predates authenticator data: its signature leaves out the flags, the counter and the AAGUID.
UNSIGNED_BY_U2F = slice(32, 53)
SALTS = {"first": "AAAA", "second": "AAAA"}
INPUTS = {
    "appid": "https://example.com",
    "credProps": True,
    "credentialProtectionPolicy": "userVerificationRequired",
    "largeBlob": {"read": True, "support": "preferred"},
    "prf": {"eval": SALTS, "evalByCredential": {"AAAA": SALTS}},
    "payment": {"isPayment": False},
    "txAuthSimple": "Pay",
    "txAuthGeneric": {"content": "AAAA"},
}
OUTPUTS = {
    "appid": False,
    "credProps": {"rk": True},
    "largeBlob": {"supported": True, "written": False},
    "prf": {"enabled": True, "results": {"first": "A" * 43, "second": "A" * 43}},
}


def nested(leaves):
    return st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | leaves,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
        max_leaves=4,
    )


JSON_VALUES, CBOR_VALUES = nested(st.just("\ud800")), nested(st.binary(max_size=8))


@st.composite
def changed(draw, data):
    """`data` with one bit flipped, or with a few bytes replaced, added or removed."""
    start = draw(st.integers(0, len(data) - 1))
    if draw(st.booleans()):
        return flip(data, start, 1 << draw(st.integers(0, 7)))
    result = data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.integers(0, 4)) :]
    return result if result != data else data + b"\0"


def places(value):
    """Every container and key under `value`."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for name in keys:
        yield value, name
        yield from places(value[name])


@st.composite
def damaged(draw, document, values):
    """`document` with one member, at any depth, removed, replaced or changed."""
    document = copy.deepcopy(document)
    choices = list(places(document))
    container, name = choices[draw(st.integers(0, len(choices) - 1))]
    action = draw(st.sampled_from(["change", "replace", "remove"]))
    if action == "remove":
        del container[name]
    else:
        old = container[name]
        container[name] = draw(changed(old) if action == "change" and isinstance(old, bytes) else values)
    return document


def passes_or_is_rejected(verify, *arguments, **keywords):
    try:
        trace, failures = verify(*arguments, **keywords).trace, []
    except Rejected as rejection:
        trace, failures = rejection.trace, [rejection.trace[-1]]
        str(rejection).encode()
    assert [line for line in trace if line.outcome == "fail"] == failures


@pytest.mark.parametrize(
    "algorithm", [Algorithm.ES256, Algorithm.EDDSA, Algorithm.PS256, Algorithm.ML_DSA_44]
)
def test_no_change_to_a_signed_part_of_an_assertion_passes(algorithm):
    signer = key(algorithm)
    client = client_data(unknown="signed too")
    valid = assertion(
        signer=signer, client=client, flags=FlagBits.UP | FlagBits.UV, count=9, extensions={"uvi": b"1"}
    )
    record = CredentialRecord(signer.cose_bytes())
    verify_assertion(valid, expected(), record)

    @seeded
    @given(st.data(), st.sampled_from(["clientDataJSON", "authenticatorData", "signature"]))
    def check(data, name):
        forged = with_fields(valid, **{name: data.draw(changed(field(valid, name)))})
        with pytest.raises(Rejected):
            verify_assertion(forged, expected(), record)

    check()


@pytest.mark.parametrize("name", SIGNED_STATEMENTS)
@seeded
@given(data=st.data())
def test_no_change_to_what_a_statement_signs_passes(name, data):
    fmt, statement = SIGNED_STATEMENTS[name]
    parts = {"authData": REGISTRATION.authenticator_data, "clientData": REGISTRATION.client_data_json}
    if fmt != "compound":
        parts |= {member: value for member, value in statement.items() if isinstance(value, bytes)}
    target = data.draw(st.sampled_from(sorted(parts)))
    parts[target] = data.draw(changed(parts[target]))
    client, auth_data = parts.pop("clientData"), bytearray(parts.pop("authData"))
    if fmt == "fido-u2f" and target == "authData":
        auth_data[UNSIGNED_BY_U2F] = REGISTRATION.authenticator_data[UNSIGNED_BY_U2F]
        if auth_data == REGISTRATION.authenticator_data:
            return
    members = {"fmt": fmt, "attStmt": statement | parts if parts else statement, "authData": bytes(auth_data)}
    with pytest.raises(Rejected):
        verify_registration(
            with_fields(with_attestation_object(members), clientDataJSON=client), expected(), at=NOW
        )


@pytest.mark.parametrize("fmt", VALID)
@seeded
@given(data=st.data())
def test_damaged_attestation_object_raises_only_a_rejection(fmt, data):
    members = {"fmt": fmt, "attStmt": VALID[fmt], "authData": REGISTRATION.authenticator_data}
    credential = with_attestation_object(data.draw(damaged(members, CBOR_VALUES)))
    passes_or_is_rejected(verify_registration, credential, expected(), at=NOW)


@pytest.mark.parametrize("fmt", ["packed", "tpm", "android-key", "apple"])
def test_damage_to_any_byte_of_a_certificate_raises_only_a_rejection(fmt):
    certificate = VALID[fmt]["x5c"][0]
    for position in range(len(certificate)):
        x5c = [flip(certificate, position, 1 << position % 8)]
        passes_or_is_rejected(verify_statement, fmt, {**VALID[fmt], "x5c": x5c})


@settings(seeded, max_examples=150)
@given(st.data())
def test_damaged_json_raises_only_a_rejection(data):
    created = {**REGISTRATION.to_json("none", {}, ["usb"]), "clientExtensionResults": OUTPUTS}
    asserted = with_fields(assertion(outputs=OUTPUTS), userHandle=b"alice")
    document = {"inputs": INPUTS, "created": created, "asserted": asserted}
    name = data.draw(st.sampled_from(sorted(document)))
    document[name] = data.draw(damaged(document[name], JSON_VALUES))
    expectations = expected(extensions=document["inputs"])
    passes_or_is_rejected(verify_registration, document["created"], expectations, at=NOW)
    passes_or_is_rejected(verify_assertion, document["asserted"], expectations, RECORD)


@seeded
@given(st.binary(max_size=80) | changed(KEY.cose_bytes()) | damaged(KEY.cose(), CBOR_VALUES).map(cbor2.dumps))
def test_arbitrary_bytes_raise_only_a_rejection(data):
    valid = assertion()
    passes_or_is_rejected(verify_assertion, valid, expected(), CredentialRecord(data))
    passes_or_is_rejected(verify_assertion, assertion(extensions=data), expected(extensions=INPUTS), RECORD)
    for name in ("clientDataJSON", "authenticatorData"):
        passes_or_is_rejected(verify_assertion, with_fields(valid, **{name: data}), expected(), RECORD)
    created = with_fields(REGISTRATION.to_json("none", {}), attestationObject=data)
    passes_or_is_rejected(verify_registration, created, expected(), at=NOW)


@seeded
@given(st.text("aZ1.:-[]/@%éß。\u200d\u05d0", max_size=12))
def test_an_accepted_origin_is_stable_and_may_claim_its_own_host(host):
    try:
        origin = parse_origin(f"https://{host}")
    except Rejected:
        return
    assert str(origin).isascii()
    assert parse_origin(str(origin)) == origin
    assert resolve_rp_id(origin, allow_ip=True) == origin.host
