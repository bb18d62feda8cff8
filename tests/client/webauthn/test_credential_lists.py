import pytest

from bridge.virtual.authenticator import Quirk, profiles
from bridge.virtual.wire import HidQuirk
from tests.client.bench import foreign, refused

KEYS = {
    "u2f": (profiles.U2F_ONLY, [], []),
    "u2f-6700": (profiles.U2F_ONLY, [Quirk.FOREIGN_HANDLE_WRONG_LENGTH], []),
    "u2f-hid-error": (profiles.U2F_ONLY, [], [HidQuirk.FOREIGN_HANDLE_HID_ERROR]),
    "ctap2.0": (profiles.CTAP_2_0, [], []),
    "ctap2.1": (profiles.CTAP_2_1, [], []),
    "short-lists": (profiles.CTAP_2_1, [Quirk.SHORT_LISTS], []),
    "undeclared": (profiles.CTAP_2_1, [Quirk.SHORT_LISTS, Quirk.UNDECLARED_LIMITS], []),
    "small-messages": (profiles.CTAP_2_1.with_info(maxMsgSize=512), [], []),
}


@pytest.fixture(params=KEYS)
def key(request, bench):
    profile, quirks, wire = KEYS[request.param]
    return bench.key(profile, quirks=quirks, wire=wire)


def crowd():
    return [*foreign(10), *foreign(2, 200), *foreign(1, 1023), b""]


def test_credential_is_found_in_a_long_allow_list_with_one_touch(bench, key):
    made = bench.create()
    assert bench.get(*crowd(), made, *foreign(3)).id == made.id
    assert key.authenticator.user.touches == 2


@pytest.mark.parametrize("others", [list, crowd])
def test_excluded_credential_is_refused_only_after_a_touch(bench, key, others):
    made = bench.create()
    with refused("credential_excluded") as caught:
        bench.create(exclude=[*others(), made])
    assert caught.value.reason.name == "InvalidStateError"
    assert key.authenticator.user.touches == 2


@pytest.mark.parametrize("others", [crowd, lambda: foreign(1, 200)])
def test_other_keys_credentials_do_not_stop_a_registration(bench, key, others):
    assert bench.create(exclude=others()).id


@pytest.mark.parametrize(
    "others", [crowd, lambda: foreign(1), lambda: foreign(1, 200), lambda: foreign(1, 1023)]
)
def test_filtered_allow_list_never_finds_a_passkey(bench, key, others):
    bench.create(rk="preferred")
    with refused("no_credentials"):
        bench.get(*others(), on=key)


def test_allow_list_of_unknown_types_never_finds_a_passkey(bench):
    bench.key()
    bench.create(rk="required")
    with refused("no_credentials"):
        bench.get(allowCredentials=[{"type": "secret-key", "id": "AAAA"}])


def test_list_that_fits_is_one_command(bench):
    key = bench.key()
    made = bench.create()
    key.authenticator.clear_log()
    bench.get(*foreign(7), made)
    assert key.authenticator.commands == ["getAssertion"]
