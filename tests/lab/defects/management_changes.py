from bridge.ctap.names import ClientPin, Command, CredentialManagement, ManagementReply, ManagementSubcommand
from bridge.ctap.status import ERR
from tests.lab.defect import defect
from tests.lab.mutations import accepts, ignores, on, only, replies, undoes

MANAGE = Command.CREDENTIAL_MANAGEMENT
REMAINING_DISCOVERABLE_CREDENTIALS, LARGE_BLOB_KEY = 0x14, 0x0B


def carries_out(action, status):
    """The key reports success where it should refuse this subcommand with this status."""
    return only(lambda call: call.request[CredentialManagement.SUBCOMMAND] == action, accepts(MANAGE, status))


def only_pretends_to(action):
    return only(
        lambda call: call.request[CredentialManagement.SUBCOMMAND] == action, undoes(MANAGE, "credentials")
    )


@on(MANAGE)
def keeps_the_display_name(call):
    if ManagementReply.USER in call.reply:
        call.reply[ManagementReply.USER].setdefault("displayName", "Lab")


@on(MANAGE)
def deletes_and_refuses(call):
    if (
        call.request[CredentialManagement.SUBCOMMAND] == ManagementSubcommand.DELETE_CREDENTIAL
        and call.status == ERR.PIN_AUTH_INVALID
    ):
        call.authenticator.state.credentials.clear()


NEVER_DELETES = only_pretends_to(ManagementSubcommand.DELETE_CREDENTIAL)
TAKES_ANY_TOKEN = accepts(MANAGE, ERR.PIN_AUTH_INVALID)
DELETE, UPDATE = ManagementSubcommand.DELETE_CREDENTIAL, ManagementSubcommand.UPDATE_USER_INFORMATION
BINDS_NO_RP = ignores(Command.CLIENT_PIN, ClientPin.RP_ID)
ROOM_FALLS = replies(Command.GET_INFO, REMAINING_DISCOVERABLE_CREDENTIALS, lambda room: 200 - room)

defect("management.lists-each-rp", "is not listed", replies(MANAGE, ManagementReply.TOTAL_RPS, lambda _: 1))
defect(
    "management.lists-each-user",
    "is not listed",
    replies(MANAGE, ManagementReply.TOTAL_CREDENTIALS, lambda total: min(total, 2)),
)
defect(
    "management.lists-each-user",
    "another user ID",
    replies(MANAGE, ManagementReply.USER, lambda _: {"id": b"x"}),
)
defect(
    "management.lists-public-key",
    "another one",
    replies(MANAGE, ManagementReply.PUBLIC_KEY, lambda cose: cose | {-2: bytes(32)}),
)
defect(
    "management.lists-protection", "with level 1", replies(MANAGE, ManagementReply.CRED_PROTECT, lambda _: 1)
)
defect("management.lists-large-blob-key", "is not listed", replies(MANAGE, LARGE_BLOB_KEY, None))
defect("management.one-rp-lists-its-own", "another RP's token", BINDS_NO_RP)
defect("management.forged", "wrong pinUvAuthParam", TAKES_ANY_TOKEN)
defect("management.arguments-are-signed", "that were signed", TAKES_ANY_TOKEN)
defect("management.delete-unlists", "still listed", NEVER_DELETES)
defect("management.delete-counts", "and 1 after it", NEVER_DELETES)
defect("management.delete-makes-room", "for 100 after it", ROOM_FALLS)
defect("management.deleted-does-not-sign", "a deleted passkey", NEVER_DELETES)
defect("management.delete-unknown", "an unknown ID", carries_out(DELETE, ERR.NO_CREDENTIALS))
defect("management.delete-needs-token", "wrong pinUvAuthParam", TAKES_ANY_TOKEN)
defect("management.delete-needs-token", "is not listed", deletes_and_refuses)
defect("management.delete-for-other-rp", "another RP's token", BINDS_NO_RP)
defect("management.update", "name is 'lab'", only_pretends_to(ManagementSubcommand.UPDATE_USER_INFORMATION))
defect("management.update-removes", "still there", keeps_the_display_name)
defect("management.update-other-user", "another user ID", carries_out(UPDATE, ERR.INVALID_PARAMETER))
defect("management.update-unknown", "an unknown ID", carries_out(UPDATE, ERR.NO_CREDENTIALS))
defect("management.update-needs-token", "without a token", carries_out(UPDATE, ERR.PUAT_REQUIRED))


@on(MANAGE)
def deletes_the_newest_too(call):
    held = call.authenticator.state.credentials
    before = held[-2:]
    deletes = call.request[CredentialManagement.SUBCOMMAND] == ManagementSubcommand.DELETE_CREDENTIAL
    if deletes and call.accepted and before[0].rp_id_hash == before[-1].rp_id_hash:
        held.pop()


defect("management.delete-keeps-others", "took another passkey", deletes_the_newest_too)
