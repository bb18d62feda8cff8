"""The attestation statement, as `bridge.verify` judges it. The `metadata` group asks whether to trust it."""

from __future__ import annotations

from datetime import UTC, datetime
from itertools import pairwise

from bridge.ctap.names import MakeCredentialReply
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.check import Group
from bridge.lab.fixtures import credential, each_algorithm
from bridge.lab.needs import CTAP2
from bridge.lab.outcome import Failed, Skipped, expect, require_feature
from bridge.lab.protocol.attestation import certificate_chain, verify_attestation, x5c
from bridge.lab.protocol.ceremonies import Registration
from bridge.trust import chains
from bridge.trust import rules as trust_rules
from bridge.verify import rules
from bridge.verify.formats.certificate import read_chain
from bridge.verify.rejection import Rejected, Rule

group = Group("attestation", "Attestation", (CTAP2,), document="WebAuthn")

_SERIAL_NUMBER = "1.3.6.1.4.1.45724.1.1.2"
_OUT_OF_DATE = (trust_rules.CHAIN_EXPIRED.code, trust_rules.CHAIN_NOT_YET_VALID.code)

# The verifier stops at the first broken rule. These are in its order; any other counts as the signature's.
_RULES = (
    rules.FORMAT_UNSUPPORTED,
    rules.STATEMENT_MALFORMED,
    rules.CERTIFICATE_MALFORMED,
    rules.ATTESTATION_SIGNATURE_INVALID,
    rules.CERTIFICATE_VERSION,
    rules.CERTIFICATE_IS_CA,
    rules.CERTIFICATE_AAGUID_MISMATCH,
    rules.CERTIFICATE_SUBJECT,
    rules.CERTIFICATE_EXTENSION_CRITICAL,
)


@group.safe("8.1", credential)
def format_(key: KeyUnderTest, made: Registration) -> None:
    """The statement is in a registered format."""
    _keeps(made, rules.FORMAT_UNSUPPORTED)


@group.safe("8", credential)
def syntax(key: KeyUnderTest, made: Registration) -> None:
    """The statement has the members that its format prescribes, and no others."""
    _keeps(made, rules.STATEMENT_MALFORMED)


@group.safe("8.2", credential)
def certificates_readable(key: KeyUnderTest, made: Registration) -> None:
    """x5c holds X.509 certificates in DER."""
    _keeps(made, rules.CERTIFICATE_MALFORMED)
    require_feature(certificate_chain(made), "The attestation has no certificate.")


@group.safe("8", credential)
def signature(key: KeyUnderTest, made: Registration) -> None:
    """The statement's signature covers the authenticator data and the clientDataHash."""
    _keeps(made, rules.ATTESTATION_SIGNATURE_INVALID)
    require_feature(made.members.values[MakeCredentialReply.FMT] != "none", "The key attests nothing.")


@group.safe("8", each_algorithm)
def each_algorithm_(key: KeyUnderTest, credentials: dict[int, Registration]) -> None:
    """The attestation's signature is valid whatever the credential's algorithm."""
    for made in credentials.values():
        signature(key, made)


@group.safe("8.2.1", credential)
def certificate_version(key: KeyUnderTest, made: Registration) -> None:
    """The attestation certificate is of version 3."""
    _certificate_keeps(made, rules.CERTIFICATE_VERSION)


@group.safe("8.2.1", credential)
def certificate_not_ca(key: KeyUnderTest, made: Registration) -> None:
    """The attestation certificate cannot issue others."""
    _certificate_keeps(made, rules.CERTIFICATE_IS_CA)
    if read_chain(x5c(made))[0].is_ca is None:
        key.observe("The certificate has no basic constraints.")


@group.safe("8.2.1", credential)
def certificate_aaguid(key: KeyUnderTest, made: Registration) -> None:
    """An AAGUID in the attestation certificate is the credential's."""
    _certificate_keeps(made, rules.CERTIFICATE_AAGUID_MISMATCH)


@group.safe("8.2.1", credential)
def certificate_subject(key: KeyUnderTest, made: Registration) -> None:
    """The certificate's subject has a country, a vendor, a name and the unit "Authenticator Attestation"."""
    _certificate_keeps(made, rules.CERTIFICATE_SUBJECT)


@group.safe("8.2.1", credential)
def certificate_criticality(key: KeyUnderTest, made: Registration) -> None:
    """FIDO's extensions in the certificate are not marked critical."""
    _certificate_keeps(made, rules.CERTIFICATE_EXTENSION_CRITICAL)


@group.safe("8.2.2", credential)
def no_serial_number(key: KeyUnderTest, made: Registration) -> None:
    """Only an enterprise attestation carries the key's serial number."""
    _certificate_keeps(made, rules.CERTIFICATE_MALFORMED)
    expect(
        _SERIAL_NUMBER not in read_chain(x5c(made))[0].extensions, "The certificate identifies this very key."
    )


@group.safe("8.2", credential)
def chain(key: KeyUnderTest, made: Registration) -> None:
    """Each certificate in x5c is issued by the next."""
    sent, now = certificate_chain(made), datetime.now(UTC)
    require_feature(sent, "The attestation has no certificate.")
    for certificate in sent:
        if not certificate.summary.not_before <= now <= certificate.summary.not_after:
            key.observe(f"The certificate {certificate.name!r} is not valid today.")
    for subject, issuer in pairwise(sent):
        try:
            chains.validate(subject, [], [issuer], now)
        except Rejected as fault:
            if fault.code not in _OUT_OF_DATE:
                raise Failed(f"{subject.name!r} is not issued by {issuer.name!r}. {fault.message}") from None


def _keeps(made: Registration, rule: Rule) -> None:
    """One fault fails one check. Those that the verifier did not reach are skipped."""
    try:
        verify_attestation(made)
    except Rejected as fault:
        broken = next(
            (each for each in _RULES if each.code == fault.code), rules.ATTESTATION_SIGNATURE_INVALID
        )
        if broken is rule:
            raise
        if _RULES.index(broken) < _RULES.index(rule):
            raise Skipped(f"An earlier fault hides this: {fault.message}") from None


def _certificate_keeps(made: Registration, rule: Rule) -> None:
    _keeps(made, rule)
    require_feature(
        made.members.values[MakeCredentialReply.FMT] == "packed" and x5c(made),
        "The key has no packed certificate.",
    )
