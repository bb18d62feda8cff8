"""The key against its own statement in the FIDO metadata.

A key fails for lacking what its statement promises. Having more is an observation, and so is every difference
in getInfo when the statement describes other firmware: one AAGUID often outlives several versions.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from bridge.ctap.names import MakeCredentialReply
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group, Need
from bridge.lab.fixtures import credential, u2f_credential
from bridge.lab.needs import CTAP2, member
from bridge.lab.outcome import Failed, expect, require_feature, skip_unless
from bridge.lab.protocol.attestation import certificate_chain, load_certificate, x5c
from bridge.lab.protocol.ceremonies import Registration
from bridge.lab.protocol.u2f import U2fRegistration
from bridge.trust import chains, rules
from bridge.trust.certificates import Certificate
from bridge.trust.models import Model
from bridge.verify.rejection import Rejected

group = Group("metadata", "The FIDO metadata statement", document="Metadata Statement 3.0")

_STATUS_REPORTS = "Metadata Service 3.0 §3.1.4"
# The owner turns these on and off, so only their presence says something about the model.
_SETTINGS = frozenset({"clientPin", "uv", "bioEnroll", "userVerificationMgmtPreview", "alwaysUv", "ep"})
_LIMITS = (
    *("maxMsgSize", "maxCredentialCountInList", "maxCredentialIdLength", "maxSerializedLargeBlobArray"),
    *("maxCredBlobLength", "maxRPIDsForSetMinPINLength"),
)
# The registry's names, without their ending for the signature's encoding.
_ALGORITHMS = {
    "secp256r1_ecdsa_sha256": {-7, -9},
    "secp384r1_ecdsa_sha384": {-35, -51},
    "secp521r1_ecdsa_sha512": {-36, -52},
    "secp256k1_ecdsa_sha256": {-47},
    "ed25519_eddsa_sha512": {-8, -19},
    "rsassa_pss_sha256": {-37},
    "rsassa_pkcsv15_sha256": {-257},
}


def _find(key: KeyUnderTest) -> Model | None:
    return key.metadata.by_aaguid(key.info.aaguid) if key.info.aaguid else None


def _model(key: KeyUnderTest) -> Model:
    model = _find(key)
    assert model, "The check must need _LISTED."
    return model


def _statement(key: KeyUnderTest) -> Mapping[str, Any]:
    return key.metadata.statement(model) if (model := _find(key)) else {}


def _stated_info(key: KeyUnderTest) -> Mapping[str, Any]:
    return _statement(key).get("authenticatorGetInfo") or {}


def _states(name: str) -> Need:
    return Need(f"The statement's getInfo has no {name}.", lambda key: _stated_info(key).get(name))


_LISTED = Need("The key's AAGUID is not in the FIDO metadata.", _find)


@group.safe("4", CTAP2, _LISTED, credential)
def aaguid(key: KeyUnderTest, made: Registration) -> None:
    """Credentials carry the statement's AAGUID, by which relying parties find it."""
    skip_unless(x5c(made) or any(made.aaguid), "The key's credentials name no model.")
    model = _model(key)
    expect(made.aaguid == key.info.members["aaguid"], f"The AAGUID is {made.aaguid.hex()}, not {model.id}.")


@group.safe("4", _LISTED, _states("versions"))
def versions(key: KeyUnderTest) -> None:
    """The key speaks the statement's versions. Its owner may have turned U2F off."""
    stated = [each for each in _stated_info(key)["versions"] if each != "U2F_V2" or each in key.info.versions]
    _compare(key, "versions", stated, key.info.versions)


@group.safe("4", _LISTED, _states("extensions"))
def extensions(key: KeyUnderTest) -> None:
    """The key has the statement's extensions."""
    _compare(key, "extensions", _stated_info(key)["extensions"], key.info.extensions)


@group.safe("4", _LISTED, _states("options"))
def options(key: KeyUnderTest) -> None:
    """The key has the statement's options."""
    _compare(key, "options", _abilities(_stated_info(key)["options"]), _abilities(key.info.options))


@group.safe("4", _LISTED, _states("pinUvAuthProtocols"))
def pin_protocols(key: KeyUnderTest) -> None:
    """The key has the statement's PIN protocols."""
    found = key.info.members.get("pinUvAuthProtocols") or key.info.pin_protocols
    _compare(key, "PIN protocols", _stated_info(key)["pinUvAuthProtocols"], found)


@group.safe("4", _LISTED, _states("algorithms"))
def listed_algorithms(key: KeyUnderTest) -> None:
    """getInfo lists the algorithms that the statement's getInfo does."""
    stated = [each.get("alg") for each in _stated_info(key)["algorithms"]]
    _compare(key, "algorithms", stated, key.info.listed_algorithms)


@group.safe("4", _LISTED, member("algorithms"))
def authentication_algorithms(key: KeyUnderTest) -> None:
    """The key has the statement's authenticationAlgorithms."""
    stated = {name.rpartition("_")[0] for name in _statement(key).get("authenticationAlgorithms", ())}
    found = [
        name for name, numbers in _ALGORITHMS.items() if numbers.intersection(key.info.listed_algorithms)
    ]
    _compare(key, "algorithms", stated & _ALGORITHMS.keys(), found)


