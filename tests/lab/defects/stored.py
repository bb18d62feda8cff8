from bridge.ctap.names import GetAssertion, MakeCredential
from bridge.lab.ctap import RP_ID
from tests.lab.ceremony_mutations import GET, MAKE, outputs, requests, stores, supplies, without
from tests.lab.defect import defect, leeway
from tests.lab.mutations import jams_on_wrong_type, on, only

BLOB, LENGTH = "credBlob", "minPinLength"


def cuts_blob(extensions):
    return extensions | ({BLOB: extensions[BLOB][:32]} if BLOB in extensions else {})


def shares_blob(new, held):
    for each in held:
        each.cred_blob = each.cred_blob or new.cred_blob


def authorizes(change):
    @on(MAKE)
    def mutation(call):
        state = call.authenticator.state
        state.min_pin_length_rp_ids = change(state.min_pin_length_rp_ids)

    return mutation


cuts = requests(MAKE, MakeCredential.EXTENSIONS, cuts_blob)


@on(MAKE)
def declines_and_cuts(call):
    if len(call.request.get(MakeCredential.EXTENSIONS, {}).get(BLOB, b"")) > 32:
        cuts.change(call)
        outputs(MAKE, BLOB, False).change(call)


def names_one_with_blob(call):
    named = (
        call.authenticator.state.find(each["id"]) for each in call.request.get(GetAssertion.ALLOW_LIST, ())
    )
    return any(each and each.cred_blob for each in named)


defect("stored.blob-confirmed", "no credBlob", without(MAKE, MakeCredential.EXTENSIONS, BLOB))
defect("stored.blob-returned", "changed", outputs(GET, BLOB, lambda old: old[:-1]))
defect(
    "stored.blob-only-when-asked",
    "unasked",
    only(names_one_with_blob, supplies(GET, GetAssertion.EXTENSIONS, {BLOB: True})),
)
defect("stored.no-blob-is-empty", "should not have", stores(shares_blob))
defect("stored.long-blob-declined", "claims", cuts)
defect("stored.long-blob-not-cut", "should not have", declines_and_cuts)
defect("stored.blob-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("stored.blob-type", "as credBlob", without(MAKE, MakeCredential.EXTENSIONS, BLOB))
defect("stored.passkey-blob", "declined", outputs(MAKE, BLOB, lambda old: False))
defect("stored.pin-length-private", "told", authorizes(lambda old: [*{*old, RP_ID}]))
defect("stored.pin-length-reported", "is told 10", outputs(MAKE, LENGTH, lambda old: 10))
defect(
    "stored.pin-length-only-when-asked",
    "unasked",
    requests(MAKE, MakeCredential.EXTENSIONS, lambda old: old | {LENGTH: True}),
)
defect(
    "stored.pin-length-for-that-rp-alone",
    "told sub.",
    authorizes(lambda old: [*{*old, *(f"sub.{each.removeprefix('sub.')}" for each in old)}]),
)
