from bridge.ctap.names import GetAssertionReply
from bridge.virtual.authenticator import profiles
from tests.lab.ceremony_mutations import GET, NEXT, rebuild
from tests.lab.defect import defect
from tests.lab.mutations import on, replies


def repeats(name):
    """From the third assertion on, the key gives the second one's output, as Solo 1 does for hmac-secret."""

    @on(GET, NEXT)
    def mutation(call):
        def change(old):
            return old | {name: call.memory.setdefault("second", old[name])} if name in old else old

        if call.command == GET:
            call.memory.pop("second", None)
        else:
            rebuild(call, outputs=change)

    return mutation


defect("passkeys.next-hmac-secret", "Assertion 3 of 3 repeats", repeats("hmac-secret"))
defect("passkeys.next-cred-blob", "Assertion 3 of 3 lacks", repeats("credBlob"))
defect(
    "passkeys.next-large-blob-key",
    "Assertion 2 of 3 lacks",
    replies(NEXT, GetAssertionReply.LARGE_BLOB_KEY, None),
)
defect(
    "passkeys.next-third-party-payment",
    "3 of 3 has thirdPartyPayment true",
    repeats("thirdPartyPayment"),
    profile=profiles.CTAP_2_3,
)
