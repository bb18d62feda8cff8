from concurrent.futures import ThreadPoolExecutor

import pytest
from fido2 import cbor
from fido2.server import Fido2Server, reject_cross_origin
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bridge.virtual.authenticator import Authenticator, Link, User, profiles
from bridge.virtual.authenticator.authenticator import LOG_LENGTH
from bridge.wire.errors import BridgeError
from tests.virtual.authenticator.platform import ERR, HASH, MAKE_CREDENTIAL, PIN, RP_ID, Platform

SELECTION = b"\x0b"


@pytest.mark.parametrize("name", profiles.BUILT_IN)
def test_python_fido2_registers_and_signs_in(name):
    profile = profiles.BUILT_IN[name]
    browser = Platform(profile, pin=PIN if profile.ctap2 else None).browser()
    server = Fido2Server({"id": RP_ID, "name": "Example"}, verify_top_origin=reject_cross_origin)
    uv = "required" if profile.ctap2 else "discouraged"
    options, state = server.register_begin({"id": b"alice", "name": "alice"}, user_verification=uv)
    credential = server.register_complete(state, browser.make_credential(options.public_key)).credential_data
    options, state = server.authenticate_begin([credential], user_verification=uv)
    response = browser.get_assertion(options.public_key).get_response(0)
    assert server.authenticate_complete(state, [credential], response) == credential


@pytest.mark.parametrize(
    "parameters",
    [
        "a202020102",  # unsorted
        "a201020102",  # a key twice
        "a1021801",  # a long integer
        "bf0201ff",  # indefinite
        "a1020100",  # a trailing byte
        "a202",  # cut short
        "a20201" + "0361ff",  # not UTF-8
        "a20201" + "03c100",  # a tag
        "a20201" + "03c249010000000000000000",  # a big number
        "a20201" + "038181818100",  # five levels
        "a2" + "0201" + "f502",  # true as a key
    ],
)
def test_cbor_that_is_not_canonical_is_refused(parameters):
    assert Authenticator().cbor(bytes.fromhex("06" + parameters)) == bytes([ERR.INVALID_CBOR])


@pytest.mark.parametrize(
    ("profile", "request_", "code"),
    [
        (profiles.CTAP_2_1, b"", ERR.INVALID_LENGTH),
        (profiles.CTAP_2_1, b"\x03", ERR.INVALID_COMMAND),
        (profiles.CTAP_2_1, b"\x09", ERR.INVALID_COMMAND),
        (profiles.CTAP_2_0, SELECTION, ERR.INVALID_COMMAND),
        (profiles.U2F_ONLY, b"\x04", ERR.INVALID_COMMAND),
        (profiles.CTAP_2_1, b"\x01\x80", ERR.CBOR_UNEXPECTED_TYPE),
        (profiles.CTAP_2_0, b"\x01" + bytes(1200), ERR.REQUEST_TOO_LARGE),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_request_that_the_key_cannot_take_is_refused(profile, request_, code):
    assert Authenticator(profile).cbor(request_) == bytes([code])


VALUES = st.recursive(
    st.integers(-8, 9) | st.booleans() | st.sampled_from([b"", HASH, "", RP_ID, "public-key"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.integers(-3, 4) | st.sampled_from(["id", "type", "uv", *profiles.FULL.extensions]), inner
        )
    ),
    max_leaves=6,
)
VALID = {
    1: MAKE_CREDENTIAL,
    2: {1: RP_ID, 2: HASH},
    6: {1: 2, 2: 9},
    9: {1: 1, 2: 1},
    10: {1: 6},
    12: {3: 0},
    13: {1: 3},
}


@settings(
    max_examples=200, deadline=None, database=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(st.sampled_from(list(VALID)), st.dictionaries(st.integers(1, 11), VALUES, max_size=3), st.binary())
def test_any_request_gets_a_status(command, change, noise):
    key = Authenticator(profiles.FULL.with_options(uv=False))
    for request in (cbor.encode(VALID[command] | change), noise):
        assert key.cbor(bytes([command]) + request)[0] in set(ERR)
    assert len(key.u2f(noise)) >= 2


@pytest.mark.parametrize(
    ("ending", "code"),
    [
        (lambda key, link: key.user.touch(), ERR.SUCCESS),
        (lambda key, link: key.user.decline(), ERR.OPERATION_DENIED),
        (lambda key, link: link.cancel(), ERR.KEEPALIVE_CANCEL),
        (lambda key, link: key.power_cycle(), ERR.KEEPALIVE_CANCEL),
    ],
    ids=["touch", "decline", "cancel", "unplug"],
)
def test_command_waits_for_the_user_and_says_so(ending, code):
    key, reports = Authenticator(user=User(None)), []
    link = Link(on_wait=reports.append)
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(key.cbor, SELECTION, link)
        key.user.wait_until_wanted()
        assert (link.waiting, key.log[-1].status) == (True, None)
        ending(key, link)
        assert reply.result() == bytes([code])
    assert reports == [True, False]
    assert not key.user.wanted


def test_log_holds_the_latest_commands():
    platform = Platform()
    for _ in range(LOG_LENGTH):
        platform.status(3)
    platform.status(2, {1: RP_ID, 2: HASH})
    last = platform.key.log[-1]
    assert (last.command, last.parameters[1], last.status) == ("getAssertion", RP_ID, ERR.NO_CREDENTIALS)
    assert len(platform.key.commands) == LOG_LENGTH


@pytest.mark.parametrize(("profile", "pin"), [(profiles.U2F_ONLY, PIN), (profiles.CTAP_2_1, "123")])
def test_pin_that_the_model_cannot_have_is_refused(profile, pin):
    with pytest.raises(BridgeError) as caught:
        Authenticator(profile, pin=pin)
    assert caught.value.reason.code == "unusable_virtual_pin"
