from bridge.ctap.names import Command, GetAssertion, GetAssertionReply, MakeCredential, MakeCredentialReply
from tests.lab.ceremony_mutations import stored, without
from tests.lab.defect import defect
from tests.lab.mutations import on, only, replies

MAKE, GET = Command.MAKE_CREDENTIAL, Command.GET_ASSERTION


@on(MAKE)
def one_key_for_all(call):
    if MakeCredentialReply.LARGE_BLOB_KEY in call.reply:
        call.reply[MakeCredentialReply.LARGE_BLOB_KEY] = stored(call)[-1].large_blob_key = b"k" * 32


defect(
    "large-blobs.key-made",
    "16 bytes",
    replies(MAKE, MakeCredentialReply.LARGE_BLOB_KEY, lambda key: key[:16]),
)
defect("large-blobs.key-unique", "the same", one_key_for_all)
defect(
    "large-blobs.key-returned",
    "another largeBlobKey",
    replies(GET, GetAssertionReply.LARGE_BLOB_KEY, lambda _: bytes(32)),
)
defect(
    "large-blobs.key-only-on-request",
    "unasked",
    only(
        lambda call: GetAssertion.EXTENSIONS not in call.request,
        replies(GET, GetAssertionReply.LARGE_BLOB_KEY, bytes(32)),
    ),
)
defect(
    "large-blobs.key-needs-passkey",
    "without rk",
    only(
        lambda call: MakeCredential.OPTIONS not in call.request,
        without(MAKE, MakeCredential.EXTENSIONS, "largeBlobKey"),
    ),
)