@group.safe("4", _LISTED)
def limits(key: KeyUnderTest) -> None:
    """The key's limits are no lower than the statement's."""
    stated = _stated_info(key)
    shared = [name for name in _LIMITS if stated.get(name) and name in key.info.members]
    skip_unless(shared, "The key and its statement name no limit in common.")
    for name in shared:
        found = key.info.members[name]
        difference = f"{name} is {found}, and the statement has {stated[name]}."
        if found < stated[name] and not (name == "maxMsgSize" and key.line.over_nfc):
            _falls_short(key, difference)
        elif found != stated[name]:
            key.observe(difference)


@group.safe("4", _LISTED, _states("transports"), member("transports"))
def transports(key: KeyUnderTest) -> None:
    """The key's transports are among the statement's, which may describe a whole family."""
    if extra := set(key.info.members["transports"]).difference(_stated_info(key)["transports"]):
        _falls_short(key, f"The statement does not have the transports {_listing(extra)}.")


@group.safe("4", _LISTED, member("firmwareVersion"))
def firmware(key: KeyUnderTest) -> None:
    """The firmware is not one that an announced update has replaced."""
    found, least = key.info.members["firmwareVersion"], _statement(key).get("authenticatorVersion", 0)
    least = min(
        least, _stated_info(key).get("firmwareVersion") or least
    )  # Some statements number them apart.
    if found < least:
        difference = f"The firmware is {found}, and the statement vouches for {least} and later."
        expect(all(each.status != "UPDATE_AVAILABLE" for each in _model(key).status_reports), difference)
        key.observe(difference)


@group.safe(_STATUS_REPORTS, _LISTED)
def status(key: KeyUnderTest) -> None:
    """The model is not reported as revoked or compromised."""
    reported = _model(key).revocation()
    expect(not reported, f"The metadata reports {reported}.")


@group.safe("4", CTAP2, _LISTED, credential)
def attestation_type(key: KeyUnderTest, made: Registration) -> None:
    """The attestation is of a type that the statement names."""
    stated = _statement(key).get("attestationTypes", ())
    unsigned = made.members.values.get(MakeCredentialReply.FMT) == "none"
    possible = {"basic_full", "attca", "anonca"} if x5c(made) else {"none" if unsigned else "basic_surrogate"}
    found = "has a certificate" if x5c(made) else "has no certificate"
    expect(
        possible.intersection(stated), f"The attestation {found}, and the statement has {_listing(stated)}."
    )


@group.safe("4", CTAP2, _LISTED, credential)
def roots(key: KeyUnderTest, made: Registration) -> None:
    """The attestation leads to one of the statement's roots, through no compromised key."""
    chain = certificate_chain(made)
    require_feature(chain, "The attestation has no certificate.")
    _expect_anchored(key, chain, _model(key))


@group.safe("4", u2f_credential)
def u2f_roots(key: KeyUnderTest, made: U2fRegistration) -> None:
    """The U2F attestation leads to a root of the statement that lists its key."""
    certificate = load_certificate(made.certificate)
    models = key.metadata.by_key_identifier(certificate.summary.key_identifier)
    skip_unless(models, "The U2F attestation key is not in the FIDO metadata.")
    _expect_anchored(key, [certificate], *models)


def _expect_anchored(key: KeyUnderTest, chain: Sequence[Certificate], *models: Model) -> None:
    anchors = [root for model in models for root in model.roots]
    path = list(chain)
    try:
        path += chains.validate(
            chain[0], [*chain[1:], *key.metadata.issuers(chain)], anchors, datetime.now(UTC)
        )
    except Rejected as fault:
        if fault.code != rules.CHAIN_EXPIRED.code:
            raise
        key.observe(fault.message)
    for model in models:
        if reported := model.revocation(path):
            raise Failed(f"The metadata reports {reported}.")


def _abilities(listed: Mapping[str, object]) -> set[str]:
    """Leaves out makeCredUvNotRqd, which follows alwaysUv."""
    held = {name for name, value in ({"up": True} | dict(listed)).items() if value or name in _SETTINGS}
    return held - {"makeCredUvNotRqd"}


def _compare(key: KeyUnderTest, what: str, stated: Collection[object], found: Collection[object]) -> None:
    if missing := set(stated).difference(found):
        _falls_short(key, f"The key lacks the statement's {what} {_listing(missing)}.")
    if extra := set(found).difference(stated):
        key.observe(f"The statement lacks the key's {what} {_listing(extra)}.")


def _falls_short(key: KeyUnderTest, difference: str) -> None:
    same_firmware = key.info.members.get("firmwareVersion") == _stated_info(key).get("firmwareVersion")
    expect(not same_firmware, difference)
    key.observe(f"{difference} It describes other firmware.")


def _listing(values: Iterable[object]) -> str:
    return ", ".join(sorted(map(str, values))) or "none"
