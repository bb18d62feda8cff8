from bridge.ctap.names import GetAssertionReply
from bridge.virtual.authenticator import profiles
from tests.lab.ceremony_mutations import GET, MAKE
from tests.lab.defect import defect
from tests.lab.mutations import on, replies


def user_id(change):
    return replies(GET, GetAssertionReply.USER, lambda user: user | {"id": change(user["id"])})


@on(MAKE)
def drops_the_oldest_when_full(call):
    state = call.authenticator.state
    if len(passkeys := [each for each in state.credentials if each.account]) == 30:
        state.remove(passkeys[0])


SMALL = profiles.CTAP_2_1.with_info(remainingDiscoverableCredentials=30)

defect("passkeys.longest-user", "came back changed", user_id(lambda old: old[:32]))
defect("passkeys.empty-user-id", "as 16 bytes", user_id(lambda old: old or bytes(16)))
defect("passkeys.full-store", "and finds 30", drops_the_oldest_when_full, profile=SMALL)
