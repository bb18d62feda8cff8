from bridge.ctap.names import (
    ClientPin,
    Command,
    CredentialManagement,
    ManagementReply,
    ManagementSubcommand,
    Permission,
    PinSubcommand,
)
from bridge.ctap.status import ERR
from bridge.virtual.authenticator.state import CredentialSource, PasskeyEntities, hash_rp_id
from bridge.virtual.keys import SigningKey
from tests.lab.defect import defect
from tests.lab.mutations import accepts, ignores, on, replies

MANAGE = Command.CREDENTIAL_MANAGEMENT


@on(MANAGE)
def holds_a_passkey(call):
    """No defect: the owner's passkey, which a safe check cannot make."""
    if not call.authenticator.state.credentials:
        call.authenticator.state.add(
            CredentialSource(
                id=b"passkey",
                rp_id_hash=hash_rp_id("example.org"),
                algorithm=-7,
                private_key=SigningKey.generate(-7).private_bytes(),
                account=PasskeyEntities(rp_id="example.org", user_id=b"owner"),
            )
        )


@on(MANAGE)
def lists_a_stranger(call):
    lists = call.request[CredentialManagement.SUBCOMMAND] == ManagementSubcommand.ENUMERATE_CREDENTIALS_BEGIN
    if lists and call.status == ERR.NO_CREDENTIALS:
        call.status = ERR.SUCCESS
        call.reply = {
            ManagementReply.CREDENTIAL_ID: {"id": b"stranger"},
            ManagementReply.TOTAL_CREDENTIALS: 1,
        }


def takes_token(when):
    """The key manages credentials with a token whose request `when` is true of."""

    @on(Command.CLIENT_PIN, MANAGE)
    def mutation(call):
        if call.command == MANAGE:
            if call.memory.get("taken") and call.status == ERR.PIN_AUTH_INVALID:
                call.status = ERR.SUCCESS
        elif ClientPin.PIN_HASH_ENC in call.request:
            call.memory["taken"] = when(call.request)

    return mutation


def lacks_cm(request):
    return (
        ClientPin.PERMISSIONS in request
        and not request[ClientPin.PERMISSIONS] & Permission.CREDENTIAL_MANAGEMENT
    )


@on(MANAGE)
def assumes_protocol_2(call):
    call.request[CredentialManagement.PIN_UV_AUTH_PROTOCOL] = 2


defect("management.metadata", "has no remaining", replies(MANAGE, ManagementReply.REMAINING, None))
defect(
    "management.count-matches-list",
    "counts 2 passkeys, and lists 1",
    holds_a_passkey,
    replies(MANAGE, ManagementReply.EXISTING, lambda count: count + 1),
)
defect(
    "management.rps",
    "not its RP ID's",
    holds_a_passkey,
    replies(MANAGE, ManagementReply.RP_ID_HASH, lambda _: bytes(32)),
)
defect(
    "management.credentials",
    "has no publicKey",
    holds_a_passkey,
    replies(MANAGE, ManagementReply.PUBLIC_KEY, None),
)
defect("management.unknown-rp", "an RP that has none", lists_a_stranger)
defect("management.past-the-last-rp", "one RP too many", accepts(MANAGE, ERR.NOT_ALLOWED))
defect("management.past-the-last-credential", "one passkey too many", accepts(MANAGE, ERR.NOT_ALLOWED))
defect("management.needs-token", "without a token", accepts(MANAGE, ERR.PUAT_REQUIRED))
defect("management.needs-cm", "without cm", takes_token(lacks_cm))
defect(
    "management.not-by-default",
    "from getPinToken",
    takes_token(lambda request: request[ClientPin.SUBCOMMAND] == PinSubcommand.GET_PIN_TOKEN),
)
defect("management.one-rp-sees-no-totals", "a token for one RP", ignores(Command.CLIENT_PIN, ClientPin.RP_ID))
defect("management.unknown-protocol", "an unassigned protocol", assumes_protocol_2)
defect("management.missing-rp", "without an rpIDHash", accepts(MANAGE, ERR.MISSING_PARAMETER))


defect("management.next-without-begin", "after enumerateRPsBegin", accepts(MANAGE, ERR.NOT_ALLOWED))
defect("management.forged-listing", "wrong pinUvAuthParam", accepts(MANAGE, ERR.PIN_AUTH_INVALID))
