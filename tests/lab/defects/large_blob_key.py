from bridge.ctap.names import Command, GetAssertionReply, MakeCredential, MakeCredentialReply
from tests.lab.ceremony_mutations import without
from tests.lab.defect import defect
from tests.lab.mutations import only, replies

MAKE, GET = Command.MAKE_CREDENTIAL, Command.GET_ASSERTION

defect(
    "large-blobs.key-made",
    "16 bytes",
    replies(MAKE, MakeCredentialReply.LARGE_BLOB_KEY, lambda key: key[:16]),
)
defect("large-blobs.key-unique", "the same", replies(MAKE, MakeCredentialReply.LARGE_BLOB_KEY, bytes(32)))
defect(
    "large-blobs.key-returned",
    "another largeBlobKey",
    replies(GET, GetAssertionReply.LARGE_BLOB_KEY, lambda _: bytes(32)),
)
defect(
    "large-blobs.key-only-on-request", "unasked", replies(GET, GetAssertionReply.LARGE_BLOB_KEY, bytes(32))
)
defect(
    "large-blobs.key-needs-passkey",
    "without rk",
    only(
        lambda call: MakeCredential.OPTIONS not in call.request,
        without(MAKE, MakeCredential.EXTENSIONS, "largeBlobKey"),
    ),
)
