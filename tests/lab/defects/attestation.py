from asn1crypto import x509 as asn1
from cryptography import x509

from bridge.ctap.names import MakeCredential, MakeCredentialReply
from bridge.lab.protocol.client_pin import flipped
from bridge.virtual.authenticator import profiles
from bridge.virtual.authenticator.attestation import SERIAL_NUMBER_OID
from bridge.virtual.certificates import Issuer, aaguid_extension, der, extension, name
from bridge.virtual.keys import SigningKey
from tests.lab.ceremony_mutations import MAKE
from tests.lab.defect import defect
from tests.lab.mutations import on, replies

ROOT, ATTESTER = Issuer.root(), SigningKey.generate()


def statement(change):
    return replies(MAKE, MakeCredentialReply.ATT_STMT, change)


def attests_with(certificate):
    @on(MAKE)
    def mutation(call):
        signature = ATTESTER.sign(
            call.reply[MakeCredentialReply.AUTH_DATA] + call.request[MakeCredential.CLIENT_DATA_HASH]
        )
        call.reply[MakeCredentialReply.ATT_STMT] |= {"sig": signature, "x5c": [certificate]}

    return mutation


def certified(**fields):
    return attests_with(der(ROOT.issue(ATTESTER, **fields)))


def of_version_two():
    certificate = asn1.Certificate.load(der(ROOT.issue(ATTESTER)))
    certificate["tbs_certificate"]["version"] = "v2"
    return certificate.dump(force=True)


@on(MAKE)
def names_credential_algorithm(call):
    call.reply[MakeCredentialReply.ATT_STMT]["alg"] = call.request[MakeCredential.PUB_KEY_CRED_PARAMS][0][
        "alg"
    ]


critical_aaguid = aaguid_extension(profiles.AAGUID.bytes, critical=True)
serial_number = extension(x509.UnrecognizedExtension(SERIAL_NUMBER_OID, b"\x04\x01\x07"))

defect("attestation.format", "not supported", replies(MAKE, MakeCredentialReply.FMT, "Packed"))
defect("attestation.syntax", "members", statement(lambda old: old | {"ver": "1"}))
defect("attestation.certificates-readable", "x5c", statement(lambda old: old | {"x5c": [old["x5c"][0][:-1]]}))
defect(
    "attestation.signature",
    "not made by",
    statement(lambda old: old | {"sig": flipped(old["sig"])}),
)
defect("attestation.each-algorithm", "does not suit EdDSA", names_credential_algorithm)
defect("attestation.certificate-version", "wrong version", attests_with(of_version_two()))
defect("attestation.certificate-not-ca", "a CA's", certified(ca=True))
defect("attestation.certificate-aaguid", "this model", certified(extensions=[aaguid_extension(bytes(16))]))
defect("attestation.certificate-subject", "wrong OU", certified(subject=name(unit="Keys")))
defect("attestation.certificate-criticality", "is critical", certified(extensions=[critical_aaguid]))
defect("attestation.no-serial-number", "this very key", certified(extensions=[serial_number]))
defect(
    "attestation.chain",
    "not issued by",
    statement(lambda old: old | {"x5c": [*old["x5c"], der(ROOT.certificate)]}),
)
